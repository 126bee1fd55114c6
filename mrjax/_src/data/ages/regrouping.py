"""One table, from its own age groups to the model's.

Its groups are taken apart into single years, which are put together again. A count is shared out
and added up. A rate holds through its group, and is averaged.
"""

from collections.abc import Iterator

import numpy as np

from mrjax._src.core.ages import Bounds, adjoining
from mrjax._src.core.components import COMPONENTS, EVENT_TABLES
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import listing, warn
from mrjax._src.core.settings import Settings
from mrjax._src.data.ages import survival
from mrjax._src.data.ages.labels import label_at, misfit
from mrjax._src.data.ages.ladder import Ladder
from mrjax._src.data.ages.people import People
from mrjax._src.data.ages.series import Series, members, shared, usable
from mrjax._src.data.tables.table import Table

SMOOTHER = "[prepare.split_ages] splits groups smoothly into single years."


def _is_plain(table: Table) -> bool:
    return table.value == "count" and "exposure" not in table.frame


def targets(series: Series, ladder: Ladder, population: Series, settings: Settings) -> Bounds:
    """The groups that a table is to have: the model's, or its cohorts at the step's start."""
    table, lows = series.table, ladder.lows
    if series.newborn:
        return adjoining(lows - ladder.step)
    apart = table.name == "mortality" and not series.cohort and 1 in series.listed
    if apart and _is_plain(table):  # they need people aged 0 and 1-4, or are added up
        apart = 1 in population.listed or bool(settings.a0 or settings.a1)
    return adjoining(np.union1d(lows, [1]) if apart and ladder.first == 0 else lows)


def fits(series: Series, groups: Bounds) -> bool:
    """Whether each of a table's groups is one of `groups`."""
    return set(zip(*series.groups, strict=True)) <= set(zip(*groups, strict=True))


def _check(series: Series, ladder: Ladder) -> None:
    """Refuse groups whose values do not determine those of the model's."""
    table, (lows, highs), step = series.table, series.groups, ladder.step
    closed = np.isfinite(highs)
    widths = np.where(closed, highs - lows, step)
    chances, deaths = table.value == "probability", table.name == "mortality"
    finer = (widths % step != 0) | ((lows - ladder.first) % step != 0)
    odd = finer | (widths != step)
    annual = (widths[closed] == 1).all() and (series.newborn or (chances and deaths))
    blocks = table.name in ("survivorship", "birth_blocks")
    ends = deaths and chances and not series.cohort and lows[-1] < ladder.shown
    for marked, remedy in (
        (
            blocks & (odd | (lows > ladder.shown) | (~closed & (lows < ladder.shown))),
            "The blocks of a growth matrix cannot be regrouped. Give rates by age.",
        ),
        (
            finer & (chances and not deaths),
            "Probabilities of moving in a shorter time do not give those of a step. Give rates.",
        ),
        (
            (odd if chances and deaths else finer) & (bool(series.cohort) and not annual),
            "A cohort's figure holds for its own step alone. Give rates by age, or give every "
            "single year with a row for Birth.",
        ),
        (
            ~closed & (ends and (series.by_group(table.values)[:, -1] == 1).any()),
            "Its probability of 1 does not say how long people live beyond that age. Give the "
            "life table's death rates, or add up the population from that age.",
        ),
    ):
        if marked.any():
            misfit(table, label_at(table, series.listed[np.argmax(marked)]), ladder, remedy)
    if table.schema.complete:
        series.require_all(ladder.first - series.unit * series.newborn)


def _are_amounts(table: Table, main: Table | None, held: bool) -> bool:
    """Whether a table's values add up over ages. A profile of rates is a rate itself."""
    if not table.name.endswith("_profile"):
        return _is_plain(table) or table.name == "pool_arrivals"
    return held or COMPONENTS[EVENT_TABLES[(main or table).name.removesuffix("_profile")]].counted


def _passing(series: Series, inside: np.ndarray, step: int) -> np.ndarray:
    """The share of each age's events in each group. Annual cohorts pass through a step's."""
    if not series.cohort or series.unit == step:
        return inside
    shares = sum(np.pad(inside, ((k, 0), (0, 0)))[: len(inside)] for k in range(step)) / step
    return shares * (np.arange(len(inside)) >= step - 1)[:, None]


