"""Number, find and add up the rows of plain frames by their key columns."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.errors import suggest
from mrjax._src.core.space import describe


def numbered(frame: pd.DataFrame, keys: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's position among the distinct combinations of `keys`, and those combinations."""
    codes = np.zeros(len(frame), np.int64)
    if not keys:
        return codes, pd.DataFrame(index=range(1))
    for key in keys:
        own, labels = frame[key].array.factorize()
        codes = pd.factorize(codes * len(labels) + own)[0]
    firsts = np.unique(codes, return_index=True)[1]
    return codes, pd.DataFrame({key: frame[key].array[firsts] for key in keys}, copy=False)


def locate(rows: pd.DataFrame, cells: pd.DataFrame, keys: Sequence[str] | None = None) -> Any:
    """The position in `cells` of each of `rows`, or -1, by `keys` or else all its columns."""
    codes = np.zeros(len(cells) + len(rows), np.int64)
    for key in cells.columns if keys is None else keys:
        (known, labels), (asked, names) = (x[key].array.factorize() for x in (cells, rows))
        index = {label: n for n, label in enumerate(labels.to_numpy())}
        found = np.array([index.get(name, len(index)) for name in names.to_numpy()], np.int64)
        codes = pd.factorize(codes * (len(index) + 1) + np.append(known, found[asked]))[0]
    return np.where(codes < len(cells), codes, -1)[len(cells) :]


def labels_at(cells: pd.DataFrame, row: Any) -> dict[str, Any]:
    """The labels of one row."""
    return {key: cells[key].iloc[row] for key in cells}


def cell(cells: pd.DataFrame, row: Any) -> str:
    """Name a row by its labels."""
    return describe(labels_at(cells, row)) if cells.shape[1] else "the total"


def added(frame: pd.DataFrame, keys: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """The sums of `values` by `keys`, in the order in which those first appear."""
    if not keys:
        return frame[list(values)].sum().to_frame().T
    return frame.groupby(list(keys), sort=False, as_index=False)[list(values)].sum()


def looked_up(
    rows: pd.DataFrame, source: pd.DataFrame, keys: Sequence[str], value: str
) -> np.ndarray:
    """For each row, the `value` of the one row of `source` with the same keys, or NaN."""
    return np.append(source[value].to_numpy(float), np.nan)[locate(rows, source, keys)]


def sum_at(rows: pd.DataFrame, source: pd.DataFrame, keys: Sequence[str], value: str) -> np.ndarray:
    """For each row, the sum of `value` over the rows of `source` with the same keys, or NaN."""
    return looked_up(rows, added(source, keys, [value]), keys, value)


def require_labels(table: Any, key: str, known: Iterable[Any], where: str) -> None:
    """Refuse the rows of a table whose `key` is none of the labels that `where` has."""
    known = list(known)
    if (unknown := ~table.frame[key].isin(known).to_numpy()).any():
        label = table.frame[key][unknown].head(1).tolist()[0]
        remedy = suggest(str(label), map(str, known))
        table.fail(f"the {key} {label!r} is not in {where}. {remedy}", table.frame[key] == label)
