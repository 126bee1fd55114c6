"""Checked tables as plain data frames, and the operations that the estimators share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.schema import SCHEMAS, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.keyed import cell, locate, numbered, require_labels
from mrjax._src.data.tables.table import check

PAIR = ["origin", "destination"]

#: Sums that agree this closely differ by rounding alone.
ROUNDING = 1e-9

FLOWS = SCHEMAS["migration"]


@dataclass(frozen=True)
class Tidy:
    """A table to compute with: rows with plain labels, their value column, and their `source`."""

    frame: pd.DataFrame
    value: str
    source: str

    @cached_property
    def keys(self) -> list[str]:
        return [key for key in self.frame.columns.tolist() if key not in (self.value, "exposure")]

    @property
    def layers(self) -> list[str]:
        """The dimensions other than place."""
        return [key for key in self.keys if key not in ("region", *PAIR)]

    @property
    def values(self) -> np.ndarray:
        return self.frame[self.value].to_numpy(float)

    def holding(self, values: Any, value: str | None = None) -> "Tidy":
        """The same cells with other values; under a new name they lose any exposure."""
        frame = self.frame[self.keys] if value else self.frame
        value = value or self.value
        return Tidy(frame.assign(**{value: values}), value, self.source)

    def only(self, kept: Any) -> "Tidy":
        return replace(self, frame=self.frame[kept])

    def renamed(self, **names: str) -> "Tidy":
        return replace(self, frame=self.frame.rename(columns=names))

    def sum(self, keys: Sequence[str]) -> "Tidy":
        """The values summed over all dimensions but `keys`."""
        codes, cells = numbered(self.frame, keys)
        sums = np.bincount(codes, self.values, len(cells))
        return replace(self, frame=cells.assign(**{self.value: sums}))

    def at(self, cells: pd.DataFrame, missing: float = 0.0) -> np.ndarray:
        """The value for each row of `cells`, which has all of this table's dimensions."""
        return np.append(self.values, missing)[locate(cells, self.frame, self.keys)]

    def index(self, layers: pd.DataFrame, regions: pd.Index) -> tuple[np.ndarray, ...]:
        """Each row's position among `layers`, and that of each of its places among `regions`."""
        places = [self.frame[key] for key in ("region", *PAIR) if key in self.keys]
        return locate(self.frame, layers), *map(regions.get_indexer, places)

    def by_region(self, layers: pd.DataFrame, regions: pd.Index) -> np.ndarray:
        """The sums of a table with one column of places, as (layer, region)."""
        sums = np.zeros((len(layers), len(regions)))
        np.add.at(sums, self.index(layers, regions), self.values)
        return sums

    def array(self) -> xr.DataArray:
        """The values by each of the keys, in the order of their first rows; zero without a row."""
        coded = {key: pd.factorize(self.frame[key].to_numpy()) for key in self.keys}
        shape = [len(labels) for _, labels in coded.values()]
        memory.require(memory.arrays(8, *shape), f"{self.source}, as an array,", ["take a part"])
        values = np.zeros(shape)
        values[tuple(codes for codes, _ in coded.values())] = self.values.squeeze()
        return xr.DataArray(values, {key: x for key, (_, x) in coded.items()}, list(coded))

    def per_year(self) -> "Tidy":
        """Refuse probabilities, which do not add up as counts and rates do."""
        if self.value == "probability":
            self.fail(
                "this estimate needs counts or rates a year. Convert the probabilities first, with "
                "`interval` under [prepare.flows] or mrjax.flows.convert_interval."
            )
        return self

    def crossed(self, labels: dict[str, Any]) -> "Tidy":
        """The table repeated for each label of the dimensions that it lacks."""
        frame, lacking = self.frame, {k: v for k, v in labels.items() if k not in self.frame}
        rows = len(frame) * np.prod([len(values) for values in lacking.values()], dtype=float)
        require_rows(rows, "leave out a dimension", "use a pool, or a seed that lists fewer pairs")
        for key, values in lacking.items():
            frame = frame.merge(pd.DataFrame({key: values}), how="cross")
        numbers = [key for key in self.frame if key not in self.keys]
        return replace(self, frame=frame[[*self.keys, *lacking, *numbers]])

    def people_at(self, population: "Tidy | None") -> np.ndarray:
        """The people to whom each row of a table of moves applies."""
        if population is None:
            self.fail("these are not plain counts. Give the `population` that they apply to.")
        rows = self.renamed(origin="region")
        keys = [key for key in rows.keys if key not in ("destination", "year")]
        if lacking := [key for key in keys if key not in population.keys]:
            population.fail(f"{self.source} is by {listing(lacking)}. Give the population so too.")
        require_labels(rows, "region", distinct([population], "region"), population.source)
        return population.sum(keys).at(rows.frame)

    def as_counts(self, population: Any) -> "Tidy":
        """The moves a year that a table of counts, rates or counts with exposures gives."""
        population = None if population is None else read("population", population)
        if self.value == "count" and "exposure" not in self.frame:
            return self
        rates = self.values
        if "exposure" in self.frame:
            rates = ratio(rates, self.frame["exposure"].to_numpy())
        return self.holding(rates * self.people_at(population), "count")

    def fail(self, problem: str, where: Any = None) -> NoReturn:
        """Refuse the table, or the first of the rows that `where` marks."""
        if where is None:
            raise InputError(f"{self.source}: {problem}")
        marked = np.flatnonzero(where)
        more = f" {len(marked) - 1} more are like it." if len(marked) > 1 else ""
        labels = cell(self.frame[self.keys], marked[0])
        raise InputError(f"{self.source}, {labels}: {problem}{more}")


