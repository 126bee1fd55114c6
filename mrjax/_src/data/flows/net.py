"""Gross flows adjusted to known net totals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import Schema
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.network import Network, attainable, attraction, others
from mrjax._src.data.flows.tables import ROUNDING, Tidy, distinct, read, read_moves, same_years
from mrjax._src.data.keyed import cell, labels_at, locate, numbered, require_labels

NET = Schema(("count",), required=("region",), signed=True)

#: A target is unmet if it is missed by more than this share of it and the gross flows.
_MISSED = 1e-7


def _by(table: Tidy, labels: Mapping[str, pd.Index]) -> Tidy:
    """A table of rates or weights by these dimensions too."""
    lacking = [key for key in labels if key not in table.keys]
    if lacking and table.value == "count" and "exposure" not in table.frame:
        table.fail(
            f"the net totals or the pool's weights are by {listing(lacking)}, and these counts are "
            "not. Give them by it, or as rates with the `population`."
        )
    return table.crossed(dict(labels))


class _PooledMoves:
    """A pool's tables as arrays by its own layers and by region."""

    def __init__(self, out: Tidy, into: Tidy, regions: pd.Index, people: Tidy | None) -> None:
        self.out, self.into = out, into
        self.layers = numbered(pd.concat([out.frame, into.frame]), into.layers)[1]
        self.leaves, self.enters = out.index(self.layers, regions), into.index(self.layers, regions)
        leaving = out.as_counts(people).by_region(self.layers, regions)
        self.pull = into.by_region(self.layers, regions)
        self.push = ratio(leaving, others(self.pull))
        if (lost := (out.values > 0) & (others(self.pull)[self.leaves] == 0)).any():
            out.fail(f"no other region has any weight in {into.source}. Give one some.", lost)

    def tilted(self, k: np.ndarray) -> dict[str, pd.DataFrame]:
        factors = ratio(others(self.pull * k), others(self.pull) * k)
        return {
            "pool_departures": self.out.holding(self.out.values * factors[self.leaves]).frame,
            "pool_arrivals": self.into.holding((self.pull * k)[self.enters], "weight").frame,
        }


class _GrossFlows:
    """Listed and pooled flows, in the layers of the net totals."""

    def __init__(self, tables: Mapping[str, Tidy], net: Tidy, people: Tidy | None) -> None:
        populated = [people] if people else []
        everything = [*tables.values(), net, *populated]
        places = "region", "origin", "destination"
        self.regions = distinct([*populated, *tables.values(), net], *places)
        labels = {key: distinct(everything, key) for key in net.layers}
        self.layers = net.sum([]).crossed(labels).frame[net.layers]
        self.pool, self.listed = None, None
        if "migration" in tables:
            self.listed = _by(tables["migration"], labels)
            self.counts = self.listed.as_counts(people).values
            self.layer, *self.pairs = self.listed.index(self.layers, self.regions)
        if "pool_arrivals" in tables:
            into = tables["pool_arrivals"]
            into = into.holding(into.values, "weight").crossed(labels)
            out = _by(tables["pool_departures"], {k: distinct(everything, k) for k in into.layers})
            self.pool = _PooledMoves(out, into, self.regions, people)
            self.pool_layer = locate(self.pool.layers, self.layers)

    def network(self, layer: int) -> Network:
        size = len(self.regions)
        listed, push, pull = sparse.csr_array((size, size)), *np.zeros((2, 0, size))
        if self.listed is not None:
            rows = self.layer == layer
            pairs = tuple(side[rows] for side in self.pairs)
            listed = sparse.csr_array((self.counts[rows], pairs), (size, size))
        if self.pool is not None:
            push, pull = (x[self.pool_layer == layer] for x in (self.pool.push, self.pool.pull))
        return Network(listed, push, pull)

    def tilted(self, k: np.ndarray) -> dict[str, pd.DataFrame]:
        tables = {} if self.pool is None else self.pool.tilted(k[self.pool_layer])
        if self.listed is None:
            return tables
        factors = k[self.layer, self.pairs[1]] / k[self.layer, self.pairs[0]]
        return {"migration": self.listed.holding(self.listed.values * factors).frame, **tables}


