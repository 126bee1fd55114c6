"""Estimate a cohort model's rates from a history."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import fft, sparse

from mrjax._src.analysis.learning import patterns
from mrjax._src.analysis.learning.cohorts import Vital, born, natural_change, newborn, survivors
from mrjax._src.analysis.learning.history import PastCounts, by_size, people_in, recency
from mrjax._src.analysis.learning.moves import Factors, Moves, balance
from mrjax._src.core.division import ratio

#: The years of history that rates are taken from.
WINDOW = 25

#: The years in which an observation's weight halves: for regions' differences, the nation's net
#: migration, its fertility now, and the fertility that it returns to.
_REGIONAL, _NATIONAL, _RECENT, _LONG_RUN = 6.0, 12.0, 1.5, 20.0

#: The annual rates of moving to another region and abroad, where no migrants are given.
LEAVING, EMIGRATION = 0.04, 0.005

#: The crude death rate of a population without age, where no deaths are given.
DEATH_RATE = 0.009

#: The share of a region's past difference from the nation that is taken to last.
_LASTING = 0.9

#: The variance of net migration, as a multiple of that of independent movers.
_DISPERSION = 2.0


@dataclass(frozen=True)
class Steps:
    """The history's pairs of populations that lie one step apart."""

    history: PastCounts

    @cached_property
    def ends(self) -> np.ndarray:
        years, step = self.history.years, self.history.step
        counted = years[np.isin(years - step, years)]
        ends = np.union1d(counted, np.arange(years[-1], years[0] + step - 1, -step))
        return np.asarray(ends[ends > years[-1] - WINDOW])

    @cached_property
    def back(self) -> np.ndarray:
        """The years from each step's middle to the start."""
        return np.asarray(self.history.start - self.ends + self.history.step / 2)

    @cached_property
    def before(self) -> np.ndarray:
        return np.array([people_in(self.history, end - self.history.step) for end in self.ends])

    @cached_property
    def after(self) -> np.ndarray:
        return np.array([people_in(self.history, end) for end in self.ends])

    def mean(self, values: np.ndarray, half_life: float) -> np.ndarray:
        return np.asarray(np.tensordot(recency(self.back, half_life), values, 1))

    def independent(self, half_life: float) -> float:
        """How many separate steps such a mean is worth, given that they overlap."""
        weights, apart = recency(self.back, half_life), abs(self.ends - self.ends[:, None])
        return float(1 / (weights @ np.maximum(1 - apart / self.history.step, 0) @ weights))


def _implied_mortality(steps: Steps, decline: np.ndarray) -> np.ndarray:
    """The usual curve, bent so that the nation's old cohorts shrink as they did."""
    history = steps.history
    before, after = (x.sum(-1, keepdims=True) for x in (steps.before, steps.after))
    ages, rates = history.labels["age"], patterns.usual_mortality(history)
    old = np.clip((ages - min(60, ages[-1] - 20)) / 20, 0, 1)[:, None]
    start = steps.mean(np.array([survivors(x, 0 * rates, 1) for x in before]), _RECENT * 3)
    lost = np.maximum(start - steps.mean(after, _RECENT * 3), 0)

    def deaths(rates: np.ndarray) -> np.ndarray:
        alive = [
            survivors(x, rates * np.exp(decline * t), history.step)
            for x, t in zip(before, steps.back, strict=True)
        ]
        return np.asarray(start - steps.mean(np.array(alive), _RECENT * 3))

    for _ in range(4):
        level = ((old * lost).sum(1, keepdims=True) + 5) / (
            (old * deaths(rates)).sum(1, keepdims=True) + 5
        )
        rates = rates * level
    usual = rates = np.clip(rates, *(patterns.usual_mortality(history) * x for x in (0.3, 8)))
    for _ in range(4):  # a cohort meets the rates of two ages
        gap = old * np.log((lost + 20) / (deaths(rates) + 20))
        rates = rates * np.exp((gap + np.concatenate([gap[:, 1:], gap[:, -1:]], 1)) / 2)
    return np.asarray(np.clip(rates, usual / 2, usual * 2))


def _decline(history: PastCounts) -> np.ndarray:
    """The usual fall in mortality, at the pace that any deaths of the last 25 years show."""
    usual = patterns.usual_decline(history)
    if (deaths := history.events.get("deaths")) is None:
        return usual
    back, counts, people = patterns.exposures(history, deaths, WINDOW)
    rates = patterns.fitted_rates(history, deaths, patterns.usual_mortality(history), usual)
    expected = (rates * people).sum(-1, keepdims=True)
    seen, centred = counts.sum((1, 2, 3)), back - back.mean()
    logs = np.log((seen + 1) / (expected.sum((1, 2, 3)) + 1))
    mean = (usual * expected).sum() / expected.sum()
    precision = (centred**2 / (0.02**2 + 1 / (seen + 1))).sum()
    slope = (centred * logs).sum() / max((centred**2).sum(), 1e-9)
    prior = 1 / (0.4 * mean) ** 2
    return np.asarray(
        usual * np.clip((precision * slope / mean + prior) / (precision + prior), 0, 2)
    )


