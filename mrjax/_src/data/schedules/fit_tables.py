"""A fit as tidy tables."""

from typing import Any

import pandas as pd
import xarray as xr


def label_names(fit: xr.Dataset) -> list[str]:
    """The labels that tell a fit's schedules apart."""
    return [str(name) for name in fit["convergence"].coords]


def _frame(part: xr.Dataset, order: list[Any]) -> pd.DataFrame:
    if not order:
        return pd.DataFrame({name: [array.item()] for name, array in part.items()})
    return part.to_dataframe(order).reset_index()


def parameter_frame(fit: xr.Dataset) -> pd.DataFrame:
    """A row for each schedule."""
    each = fit.drop_dims("age", errors="ignore")
    keys = label_names(fit)
    frame = _frame(each.reset_coords([k for k in keys if k not in each.dims]), list(each.dims))
    frame = frame.loc[frame["convergence"] != "", [*keys, *each]].reset_index(drop=True)
    return frame if fit.attrs["holds"] == "rate" else frame.assign(holds=fit.attrs["holds"])


def fitted_frame(fit: xr.Dataset) -> pd.DataFrame:
    """A row for each row of the data."""
    values = [name for name in ("fitted", "observed", "fitted_count") if name in fit]
    frame = _frame(fit[[*values, "listed", "convergence"]], list(fit["fitted"].dims))
    return frame.loc[frame["listed"], [*label_names(fit), "age", *values, "convergence"]]
