"""A pool that gives each region its departures and its arrivals."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import listing, warn
from mrjax._src.core.settings.flows import ScaleTo
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.tables import ROUNDING, Tidy, distinct, read_moves, same_years
from mrjax._src.data.flows.totals import balanced, read_totals, require_others
from mrjax._src.data.keyed import numbered, require_labels

#: Where nearly all moves are to or from one region, its weight is at most this many times all
#: the moves. More would be lost to rounding when the engine takes it from the sum of the weights.
_HEAVIEST = 1e8

#: The weight, likewise, from which float32 loses too much.
_LOPSIDED = 1e3


def pool_weights(out: np.ndarray, into: np.ndarray) -> np.ndarray:
    """The weights with which movers who choose among the *other* regions give the arrivals.

    The arrays are by layer and region. The flows are ``a(i) b(j)`` off the diagonal. If `p` is
    what that product puts on the diagonal and `s` is its whole sum, then
    ``p s = (out + p) (into + p)`` in each region, and the weights are ``into + p``. All regions
    but the busiest take the smaller root, so a bisection on the busiest one's `p` settles all.
    """
    total = out.sum(1, keepdims=True)
    out, into = ratio(out, total), ratio(into, total)
    both = out * into
    busiest = np.argmax((np.sqrt(out) + np.sqrt(into)) * (both > 0), 1)[:, None]
    leaving, coming = (np.take_along_axis(x, busiest, 1) for x in (out, into))
    low, high = np.full(total.shape, 1e-100), np.full(total.shape, _HEAVIEST)
    for _ in range(64):
        own = np.sqrt(low * high)
        gap = (leaving + own) * (coming + own) / own - out - into
        diagonal = ratio(2 * both, gap + np.sqrt(np.maximum(gap**2 - 4 * both, 0)))
        np.put_along_axis(diagonal, busiest, 0, 1)
        short = 1 - leaving - coming + diagonal.sum(1, keepdims=True) < leaving * coming / own
        low, high = np.where(short, own, low), np.where(short, high, own)
    np.put_along_axis(diagonal, busiest, own, 1)
    needed = ((out + into > 0).sum(1, keepdims=True) > 2) & (both > 0)
    return (into + diagonal * needed) * total


def _pooled(out: Tidy, into: Tidy) -> dict[str, pd.DataFrame]:
    """The pool's tables, from departures by origin and arrivals by destination that balance."""
    if extra := [key for key in into.layers if key not in out.layers]:
        into.fail(
            f"the arrivals are by {listing(extra)}, and {out.source} is not. Sum the arrivals "
            "over that, or give the departures by it too."
        )
    require_others(out, into)
    out = out.only(out.values > 0).renamed(origin="region")
    into = into.only(into.values > 0).renamed(destination="region")
    layers, regions = numbered(into.frame, into.layers)[1], distinct([out, into], "region")
    leaving, coming = out.by_region(layers, regions), into.by_region(layers, regions)
    weights = pool_weights(leaving, coming) if coming.size else coming
    if (hubs := weights > _LOPSIDED * coming.sum(1, keepdims=True)).any():
        warn(
            f"{out.source}: nearly every pooled move is to or from {regions[hubs.any(0)][0]}, so "
            "the pool's weights are too far apart for float32. Project in float64, or rake.",
            code="low-precision",
        )
    weights = weights[into.index(layers, regions)]
    return {"pool_departures": out.frame, "pool_arrivals": into.holding(weights, "weight").frame}


def pool(departures: Any, arrivals: Any, *, scale_to: ScaleTo | None = None) -> Estimate:
    """Estimate `pool_departures` and `pool_arrivals` from each region's totals alone.

    The pool gives the base population exactly these departures and arrivals, and no table by pair
    is formed. The arguments are those of `from_totals`.
    """
    out, into, scaling = balanced(read_totals(departures, arrivals), scale_to)
    method = (
        f"A pool was fitted to {out.source} and {into.source}, assuming that a mover's destination "
        f"depends on the origin only in being another region.{scaling}"
    )
    return Estimate(_pooled(out, into), method)


def _unlisted(totals: Tidy, listed: Tidy, side: str) -> Tidy:
    """What is left of the totals when the listed flows are taken away."""
    if lacking := [key for key in totals.layers if key not in listed.keys]:
        totals.fail(
            f"the totals are by {listing(lacking)}, and {listed.source} is not. Sum them over that."
        )
    listed = listed.only(listed.values > 0)
    require_labels(listed, side, distinct([totals], "region"), totals.source)
    known = listed.renamed(**{side: "region"}).sum(totals.keys)
    given = totals.at(known.frame)
    if (over := known.values > given * (1 + ROUNDING)).any():
        replace(known, source=totals.source).fail(
            f"the total is {given[over][0]:,.12g}, but {listed.source} lists "
            f"{known.values[over][0]:,.12g} by pair. Give totals that include the listed flows.",
            over,
        )
    left = totals.values - known.at(totals.frame)
    left = np.where(left > ROUNDING * totals.values, left, 0)
    return replace(totals.holding(left), source=f"the unlisted part of {totals.source}")


def with_remainder(
    migration: Any,
    departures: Any,
    arrivals: Any,
    *,
    population: Any = None,
    scale_to: ScaleTo | None = None,
) -> Estimate:
    """Keep the flows that are listed by pair, and pool the rest of each region's totals.

    Args:
        migration: The listed flows.
        departures: All moves a year out of each `region`, listed or not.
        arrivals: All moves a year into each `region`.
        population: The people that `migration` applies to, if it holds rates.
        scale_to: As in `from_totals`. Only the unlisted parts are scaled.
    """
    given = read_moves("migration", migration)
    counts = given.as_counts(population)
    listed, out, into = same_years(counts, *read_totals(departures, arrivals))
    share = float(ratio(listed.values.sum(), out.values.sum()))
    out, into = _unlisted(out, listed, "origin"), _unlisted(into, listed, "destination")
    out, into, scaling = balanced([out, into], scale_to)
    method = (
        f"{given.source} lists {share:.1%} of the moves by pair. The others were pooled, assuming "
        f"that their destination depends on the origin only in being another region.{scaling}"
    )
    rest = _pooled(out, into) if out.values.any() else {}
    return Estimate({"migration": given.frame, **rest}, method)