def _mortality(steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    history, deaths = steps.history, steps.history.events.get("deaths")
    if "age" not in history.labels:
        rates, decline = np.full((1, 1, 1), DEATH_RATE), np.zeros((1, 1, 1))
    else:
        decline = _decline(history)
        rates = _implied_mortality(steps, decline)
    return rates if deaths is None else patterns.fitted_rates(
        history, deaths, rates, decline
    ), decline


def _fertility_pattern(steps: Steps) -> np.ndarray:
    """Fertility by (1, age, region): from the births, or else a national guess."""
    history, births = steps.history, steps.history.events.get("births")
    sexes = len(history.people[0])
    if "age" in history.labels:
        prior = patterns.usual_fertility(history)
    else:
        growth = steps.mean(
            np.log(steps.after.sum((1, 2, 3)) / steps.before.sum((1, 2, 3))), _NATIONAL
        )
        prior = np.full((1, 1, 1), sexes * np.clip(DEATH_RATE + growth * 2 / 3, 0.006, 0.045))
    if births is None:
        return prior
    of_mothers = replace(births, counts=births.counts.sum(1, keepdims=True))
    women = (np.arange(sexes) == 0)[:, None, None]
    return patterns.fitted_rates(history, of_mothers, prior * women)[:1]


def _gross(steps: Steps) -> Moves:
    """The gross moves of an average past step, before they are fitted to the net change."""
    history, events = steps.history, steps.history.events
    people, step = steps.mean(steps.before + steps.after, _REGIONAL) / 2 + 1e-3, history.step
    usual, ones = patterns.usual_moving(history), np.ones(people.shape)
    span = (
        np.where(np.arange(people.shape[1]) == 0, step / 2, step)[:, None]
        if "age" in history.labels
        else 1
    )

    def hazard(kind: str, level: float) -> np.ndarray:
        if kind not in events:  # over several years, some who left have come back
            return np.asarray(level * usual * ones * span * step**-0.3)
        rates = patterns.fitted_rates(history, events[kind], usual)
        if "age" in history.labels and events[kind].group.any():
            rates = (rates + np.concatenate([rates[:, :1], rates[:, :-1]], 1)) / 2
        return np.asarray(np.maximum(rates, 1e-3 * level * usual) * span)

    leaving = hazard("out_migrants", LEAVING) * (people.shape[-1] > 1)
    if "out_migrants" not in events:  # a large region keeps more of its movers, so flows balance
        leaving = leaving * (1 - people.sum((0, 1)) / people.sum())
    attraction = hazard("in_migrants", LEAVING) * people
    links = None
    if "out_migrants" in events and (pairs := events["out_migrants"].pairs) is not None:
        links = _links(history, pairs)
        leaving, attraction = leaving * (links.sum(1) > 0), attraction / attraction.sum((0, 1))
    immigrants = hazard("immigrants", EMIGRATION) * people
    linear = "age" not in history.labels
    return Moves(leaving, hazard("emigrants", EMIGRATION), attraction, immigrants, links, linear)


def _links(history: PastCounts, pairs: pd.DataFrame) -> sparse.csr_array:
    """Each origin's recent movers, as shares by destination."""
    back = history.start - history.events["out_migrants"].years
    counts = pairs["count"] * recency(back, _REGIONAL)[pairs["year"]]
    shares = ratio(counts.to_numpy(), counts.groupby(pairs["origin"]).transform("sum").to_numpy())
    links = sparse.csr_array(
        (shares, (pairs["origin"], pairs["destination"])), (len(history.regions),) * 2
    )
    links.eliminate_zeros()
    return links


def _shrunk(gaps: np.ndarray, noise: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Regions' gaps from the nation by sex and age, without what looks like chance.

    A cell's chance variance is ``noise(sex, age) / sizes(region)``. The true gaps have a covariance
    that is estimated from all regions. With few regions it is taken to be smooth over the ages.
    """
    scaled = fft.dctn(gaps / np.sqrt(noise), axes=(0, 1), norm="ortho").reshape(-1, len(sizes))
    weights = (sizes / (sizes + np.median(sizes))) ** 2
    weights /= weights.sum()
    expected = by_size(scaled, sizes)
    scaled = scaled - expected
    full = (scaled * weights) @ scaled.T - np.eye(len(scaled)) * (weights / sizes).sum()
    trust = 1 / (1 + len(scaled) * (weights**2).sum())
    values, vectors = np.linalg.eigh(trust * full + (1 - trust) * np.diag(np.diag(full)))
    signal = np.maximum(values, 0)[:, None] * sizes
    kept = expected + _LASTING * vectors @ (signal / (1 + signal) * (vectors.T @ scaled))
    return np.asarray(
        fft.idctn(kept.reshape(gaps.shape), axes=(0, 1), norm="ortho") * np.sqrt(noise)
    )


def _net_rates(
    steps: Steps, alive: np.ndarray, net: np.ndarray, gross: Moves
) -> tuple[np.ndarray, ...]:
    """The survivors of an average step, and the people that net migration is to make of them."""
    nation = [x.sum(-1, keepdims=True) for x in (alive, net)]
    exposed = steps.mean(alive, _REGIONAL) + 1e-3
    people = exposed.sum(-1, keepdims=True)
    hazard = ((gross.leaving + gross.emigration) * exposed).sum(-1, keepdims=True) / people
    abroad = (gross.emigration * exposed).sum(-1, keepdims=True) / people
    past = steps.mean(nation[0], _NATIONAL)
    rate = steps.mean(nation[1], _NATIONAL) / (
        past + 1 / (abroad * steps.independent(_NATIONAL)) ** 0.5
    )
    if exposed.shape[-1] == 1:
        return exposed, exposed * np.maximum(1 + rate, 0.2)
    own = steps.mean(net - alive * ratio(*nation[::-1]), _REGIONAL)
    dying = 1 - np.minimum(ratio(people, steps.mean(_entering(steps), _REGIONAL)), 1)
    sizes = exposed.sum((0, 1)) * steps.independent(_REGIONAL)
    noise = (_DISPERSION * hazard + dying * (not gross.linear)) * people.sum() / people
    # A cell that is nearly empty says little, however its few people fared.
    typical = people / people.sum() * exposed.sum((0, 1))
    gaps = own / np.maximum(exposed, np.minimum(typical, 5) + 1e-3)
    wanted = exposed * np.maximum(1 + rate + _shrunk(gaps, noise, sizes), 0.05)
    return exposed, wanted * people * np.maximum(1 + rate, 0.2) / wanted.sum(-1, keepdims=True)


def _entering(steps: Steps) -> np.ndarray:
    """The nation's cohorts at each step's start, by their age at its end."""
    nation = steps.before.sum(-1, keepdims=True)
    if nation.shape[2] == 1:
        return np.asarray(nation)
    return np.array([survivors(x, np.zeros(x.shape), 1) for x in nation])


def _fertility(steps: Steps, vital: Vital, children: np.ndarray, expected: np.ndarray) -> Vital:
    """Fertility at the level that the children of each step and region imply."""
    levels = ratio(children.sum(1), expected.sum(1))
    now, usual = (float(steps.mean(levels, x)) for x in (_RECENT, _LONG_RUN))
    weight = steps.independent(_REGIONAL)
    seen, due = (weight * steps.mean(x, _REGIONAL) for x in (children, expected * levels[:, None]))
    regional = patterns.shrunk_ratios(seen, due) ** _LASTING
    regional = regional * ratio(due.sum(), (due * regional).sum())
    women = steps.history.people[-1, :1] + 1e-9
    per_woman = (vital.fertility * women).sum(-1) / women.sum(-1) * (3 - len(vital.mortality))
    replacement = 2.1 / (steps.history.step * per_woman.sum())
    if usual > now > 0:  # a fall from above replacement goes on
        usual = min(usual, max(replacement, now**2 / usual))
    recovery = float(np.log(usual / now)) if now > 0 else 0.0
    return replace(vital, fertility=vital.fertility * regional * now, recovery=recovery)


def estimate(history: PastCounts) -> tuple[Vital, Moves]:
    """The rates at the start, pooled over the years and shrunk toward the nation's."""
    steps, step = Steps(history), history.step
    vital, gross = Vital(*_mortality(steps), _fertility_pattern(steps)), _gross(steps)
    if gross.linear:
        alive = steps.before
        natural = np.array([natural_change(x, vital.fertility, vital.mortality) for x in alive])
        net = steps.after - alive - natural
    else:
        rates = [vital.mortality * vital.mortality_trend(-t) for t in steps.back]
        alive = np.array([survivors(*x, step) for x in zip(steps.before, rates, strict=True)])
        births = [
            born(vital.fertility, *x, step) for x in zip(steps.before, steps.after, strict=True)
        ]
        expected = np.array([newborn(*x, step) for x in zip(births, rates, strict=True)])
        net = steps.after - alive
        # The newborn move as the next cohort does, for half of the step; the rest were born there.
        moved = ratio(
            steps.mean(net[:, :, 1], _REGIONAL).sum(0),
            steps.mean(alive[:, :, 1], _REGIONAL).sum(0) + 20,
        )
        alive[:, :, :1] = steps.after[:, :, :1] / (1 + np.clip(moved / 2, -0.5, 1))
        net[:, :, 0] = steps.after[:, :, 0] - alive[:, :, 0]
        vital = _fertility(steps, vital, alive[:, :, 0].sum(1), expected.sum((1, 2)))
    exposed, wanted = _net_rates(steps, alive, net, gross)
    nation, bounds = wanted.sum(-1, keepdims=True), gross.bounds(0.02, 50)
    factors, _ = balance(
        lambda k: gross.times(*k).apply(exposed), wanted, nation, Factors(), bounds, 1e-4
    )
    moves, lived_in = gross.times(*factors), np.where(history.totals[-1] > 0, 1, 1e-6)
    return vital, replace(
        moves, attraction=moves.attraction * lived_in, immigrants=moves.immigrants * lived_in
    )
