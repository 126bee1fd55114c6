"""What the analyses' results share: long names and units."""

from collections.abc import Mapping
from typing import Any

import xarray as xr


def described(variables: Mapping[str, Any], meanings: Mapping[str, tuple[str, str]]) -> xr.Dataset:
    """A dataset whose variables have the long names and units in `meanings`."""
    dataset = xr.Dataset(variables)
    for name in variables:
        dataset[name].attrs = dict(zip(("long_name", "units"), meanings[name], strict=True))
    return dataset
