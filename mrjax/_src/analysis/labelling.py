"""What the analyses' results share: long names and units, and ratios that may be missing."""

from collections.abc import Mapping
from typing import Any

import xarray as xr


def described(variables: Mapping[str, Any], meanings: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    """A dataset whose variables have the long names and units in `meanings`."""
    dataset = xr.Dataset(variables)
    for name in variables:
        dataset[name].attrs = dict(zip(("long_name", "units"), meanings[name], strict=True))
    return dataset


def over(top: xr.DataArray, bottom: xr.DataArray) -> xr.DataArray:
    """A ratio, missing where there is nothing to divide by."""
    return top / bottom.where(bottom != 0)