def _read_flows(migration: Any, departures: Any, arrivals: Any) -> dict[str, Tidy]:
    if (departures is None) != (arrivals is None) or (migration is None and departures is None):
        raise InputError(
            "Net totals adjust gross flows. Give the table migration, or both pool_departures and "
            "pool_arrivals, or all three."
        )
    tables = {} if migration is None else {"migration": read_moves("migration", migration)}
    if departures is not None:
        for name, given in (("pool_departures", departures), ("pool_arrivals", arrivals)):
            tables[name] = read(name, given).per_year()
    return tables


def _solve(network: Network, target: np.ndarray, spread: bool, place: str) -> dict[str, Any]:
    """One layer's factors, with its net totals before and after."""
    out, into = network.totals()
    excess = target.sum()  # NaN if any region is free
    if not spread and abs(excess) > ROUNDING * abs(target).sum():
        raise InputError(
            f"{place}: the net totals add up to {excess:,.12g}, but moves between regions add up "
            "to 0. Correct them, leave out a region to take the rest, or set `spread` to share it."
        )
    goal, shared, reasons = attainable(network, target, spread)
    k = attraction(network, goal)
    leaving, coming = network.tilted(k).totals()
    after = coming - leaving
    missed = abs(after - target - shared) > _MISSED * (out + into + abs(target))
    return {
        "target": target,
        "spread": shared,
        "before": into - out,
        "after": after,
        "attraction": k,
        "reason": np.where(missed, reasons, ""),
    }


def match_net(
    net: Any,
    migration: Any = None,
    pool_departures: Any = None,
    pool_arrivals: Any = None,
    *,
    population: Any = None,
    spread: bool = False,
) -> Estimate:
    """Change gross flows as little as possible so that they give known net totals.

    Each flow is multiplied by ``k(destination) / k(origin)``, which is the change of least
    cross-entropy. Listed flows stay sparse and a pool stays a pool. The finding ``net`` has every
    region, and ``net_unmet`` those whose totals no such flows can give, with the reason.

    Args:
        net: Arrivals less departures a year, by `region` and any other dimensions. A region left
            out is free.
        migration: The listed flows, if any.
        pool_departures: The pool's departures, if there is one.
        pool_arrivals: Its weights.
        population: The people that the flows apply to, if they hold rates.
        spread: Whether all regions share, by their gross flows, any excess over zero and what
            the unmet totals leave over. Otherwise the first is an error, and the second falls on
            the unmet regions, so that all others are exact.
    """
    tables = _read_flows(migration, pool_departures, pool_arrivals)
    targets, *given = same_years(read("net", net, NET), *tables.values())
    people = None if population is None else read("population", population)
    if people is not None:
        require_labels(targets, "region", distinct([people], "region"), people.source)
    flows = _GrossFlows(dict(zip(tables, given, strict=True)), targets, people)
    found = []
    for layer in range(len(flows.layers)):
        labels = labels_at(flows.layers, layer)
        cells = pd.DataFrame({"region": flows.regions, **labels})
        place = f"{targets.source}, {cell(flows.layers, layer)}" if labels else targets.source
        target = targets.at(cells, np.nan)
        found.append(cells.assign(**_solve(flows.network(layer), target, spread, place)))
    k = np.stack([layer["attraction"] for layer in found])
    report = pd.concat(found, ignore_index=True)
    unmet = report[report["reason"] != ""].drop(columns="attraction").reset_index(drop=True)
    if len(unmet):
        worst = np.argmax(abs(unmet["after"] - unmet["target"]))
        row = unmet.iloc[worst]
        warn(
            f"{targets.source}: no flows between these pairs can give {len(unmet):,} of the net "
            f"totals. At worst, {cell(unmet[targets.keys], worst)} gets {row['after']:,.1f} in "
            f"place of {row['target']:,.1f}, since {row['reason']}. See the finding net_unmet.",
            code="totals-unmet",
        )
    known, excess = int(report["target"].count()), report["spread"].abs().sum()
    method = (
        f"Flows were adjusted to the net totals of {targets.source} at the least cross-entropy: on "
        f"the base population they meet {known - len(unmet):,} of {known:,}."
        + (f" {len(report) - known:,} without a total are free." if known < len(report) else "")
        + (f" First {excess:,.6g} were spread so that they balance." if excess > 1e-6 else "")
    )
    return Estimate(flows.tilted(k), method, net=report.drop(columns="reason"), net_unmet=unmet)
