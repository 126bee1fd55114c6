"""A fit as tidy tables, and those as CSV files."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

#: Text that a spreadsheet would evaluate, unless it is simply a negative number.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)(\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")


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


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table. Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    frame = frame.assign(**{name: frame[name].astype("category").map(_inert) for name in texts})
    # With this line ending, a carriage return within a label is quoted too.
    frame.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")