def _assumptions(
    series: Series, meets: np.ndarray, groups: Bounds, ladder: Ladder, amounts: bool
) -> Iterator[str]:
    """What regrouping took for granted. An open group is the population's own, if no wider."""
    table, used = series.table, series.by_group(series.table.values).any(0)
    shown = groups[0] <= ladder.shown - ladder.step * series.newborn
    chained = table.name == "mortality" and table.value == "probability"

    def named(marked: np.ndarray) -> str:
        return listing((label_at(table, low) for low in series.listed[marked]), 3)

    reach = meets[:, shown].sum(1) + (meets[:, ~shown].any(1) & ~meets[:, shown][:, -1])
    if (wide := used & (reach > 1) & (series.groups[1] - series.groups[0] > 1)).any():
        if table.name == "pool_arrivals" or not (amounts or chained):
            how = f"each {'rate' if table.value == 'count' else table.value} holds at all its ages"
        elif amounts:
            how = f"each {table.value} is shared out by the people at its ages"
        else:
            how = "each probability is taken to be over the group's width, at a constant rate"
        yield f"The ages {named(wide)} are wider than the model's, so {how}. {SMOOTHER}"
    covers = (series.groups[0][:, None] <= groups[0]) & (series.groups[1][:, None] >= groups[1])
    parts = used & (meets & ~covers)[:, -1 if chained else 0 :].any(1)
    if parts.any() and not amounts and "exposure" not in table.frame:
        how = "survival" if table.name == "mortality" else "years (an open group by survival)"
        yield (
            f"The ages {named(parts)} are narrower than the model's and have no exposures, so "
            f"they are averaged by {how}. Give counts with an exposure column to weight them."
        )


def regrouped(
    series: Series,
    groups: Bounds,
    ladder: Ladder,
    people: People,
    main: Table | None,
    held: bool,
) -> dict[str, np.ndarray]:
    """A table's columns by (series, group).

    Args:
        series: The table.
        groups: Its `targets`.
        ladder: The model's ages.
        people: Those whom it is about.
        main: For a profile, the table that it spreads.
        held: Whether the counts stay numbers of people, and are not of the base population.
    """
    table, ages, step = series.table, people.ages, ladder.step
    own, inside = members(ages, series.groups), members(ages, groups)
    shares, values = _passing(series, inside, step), series.by_group(table.rates())
    weights = people.behind(series)
    if _are_amounts(table, main, held):
        if table.name == "pool_arrivals":  # the same shares at every age of a group
            return {table.value: shared(values, np.ones_like(weights), own) @ shares}
        singles = shared(values, weights, own)
        if held or table.name.startswith("immigration"):
            return {table.value: singles @ shares}
        if 1 in groups[0] and step > 1 and 1 in people.given.listed:
            return {"count": people.among(singles, weights) @ shares, "exposure": weights @ shares}
        return {"count": people.among(singles, weights) @ shares}
    if "exposure" in table.frame:
        years = shared(series.by_group(table.frame["exposure"]), weights, own)
        weights, listed = usable(weights, inside), (series.rows >= 0) @ own.T
        # The ages that a table leaves out have no events, but have their share of the exposure.
        whole = ratio(weights @ shares, (weights * listed) @ shares)
        exposure = years @ shares * np.where(whole > 0, whole, 1)
        return {"count": (years * (values @ own.T)) @ shares, "exposure": exposure}
    if table.name == "mortality":
        hazard = survival.hazards(series, ages)
        weights = survival.stationary(hazard, ages, series, step)
        weights[:, :step] = 1 if table.value == "probability" else 1 / 2
    weights = usable(weights, inside)
    if table.name == "mortality" and table.value == "probability":
        found = survival.chained(hazard, weights, inside, series, step)
    else:
        found = (weights * (values @ own.T)) @ shares / (weights @ shares)
    return {table.value: _exact(found, values, series, groups, own.T @ shares > 0)}


def _exact(
    found: np.ndarray, values: np.ndarray, series: Series, groups: Bounds, meets: np.ndarray
) -> np.ndarray:
    """The values found, without rounding error where a group is one of the table's own."""
    same = (series.groups[0][:, None] == groups[0]) & (series.groups[1][:, None] == groups[1])
    same &= np.isfinite(groups[1]) & (meets.sum(0) == 1)
    found = np.where(same.any(0), values @ same, found)
    return np.minimum(found, 1) if series.table.value == "probability" else found


def in_model_ages(
    series: Series,
    groups: Bounds,
    ladder: Ladder,
    people: People,
    main: Table | None,
    held: bool,
) -> Table:
    """The table in `groups`, with one warning of all that this assumes. See `regrouped`."""
    table, ages = series.table, people.ages
    _check(series, ladder)
    shares = _passing(series, members(ages, groups), ladder.step)
    meets, amounts = members(ages, series.groups).T @ shares > 0, _are_amounts(table, main, held)
    (lows, highs), top = series.groups, ladder.shown
    within = (lows > top) | ((highs > top) & np.isfinite(highs))
    if within.any() and not (amounts or people.by_survival or "exposure" in table.frame):
        remedy = "No death rates by age say how many are that old. Give counts, or one open group."
        misfit(table, label_at(table, series.listed[np.argmax(within)]), ladder, remedy)
    if said := " ".join(_assumptions(series, meets, groups, ladder, amounts)):
        warn(f"{table.source}: {said}", code="ages-assumed", table=table.name)
    columns = regrouped(series, groups, ladder, people, main, held)
    back = ladder.step * (series.cohort == "end")
    return series.in_groups((groups[0] + back, groups[1] + back), meets, columns)
