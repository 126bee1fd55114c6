"""Sheppard's (1983) corrections to a forecast that knows only an urban and a rural state."""

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Values
from mrjax._src.analysis.urban.land import LandChange
from mrjax._src.analysis.urban.regions import Regions, Rule, by_area
from mrjax._src.core.errors import InputError


def _gathered(people: xr.DataArray, urban_share: xr.DataArray) -> xr.DataArray:
    """Regions' people as urban and rural."""
    people, urban_share = given.aligned(regions=people, land=urban_share)
    return (people * by_area(urban_share)).sum("region")


def _after(urban_share: xr.DataArray, reclassified: xr.DataArray) -> xr.DataArray:
    urban_share, reclassified = given.aligned(regions=urban_share, land=reclassified)
    return urban_share + (1 - urban_share) * reclassified


def _mixed_shares(
    regions: Regions, urban_growth: Values, rural_growth: Values, years: xr.DataArray
) -> xr.DataArray:
    """Each region's share urban by year, if its two parts keep their own rates of growth."""
    share = regions.urban
    if urban_growth is None or rural_growth is None:
        given.refuse(
            (share > 0) & (share < 1),
            "urban",
            "the region is mixed. Give both urban_growth and rural_growth, the annual rates at "
            "which its two parts grow.",
        )
        return share
    share, urban, rural = given.timeless(
        urban=share,
        urban_growth=given.array(urban_growth, "urban_growth", "region"),
        rural_growth=given.array(rural_growth, "rural_growth", "region"),
    )
    given.annual(urban_growth=urban, rural_growth=rural)
    return expit(logit(share) + (years - int(years[0])) * (np.log1p(urban) - np.log1p(rural)))


def _one_year_behind(two: Regions, path: xr.DataArray) -> xr.DataArray:
    """The two-state rule's forecast of each year, from the regions' totals of the year before."""
    ahead = two.advance(path.rename(area="region"), 1, "sheppard").isel(step=1)
    ahead = ahead.rename(region="area").shift(year=1)
    return ahead.where(path["year"] > path["year"][0].item(), path)


def corrections(
    regions: Regions,
    *,
    start: int,
    until: int,
    land: LandChange | None = None,
    urban_growth: Values = None,
    rural_growth: Values = None,
) -> xr.Dataset:
    """What the two-state forecast of a system of regions gets wrong, and for which reason.

    Args:
        regions: The full system.
        start: The year of its population.
        until: The last year.
        land: How land turns urban. The three corrections for reclassification need it.
        urban_growth: The annual growth of the urban part of each mixed region.
        rural_growth: That of its rural part.

    Returns:
        The `base` forecast, the `correction` and their sum `corrected`, by `kind`, `year` and
        `area`. The coordinate `equation` is each kind's number in Sheppard's paper.
    """
    if not isinstance(regions, Regions):
        raise InputError("corrections takes Regions. Make them with Regions.of(model, urban=...).")
    span, two, share = {"start": start, "until": until}, regions.two_state(), regions.urban
    mixed = _mixed_shares(regions, urban_growth, rural_growth, given.years(start, until))
    rules: list[Rule] = [None, "sheppard"]
    linear, gravity = (regions.project(start=start, until=until, rule=rule) for rule in rules)
    simple = [two.project(start=start, until=until, rule=rule) for rule in rules]
    base, pulled = (path.rename(region="area") for path in simple)
    totals = _gathered(gravity, share)
    # By the equation's number: the kind, the forecast that it corrects, and that it arrives at.
    pairs = {
        14: ("aggregation", base, _gathered(linear, share)),
        41: ("mixed", base, _gathered(linear, mixed)),
        54: ("gravity_step", _one_year_behind(two, totals), totals),
        57: ("gravity_mixed", pulled, _gathered(gravity, mixed)),
    }
    if land is not None:
        taken, local = land.share(**span), land.share_by_region(share < 1, **span)
        pairs[30] = "reclassification", base, _gathered(simple[0], _after(two.urban, taken))
        pairs[33] = "regional_reclassification", base, _gathered(linear, _after(share, local))
        pairs[56] = "gravity_reclassification", pulled, _gathered(gravity, _after(share, taken))
    equations = sorted(pairs)
    kinds, *sides = zip(*(pairs[equation] for equation in equations), strict=True)
    before, after = xr.broadcast(*(xr.concat(xr.broadcast(*side), "kind") for side in sides))
    return xr.Dataset(
        {"base": before, "correction": after - before, "corrected": after},
        {"kind": list(kinds), "equation": ("kind", equations)},
    ).transpose("kind", "year", ..., "area")


def equilibria(regions: Regions) -> xr.Dataset:
    """Where fixed rates lead, for the two-state `model` and the multiregional one.

    Returns:
        Each model's annual `growth_factor` and `share` by `area`, and the `correction` that takes
        the first's shares to the second's. Mixed regions keep their shares urban.
    """
    two, full = regions.two_state().equilibrium(), regions.equilibrium()
    shares = two["share"].rename(region="area"), _gathered(full["share"], regions.urban)
    factors = two["growth_factor"], full["growth_factor"]
    result = {
        "growth_factor": xr.concat(xr.broadcast(*factors), "model"),
        "share": xr.concat(xr.broadcast(*shares), "model"),
        "correction": shares[1] - shares[0],
    }
    return xr.Dataset(result, {"model": ["two_state", "multiregional"]})
