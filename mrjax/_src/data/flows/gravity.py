"""A doubly constrained gravity model."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from mrjax._src.core import memory
from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.settings.flows import Deterrence, ScaleTo
from mrjax._src.data.flows.distances import distance_matrix
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.pooling import pool
from mrjax._src.data.flows.proportional import TOLERANCE, fit, meet_totals
from mrjax._src.data.flows.tables import PAIR, Tidy, distinct, pair_rows, read_moves, require_rows
from mrjax._src.data.flows.totals import balanced, read_totals, require_others
from mrjax._src.data.keyed import labels_at, numbered, require_labels

#: The steepest decay that is tried makes the farthest pair exp(-this) as likely as the nearest.
_STEEPEST = 256


class _GravityEquations:
    """The costs between regions, and totals by layer and region to spread over them."""

    def __init__(self, cost: np.ndarray, regions: pd.Index, out: Tidy, into: Tidy) -> None:
        self.regions, self.open = regions, ~np.isnan(cost)
        self.cost = np.where(self.open, cost - np.nanmin(cost), 0)
        self.sources = out.source, into.source
        self.layers = numbered(pd.concat([out.frame, into.frame]), out.layers)[1]
        self.out, self.into = (x.by_region(self.layers, regions) for x in (out, into))
        self.pull = self.into

    def balance(self, decay: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The `weights` and `push` that meet the totals with `pull`, if they settle.

        The flows are ``push[layer, i] * weights[i, j] * pull[layer, j]``, where the weights are
        ``exp(-decay * cost)``.
        """
        weights = np.exp(-decay * self.cost) * self.open

        def sums(side: int) -> np.ndarray:
            return factors[side] * (factors[1 - side] @ (weights.T if side else weights))

        def scale(side: int, by: np.ndarray) -> None:
            factors[side] = factors[side] * by

        with np.errstate(all="ignore"):
            factors = [self.pull, ratio(self.out, self.pull @ weights.T)]
            if not meet_totals((self.into, self.out), sums, scale, tolerance=100 * TOLERANCE):
                return None
        self.pull, push = factors
        return weights, push

    def mean(self, decay: float, of: np.ndarray) -> float:
        """The mean over all moves of a matrix; NaN if the totals cannot be met."""
        if (found := self.balance(decay)) is None:
            return np.nan
        weights, push = found
        return float(((push @ (weights * np.nan_to_num(of))) * self.pull).sum() / self.out.sum())

    def matrices(self, decay: float) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
        """Each layer's labels, and its counts by origin and destination."""
        found = self.balance(decay)
        for layer in range(len(self.layers)):
            labels = labels_at(self.layers, layer)
            if found is None:
                yield labels, self._raked(decay, layer, labels)
            else:
                yield labels, found[1][layer, :, None] * found[0] * self.pull[layer]

    def tables(self, decay: float, most: int | None) -> dict[str, pd.DataFrame]:
        """All the flows listed; or each origin's `most` largest, and a pool of the others."""
        size = len(self.regions)
        require_rows(len(self.layers) * size * min(most or size, size), "set `pairs`, as to 30")
        listed, out, into = [], [], []
        for labels, counts in self.matrices(decay):
            rest = np.zeros(counts.shape) if most is None or most >= size else counts.copy()
            if most and rest.any():
                np.put_along_axis(rest, np.argpartition(-rest, most, 1)[:, :most], 0, 1)
            listed.append(pair_rows(counts - rest, self.regions, labels, "count"))
            out.append(pd.DataFrame({"region": self.regions, **labels, "count": rest.sum(1)}))
            into.append(pd.DataFrame({"region": self.regions, **labels, "count": rest.sum(0)}))
        left = [Tidy(pd.concat(side), "count", "the unlisted flows") for side in (out, into)]
        return {"migration": pd.concat(listed), **(pool(*left) if left[0].values.any() else {})}

    def _raked(self, decay: float, layer: int, labels: dict[str, Any]) -> np.ndarray:
        """The slower fit, which finds cells forced to zero or else says what is wrong."""
        margins = [
            Tidy(pd.DataFrame({side: self.regions, **labels, "count": x[layer]}), "count", source)
            for side, x, source in zip(PAIR, (self.out, self.into), self.sources, strict=True)
        ]
        weights, counts = np.exp(-decay * self.cost) * self.open, np.zeros(self.cost.shape)
        pairs = pair_rows(weights, self.regions, labels, "count")
        seed = Tidy(pairs, "count", f"a gravity model with decay {decay:g}")
        counts[np.nonzero(weights)] = fit(seed, margins)
        return counts

    def decay_for(self, goal: float, of: np.ndarray) -> tuple[float | None, float]:
        """The decay, if any, at which the moves' mean of a matrix is `goal`; and the nearest."""
        mean_at = cache(lambda decay: self.mean(decay, of))
        low, reached = 0.0, mean_at(0.0)
        if np.isnan(reached):
            list(self.matrices(0.0))  # says why
        if abs(reached - goal) <= 1e-8 * abs(goal):
            return 0.0, reached
        high = 4 / (self.cost.max() or np.inf)
        while reached > goal and 0 < high * self.cost.max() <= _STEEPEST:
            if np.isnan(mean := mean_at(high)):
                break
            if mean <= goal:
                return brentq(lambda x: mean_at(x) - goal, low, high, xtol=1e-9 * high), goal
            low, high, reached = high, 1.5 * high, mean
        return None, reached


