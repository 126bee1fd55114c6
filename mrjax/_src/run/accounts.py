"""Check that a result's components of change explain its population."""

import numpy as np
import xarray as xr

from mrjax._src.core.errors import InputError
from mrjax._src.core.results import ENTERING
from mrjax._src.core.space import describe
from mrjax_kernels import SIGNS

#: Events that are counted at both ends, and the dimension along which they must cancel.
PAIRS = (
    ("in_migrants", "out_migrants", "region"),
    ("status_entries", "status_exits", "status"),
    ("reclassified_in", "reclassified_out", "region"),
)

#: Rounding errors that a cell's account may gather in one step, harsh rates included.
_ROUNDINGS = 1000


class AccountsError(ValueError):
    """A result's population and its components of change disagree."""


def _terms(result: xr.Dataset) -> list[xr.DataArray]:
    """The signed terms of each cell's account over each step, which should add up to zero."""
    if "deaths" not in result:
        raise InputError("The result has no components of change. Project it with them.")
    steps = result.isel(year=slice(None, -1)).astype(float)
    start = steps["population"]
    end = result["population"].isel(year=slice(1, None)).assign_coords(year=steps["year"])
    terms = [-end]
    first: xr.DataArray | int = 1
    if "age" in start.dims:
        first = start["age"] == start["age"][0].item()
        terms.append(start.shift(age=1, fill_value=0))
        start = start.where(start["age"] == start["age"][-1].item(), 0)
    terms.append(start)
    for name in (name for name in SIGNS if name in steps):
        terms.append(SIGNS[name] * steps[name] * (first if name in ENTERING else 1))
    return terms


def balance(result: xr.Dataset) -> xr.DataArray:
    """The people in each cell and step whom the components of change leave unexplained."""
    terms = _terms(result)
    return -sum(terms[1:], terms[0]).rename("balance")


def _largest(gap: xr.DataArray, size: xr.DataArray, tolerance: float, what: str) -> float:
    share = (abs(gap) / size.where(size != 0, 1)).fillna(np.inf)
    worst = float(share.max()) if share.size else 0.0
    if worst > tolerance:
        index = np.unravel_index(np.argmax(share.values), share.shape)
        cell = gap.isel(dict(zip(share.dims, index, strict=True)))
        labels = {str(name): cell[name].item() for name in share.dims}
        raise AccountsError(f"{what} by {float(cell):.6g} people at {describe(labels)}.")
    return worst


def check_accounts(result: xr.Dataset, tolerance: float | None = None) -> float:
    """Check every cell's account, and that as many people arrive as leave.

    Args:
        result: A projection with its components of change.
        tolerance: The gap allowed, as a share of the sum of the account's terms. By default it
            allows for rounding in the result's precision.

    Returns:
        The largest gap, as such a share.

    Raises:
        AccountsError: Naming the cell with the largest gap, if that exceeds the tolerance.
    """
    precision = np.finfo(result["population"].dtype)
    tolerance = _ROUNDINGS * float(precision.eps) if tolerance is None else tolerance
    terms = _terms(result)
    size = sum(map(abs, terms[1:]), abs(terms[0])) + float(precision.tiny) / tolerance
    gaps = [_largest(-sum(terms[1:], terms[0]), size, tolerance, "The accounts are off")]
    steps = result.isel(year=slice(None, -1))
    for into, out, across in PAIRS:
        if into in steps and across in steps.dims:
            arrived, left = (steps[name].astype(float).sum(across) for name in (into, out))
            gaps.append(_largest(arrived - left, left, tolerance, f"{into} and {out} differ"))
    return max(gaps)
