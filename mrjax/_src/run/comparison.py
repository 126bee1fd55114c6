"""Scenarios against the baseline."""

import xarray as xr

from mrjax._src.core.arguments import check_known
from mrjax._src.core.conventions import without_conventions
from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.scenarios import BASELINE


def compare(result: xr.Dataset, against: str = BASELINE, *, relative: bool = False) -> xr.Dataset:
    """Each other scenario less the scenario `against`.

    In an ensemble the difference is taken within each draw, and its quantiles after that. As
    scenarios share their random numbers, these are far narrower than either scenario's own. A
    standard deviation or an exceedance cannot be had from the two scenarios' own, and is left out.

    Args:
        result: A projection with scenarios.
        against: The scenario to compare with.
        relative: Divide each difference by that scenario's value; NaN where that is zero.
    """
    result = without_conventions(result)
    if "scenario" not in result.dims:
        raise InputError("The result has no scenarios. Add some to the model under [scenarios].")
    check_known([against], map(str, result["scenario"].values), "The result has no scenario")
    spreads = ("sd", "quantiles", "exceedance")
    derived = {name for name in result if result[name].attrs.get("statistic") in spreads}
    plain = result.drop_vars(derived)
    base = plain.sel(scenario=against, drop=True)
    gaps = plain.drop_sel(scenario=against) - base
    gaps = gaps / base.where(base != 0) if relative else gaps
    for name in list(gaps.data_vars):
        attrs = result[name].attrs | ({"units": "1"} if relative else {})
        gaps[name].attrs = attrs | {"long_name": f"difference in {attrs.get('long_name', name)}"}
        if f"{name}_quantiles" in derived:
            gaps[f"{name}_quantiles"] = gaps[name].quantile(result["quantile"].values, "draw")
    gaps.attrs = {key: value for key, value in result.attrs.items() if key != "measures"}
    return gaps.assign_attrs(compared_with=against)