def _fitted_decay(observed: Tidy, cost: np.ndarray, regions: pd.Index) -> float:
    """The Poisson estimate: the decay that gives the observed flows their own mean cost."""
    flows = observed.only(observed.values > 0).sum(PAIR)
    costs = cost[tuple(regions.get_indexer(flows.frame[side]) for side in PAIR)]
    if not len(costs):
        flows.fail("nobody moves, so there is no decay to fit. Give some flows.")
    if np.isnan(costs).any():
        flows.fail("this pair has no distance. Add it to the distances.", np.isnan(costs))
    system = _GravityEquations(cost, regions, flows.sum(["origin"]), flows.sum(["destination"]))
    decay, _ = system.decay_for(float(np.average(costs, weights=flows.values)), cost)
    if decay is None:
        remedy = "Check the distances, or give a `decay`."
        flows.fail(f"no positive, finite decay fits these flows. {remedy}")
    return decay


def gravity(
    departures: Any,
    arrivals: Any,
    distances: Any,
    *,
    decay: float | None = None,
    observed: Any = None,
    mean_distance: float | None = None,
    form: Deterrence = "power",
    pairs: int | None = None,
    population: Any = None,
    scale_to: ScaleTo | None = None,
) -> Estimate:
    """Estimate `migration` as ``a(i) b(j) f(distance)``, with each region's totals met.

    Args:
        departures: Moves a year out of each `region`, and by any other dimensions.
        arrivals: Moves a year into each `region`, by the same dimensions.
        distances: The columns `origin`, `destination` and `distance`; or `region` with `lat` and
            `lon` (great circles in kilometres), or with `x` and `y`.
        decay: How fast flows fall with distance. Give this or one of the next two.
        observed: Flows of any period to fit the decay to. A pair left out counts as zero.
        mean_distance: The mean length of a move, to fit the decay to.
        form: ``power`` for ``distance ** -decay``, or ``exponential`` for
            ``exp(-decay * distance)``.
        pairs: List only each origin's largest flows, this many, and pool the others.
        population: The people that `observed` applies to, if it holds rates.
        scale_to: As in `from_totals`.
    """
    if sum(way is not None for way in (decay, observed, mean_distance)) != 1:
        ways = "decay, observed, mean_distance"
        raise InputError(f"A gravity model takes exactly one of {ways}. Give one.")
    check_known([form], ("power", "exponential"), "A gravity model has no form")
    if decay is not None and not 0 <= decay < np.inf:
        raise InputError(f"The decay is {decay}. Give one of zero or more.")
    if pairs is not None and pairs < 1:
        raise InputError(f"`pairs` is {pairs}. Give one or more, or use a pool.")
    out, into, scaling = balanced(read_totals(departures, arrivals), scale_to)
    if set(out.layers) != set(into.layers):
        into.fail(f"a gravity model needs this and {out.source} by the same dimensions. Sum one.")
    if not out.values.any():
        out.fail("nobody moves, so there is nothing to estimate. Give some departures.")
    require_others(out, into)
    regions = distinct([out, into], *PAIR)
    size = memory.arrays(8, len(regions), len(regions))
    memory.require(size, "A gravity model", ["use a pool", "merge regions"])
    lengths, source = distance_matrix(distances, regions, positive=form == "power")
    if missing := int(np.isnan(lengths).sum()) - len(regions):
        warn(
            f"{source} has no distance for {missing:,} ordered pair(s), so they get no flow.",
            code="no-distances",
        )
    cost = np.log(lengths) if form == "power" else lengths
    system, how = _GravityEquations(cost, regions, out, into), "given"
    if observed is not None:
        seen = read_moves("observed", observed).as_counts(population)
        for side in PAIR:
            require_labels(seen, side, regions, out.source)
        decay, how = _fitted_decay(seen, cost, regions), f"fitted to {seen.source}"
    elif decay is None:
        how, goal = "fitted to the mean distance", float(mean_distance or 0)
        decay, nearest = system.decay_for(goal, lengths)
        if decay is None:
            raise InputError(
                f"No decay gives these totals a mean distance of {goal:g}; the nearest is "
                f"{nearest:g}. Check that it is in the unit of {source}."
            )
    tables = system.tables(decay, pairs)
    method = (
        f"Flows came from a gravity model that meets {out.source} and {into.source}, with the "
        f"{form} decay {decay:.4g} ({how}) over {source}.{scaling}"
    )
    if "pool_departures" in tables:
        method += f" All but each origin's {pairs} largest flows were pooled."
    fitted = {"form": [form], "decay": [decay], "mean_distance": [system.mean(decay, lengths)]}
    return Estimate(tables, method, gravity=pd.DataFrame(fitted))
