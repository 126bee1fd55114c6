"""A result's variables as tidy tables, a block of rows at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, prod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import DIMENSIONS

#: The cells of one variable that are in memory at a time.
_BLOCK = 250_000

#: The dimensions of flows, which are kept or summed with `region`.
_ENDS = ("origin", "destination", "pair")


@dataclass(frozen=True)
class ExportTable:
    """The variables that have the same dimensions, once those in `summed` are added up."""

    arrays: dict[str, xr.DataArray]
    sizes: dict[str, int]
    summed: Sequence[str]

    def _labels(self) -> dict[str, xr.Variable]:
        """The label columns. Pairs are known by their origin and destination, not by number."""
        coords = next(iter(self.arrays.values())).coords
        given = {str(n): c.variable for n, c in coords.items() if set(c.dims) <= set(self.sizes)}
        labels = {name: c for name, c in given.items() if not c.dims}
        for d, size in self.sizes.items():
            along = {name: c for name, c in given.items() if d in c.dims}
            labels |= {d: along.pop(d)} if d in along else {}
            labels |= along or ({} if d in labels else {d: xr.Variable(d, np.arange(size))})
        return labels

    def _blocks(self) -> Iterator[dict[str, slice]]:
        rows = max(prod(self.sizes.values()), 1)
        room = max(_BLOCK * rows // max(1, *(x.size for x in self.arrays.values())), 1)
        widths = {}
        for dimension, size in reversed(self.sizes.items()):
            widths[dimension] = max(min(size, room), 1)
            room //= max(size, 1)
        for index in np.ndindex(*(ceil(max(n, 1) / widths[d]) for d, n in self.sizes.items())):
            starts = zip(self.sizes, index, strict=True)
            yield {d: slice(k * widths[d], (k + 1) * widths[d]) for d, k in starts}

    def frames(self, text: Callable[[Any], Any] = lambda cell: cell) -> Iterator[pd.DataFrame]:
        """The rows that hold any value, a block at a time, with `text` applied to all text."""

        def treated(x: xr.Variable) -> xr.Variable:
            words = x.dtype.kind in "OU"
            return x.copy(data=np.vectorize(text, [object])(x.values)) if words else x

        labels = {name: treated(x) for name, x in self._labels().items()}
        for block in self._blocks():
            shape = {d: len(range(self.sizes[d])[part]) for d, part in block.items()}
            columns = {n: x.isel(block, missing_dims="ignore") for n, x in labels.items()}
            for name, array in self.arrays.items():
                part, over = array.variable.isel(block), [d for d in self.summed if d in array.dims]
                columns[name] = part.sum(over, skipna=False, dtype=float) if over else treated(part)
            flat = {text(name): x.set_dims(shape).values.ravel() for name, x in columns.items()}
            yield pd.DataFrame(flat).dropna(how="all", subset=list(flat)[len(labels) :])


def summed_dimensions(result: xr.Dataset, by: Sequence[str] | None) -> list[str]:
    dimensions = [str(d) for d in result.dims]
    kept = [by] if isinstance(by, str) else list(dimensions if by is None else by)
    known = {*dimensions, *(d for d in _ENDS if d in result.coords)}
    known |= {"region"} if known & set(_ENDS) else set()
    check_known(kept, known, "by: the result has no")
    kept += _ENDS if "region" in kept else ["pair"] * bool(set(kept) & set(_ENDS))
    return [d for d in (*DIMENSIONS, *_ENDS) if d in dimensions and d not in kept]


def _chosen(result: xr.Dataset, variables: Sequence[str] | None, summed: list[str]) -> list[str]:
    """The variables to write. Only people add up: not rates, spreads or quantiles."""
    known = sorted(map(str, result.data_vars), key=lambda name: name != "population")
    names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables or known))
    check_known(names, known, "The result has no variable")

    def adds_up(x: xr.DataArray) -> bool:
        people = x.attrs.get("units") == "people" and x.attrs.get("statistic", "mean") == "mean"
        return people or not set(summed) & set(x.dims)

    if others := [name for name in names if not adds_up(result[name])]:
        problem = f"{listing(others)} cannot be summed over {listing(summed)}"
        if variables or len(others) == len(names):
            raise InputError(f"by: {problem}, as only people add up. Leave out `by`.")
        warn(
            f"{problem}, and will be left out. `mrjax run --by` gives spreads of sums.",
            code="left-out",
        )
    if not names:
        raise InputError("The result has no variables. Export one that has.")
    return [name for name in names if name not in others]


def tidy_tables(result: xr.Dataset, variables: Any, summed: list[str]) -> dict[str, ExportTable]:
    """The tables, each under a name that suits a file and a sheet."""
    groups: dict[frozenset[str], ExportTable] = {}
    for name in _chosen(result, variables, summed):
        sizes = {str(d): size for d, size in result[name].sizes.items() if d not in summed}
        table = groups.setdefault(frozenset(sizes), ExportTable({}, sizes, summed))
        table.arrays[name] = result[name]
    tables: dict[str, ExportTable] = {}
    for table in groups.values():
        name = re.sub(r"\W", "_", next(iter(table.arrays)))[:26]
        taken = name.lower() in ("", "about", "history", *map(str.lower, tables))
        tables[f"{name}_{len(tables) + 1}" if taken else name] = table
    return tables