def distinct(tables: Iterable[Tidy], *keys: str) -> pd.Index:
    """The labels that any of the tables has in any of these columns."""
    columns = [table.frame[key].unique() for table in tables for key in keys if key in table.frame]
    return pd.Index(list(dict.fromkeys(label for column in columns for label in column)))


def read(name: str, given: Any, schema: Schema | None = None) -> Tidy:
    """Check a data frame, an array or a file."""
    if isinstance(given, Tidy):
        return given
    table = check(name, given, TableOptions(), schema)
    return Tidy(table.plain(), table.value, table.source)


def read_moves(name: str, given: Any) -> Tidy:
    """Check a table of moves a year between regions."""
    moves = read(name, given, FLOWS).per_year()
    stays = (moves.frame["origin"] == moves.frame["destination"]).to_numpy()
    if (counted := stays & (moves.values != 0)).any():
        moves.fail(
            "the origin and the destination are the same. List only those who move.", counted
        )
    return moves.only(~stays)


def pair_rows(matrix: np.ndarray, regions: pd.Index, labels: dict, value: str) -> pd.DataFrame:
    """The positive cells of one layer's matrix by origin and destination, as rows."""
    origin, destination = np.nonzero(matrix > 0)
    pairs = {"origin": regions[origin], "destination": regions[destination]}
    return pd.DataFrame({**pairs, **labels, value: matrix[origin, destination]})


def require_rows(rows: float, *remedies: str) -> None:
    """Refuse a table of flows that is too long to fit in memory."""
    size = memory.arrays(memory.TABLE_ARRAYS, rows)
    memory.require(size, f"A table of {rows:,.0f} flows", remedies)


def same_years(*tables: Tidy) -> list[Tidy]:
    """The tables for every year that any of them lists, each year held until the next."""
    years = np.sort(distinct(tables, "year"))

    def held(table: Tidy) -> Tidy:
        if "year" not in table.frame or table.frame.empty:
            return table.crossed({"year": years})
        own = np.unique(table.frame["year"])
        if own[0] > years[0]:
            table.fail(f"its first year is {own[0]}, but another table has {years[0]}. Add that.")
        source = own[np.searchsorted(own, years, "right") - 1]
        links = pd.DataFrame({"listed": source, "year": years})
        frame = table.frame.rename(columns={"year": "listed"}).merge(links, on="listed")
        return replace(table, frame=frame[list(table.frame)])

    return [held(table) for table in tables] if len(years) else list(tables)
