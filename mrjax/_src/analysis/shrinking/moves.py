"""Merge the flows between regions, pair by listed pair."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy import sparse

from mrjax._src.analysis.shrinking.groupings import Merger, WithRests
from mrjax._src.analysis.shrinking.rewriting import at_risk
from mrjax._src.core import memory
from mrjax._src.core.runtime import Runtime
from mrjax._src.data.grids import Grid
from mrjax_kernels import Dense, Flow, Pool, Series, Sparse, at, compiled
from mrjax_kernels.arrays import BIRTHPLACE, total

Tables = dict[str, pd.DataFrame]


@compiled
def _gross(flows: tuple[Flow, ...], people: jax.Array) -> Any:
    leaving = total(flow.exit_rate() * people for flow in flows)
    return leaving, total(flow.matrix.spread(flow.scale * people) for flow in flows)


def gross_moves(flows: Sequence[Flow], people: np.ndarray, year: int) -> list[np.ndarray]:
    """Those who leave each cell, and those who reach it, if `people` meet a year's rates."""
    with Runtime.choose("float64", "cpu").active():
        return list(np.broadcast_arrays(*map(np.asarray, _gross(at(tuple(flows), year), people))))


def by_birthplace(flows: Sequence[Flow], year: int) -> bool:
    """Whether any of the flows differs by birthplace."""
    now = at(tuple(flows), year)
    return any(max(f.scale.shape[BIRTHPLACE], f.matrix.values.shape[2]) > 1 for f in now)


class Links:
    """The pairs of regions between which a flow of any form can move people."""

    def __init__(self, flow: Flow, regions: int) -> None:
        self.flow, matrix = flow, flow.matrix
        if isinstance(matrix, Sparse):
            self.origin, self.destination = matrix.pattern.origin, matrix.pattern.destination
            return
        size = memory.arrays(8, regions, regions)
        memory.require(size, "Listing every pair of regions", ["merge regions first"])
        used = ~np.eye(regions, dtype=bool)
        if isinstance(matrix, Dense):
            values = matrix.values.values if isinstance(matrix.values, Series) else matrix.values
            used = values.reshape(-1, regions, regions).any(0)
        self.origin, self.destination = np.nonzero(used)

    def values(self, year: int) -> np.ndarray:
        """The flow's matrix, with the pairs on its last axis."""
        values = at(self.flow.matrix.values, year)
        if isinstance(self.flow.matrix, Sparse):
            return values
        if isinstance(self.flow.matrix, Pool):
            return values[..., self.destination]
        return values[..., self.origin, self.destination]

    def moves(self, people: np.ndarray, year: int, target: np.ndarray, size: int) -> np.ndarray:
        """The moves of each cell's people, added up by the pairs' `target`; -1 is no move."""
        values, live = self.values(year), target >= 0
        leaving = people * at(self.flow.scale, year)
        moves = np.zeros((*leaving.shape[:-1], size))
        ends, shape = (target[live], self.origin[live]), (size, leaving.shape[-1])
        for index in np.ndindex(values.shape[:-1]):
            cells = tuple(k if values.shape[n] > 1 else slice(None) for n, k in enumerate(index))
            matrix, block = sparse.csr_array((values[index][live], ends), shape), leaving[cells]
            moves[cells] = (block.reshape(-1, shape[1]) @ matrix.T).reshape(*block.shape[:-1], size)
        return moves


