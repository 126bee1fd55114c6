"""Flows that add up to each region's departures and arrivals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import SCHEMAS, Schema
from mrjax._src.core.settings.flows import ScaleTo
from mrjax._src.data.flows.age_groups import in_common_ages, without_wider_ages
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.proportional import fit, require_agreement, side_by_side
from mrjax._src.data.flows.tables import ROUNDING, Tidy, distinct, read, read_moves, same_years
from mrjax._src.data.keyed import cell, locate

TOTALS = Schema(("count",), required=("region",))
MARGIN = Schema(("count",), SCHEMAS["migration"].keys)

#: The weight of the departures in the total that both sides are scaled to.
_SCALES = {"departures": 1.0, "arrivals": 0.0, "mean": 0.5}


def read_totals(departures: Any, arrivals: Any) -> list[Tidy]:
    return [read("departures", departures, TOTALS), read("arrivals", arrivals, TOTALS)]


def balanced(totals: Sequence[Tidy], scale_to: ScaleTo | None) -> tuple[Tidy, Tidy, str]:
    """Departures by origin and arrivals by destination with equal sums, and what that took."""
    out, into = same_years(*totals)
    out, into = out.renamed(region="origin"), into.renamed(region="destination")
    if scale_to is None:
        remedy = 'Correct one, or set `scale_to` to "departures", "arrivals" or "mean".'
        require_agreement([out, into], remedy)
    else:
        check_known([scale_to], _SCALES, "scale_to cannot be")
    cells, leaving, coming = side_by_side(out, into)
    weight = _SCALES[scale_to or "departures"]
    goal = weight * leaving + (1 - weight) * coming
    if (lone := (goal > 0) & (leaving * coming == 0)).any():
        raise InputError(
            f"Only one of {out.source} and {into.source} has anybody in "
            f"{cell(cells, np.argmax(lone))}, so they cannot be scaled to agree. Correct the other."
        )
    factors = ratio(goal, leaving), ratio(goal, coming)
    out = out.holding(out.values * factors[0][locate(out.frame, cells)])
    into = into.holding(into.values * factors[1][locate(into.frame, cells)])
    most = max(abs(factor - 1)[leaving + coming > 0].max(initial=0) for factor in factors)
    if scale_to is None or most <= ROUNDING:
        return out, into, ""
    return out, into, f" The totals were scaled to the {scale_to}, by up to {100 * most:.3g}%."


def require_others(out: Tidy, into: Tidy) -> None:
    """Refuse a region whose departures are more than all the other regions take in."""
    shared = [key for key in out.layers if key in into.layers]
    leaving = out.sum([*shared, "origin"])
    coming = into.renamed(destination="origin").sum([*shared, "origin"])
    everywhere = coming.sum(shared).at(leaving.frame)
    elsewhere = everywhere - coming.at(leaving.frame)
    if (over := leaving.values - elsewhere > ROUNDING * everywhere).any():
        leaving.fail(
            f"{leaving.values[over][0]:,.12g} leave, but by {into.source} only "
            f"{elsewhere[over][0]:,.12g} arrive in all the other regions. Leave out moves within "
            "a region, or correct the totals.",
            over,
        )


def all_pairs(origins: pd.Index, destinations: pd.Index) -> Tidy:
    """A weight of one for each pair of different regions."""
    ones = Tidy(pd.DataFrame({"weight": [1.0]}), "weight", "a table without stayers")
    pairs = ones.crossed({"origin": origins, "destination": destinations})
    return pairs.only(pairs.frame["origin"] != pairs.frame["destination"])


def raked(seed: Tidy, margins: Sequence[Tidy]) -> pd.DataFrame:
    """The positive counts that meet the margins, by every dimension that any table has."""
    seed = seed.crossed({k: distinct(margins, k) for margin in margins for k in margin.keys})
    counts = fit(seed, margins)
    return without_wider_ages(seed.holding(counts, "count").frame[counts > 0])


def from_totals(
    departures: Any,
    arrivals: Any,
    *,
    seed: Any = None,
    margins: Sequence[Any] | Mapping[str, Any] = (),
    population: Any = None,
    scale_to: ScaleTo | None = None,
) -> Estimate:
    """Estimate `migration` by raking a seed to each region's departures and arrivals.

    Args:
        departures: Moves a year out of each `region`, and by any other dimensions.
        arrivals: Moves a year into each `region`, likewise.
        seed: Flows of another period or source. By default every pair has the same weight.
        margins: Further counts by any of the flows' dimensions, such as all moves by age.
        population: The people that the seed applies to, if it holds rates.
        scale_to: ``departures``, ``arrivals`` or ``mean``: the total to scale every table to, if
            they differ.
    """
    if not isinstance(margins, Mapping):
        listed = margins if isinstance(margins, list | tuple) else [margins]
        margins = {f"margin {n + 1}": margin for n, margin in enumerate(listed)}
    tables = read_totals(departures, arrivals)
    if seed is None:
        start = all_pairs(*(distinct([table], "region") for table in tables))
    else:
        start = read_moves("seed", seed).as_counts(population)
    tables += [read(name, margin, MARGIN) for name, margin in margins.items()]
    start, *dated = same_years(start, *tables)
    start, (out, into, *others) = in_common_ages(start, dated)
    out, into, scaling = balanced([out, into], scale_to)
    require_others(out, into)
    if scale_to:
        years = [key for key in out.keys if key == "year"]
        goal = out.sum(years)
        others = [
            each.holding(each.values * ratio(goal.at(each.frame), each.sum(years).at(each.frame)))
            for each in others
        ]
    kept = "no pair is preferred" if seed is None else f"{start.source} gives the odds ratios"
    sources = ", ".join(table.source for table in tables)
    method = f"Flows were raked to {sources}, assuming that {kept}.{scaling}"
    return Estimate({"migration": raked(start, [out, into, *others])}, method)