def merged_pairs(
    flows: Sequence[Flow], people: np.ndarray, merger: Merger, stayers: bool
) -> tuple[Grid, Sequence[np.ndarray]]:
    """The flows' rates between merged regions, and the origins and destinations of the pairs."""
    regions, groups = merger.old.size("region"), merger.new.size("region")
    group = merger.groupings["region"].index if "region" in merger.groupings else np.arange(regions)
    links = [Links(flow, regions) for flow in flows]
    codes = [group[link.origin] * groups + group[link.destination] for link in links]
    pairs = np.unique(np.concatenate(codes))
    pairs = pairs if stayers else pairs[pairs // groups != pairs % groups]
    targets = [np.where(np.isin(code, pairs), np.searchsorted(pairs, code), -1) for code in codes]
    apart = by_birthplace(flows, merger.model.settings.start)
    sexes, ages, birthplaces, statuses, _ = merger.new.shape
    merger.require((sexes, ages, birthplaces if apart else 1, statuses, len(pairs)))

    def rates(year: int) -> np.ndarray:
        def events(weights: np.ndarray) -> np.ndarray:
            each = zip(links, targets, strict=True)
            moves = total(link.moves(weights, year, to, len(pairs)) for link, to in each)
            return merger.add(moves, but="region")

        return merger.per_person(events, people, apart, pairs // groups)

    return merger.by_year(tuple(flows), rates), np.divmod(pairs, groups)


def _against_rests(people: np.ndarray, merger: Merger) -> Tables:
    """Each region's moves to its rest, and those back."""
    flows, regions = merger.model.rates.migration, merger.old.size("region")
    apart = by_birthplace(flows, merger.model.settings.start)

    def rates(year: int) -> np.ndarray:
        def events(weights: np.ndarray) -> np.ndarray:
            return np.concatenate(gross_moves(flows, weights, year), -1)

        return merger.per_person(events, people, apart)

    origin = np.arange(2 * regions)
    grid, value = merger.by_year(flows, rates), merger.value_of("migration")
    return {"migration": merger.pairs("migration", grid, value, (origin, np.roll(origin, regions)))}


def _pool(flow: Flow, people: np.ndarray, merger: Merger) -> Tables:
    """A pool stays one: a group attracts as much as its regions did."""

    def arrivals(year: int) -> np.ndarray:
        return merger.along("region", at(flow.matrix.values, year), -1)

    def departures(year: int) -> np.ndarray:
        elsewhere = arrivals(year).sum(-1, keepdims=True) - arrivals(year)
        return merger.mean(at(flow.scale, year), people) * elsewhere

    leaving, weights = merger.by_year(flow, departures), merger.by_year(flow.matrix, arrivals)
    return {
        "pool_departures": merger.table("pool_departures", leaving, merger.value_of("migration")),
        "pool_arrivals": merger.table("pool_arrivals", weights, "weight"),
    }


def _factored(flow: Flow, people: np.ndarray, merger: Merger) -> Tables | None:
    """Counts by pair and a profile, where merging changes only how many leave each cell."""
    model = merger.model
    plain = merger.value_of("migration") == "rate" and "migration" not in model.plan.by_end_age
    if "region" in merger.groupings or isinstance(flow.matrix.values, Series) or not plain:
        return None
    links = Links(flow, merger.old.size("region"))
    values = links.values(model.settings.start)
    if "age" not in merger.new or values.shape[1] > 1 or merger.affects(values):
        return None
    profile = merger.by_year(flow.scale, lambda year: merger.mean(at(flow.scale, year), people))
    lacking = tuple(1 + axis for axis, size in enumerate(values.shape[:-1]) if size == 1)
    exposure = (profile.values * merger.add(model.base)).sum(lacking, keepdims=True)
    if profile.values.shape[2] == 1 or not exposure.all():
        return None
    counts = Grid(values * exposure[..., links.origin], profile.years)
    return {
        "migration": merger.pairs("migration", counts, "count", (links.origin, links.destination)),
        "migration_profile": merger.table("migration_profile", profile, "weight"),
    }


def merged_migration(merger: Merger) -> Tables:
    """The tables of moves between the merged regions, in the most compact form that is exact."""
    model = merger.model
    flows, people = list(model.rates.migration), at_risk(model, "migration")
    if not flows or merger.new.size("region") == 1:
        return {}
    if isinstance(merger.groupings.get("region"), WithRests):
        return _against_rests(people, merger)
    tables: Tables = {}
    last = at(flows[-1].matrix, model.settings.start)
    if isinstance(last, Pool) and not merger.affects(last.values, but="region"):
        tables = _pool(flows.pop(), people, merger)
    if len(flows) == 1 and (factored := _factored(flows[0], people, merger)):
        return tables | factored
    if flows:
        grid, ends = merged_pairs(flows, people, merger, stayers=False)
        if len(ends[0]):
            value = merger.value_of("migration")
            tables["migration"] = merger.pairs("migration", grid, value, ends)
    return tables
