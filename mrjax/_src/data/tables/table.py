"""A table whose columns, labels and numbers have been checked."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.labels import PARSERS, AgeGroup, parse_age, spelt_alike
from mrjax._src.core.schema import ALL, SCHEMAS, TARGETS, VALUES, Schema
from mrjax._src.core.settings.tables import Recipe, TableOptions
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.choosing import in_year
from mrjax._src.data.tables.columns import named_columns, value_column
from mrjax._src.data.tables.dates import warn_of_periods
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names, naming_section
from mrjax._src.data.tables.numbers import is_mark
from mrjax._src.data.tables.reading import Rows, from_array, from_frame, read_file
from mrjax._src.data.tables.shaping import by_recipe
from mrjax._src.data.tables.totals import coded, without_totals


@dataclass(frozen=True)
class Table:
    """One input.

    Attributes:
        name: Which input it is.
        rows: Its rows. Key columns are categorical, and hold text but for `age` and `year`.
        value: The name of its value column.
        schema: What it may hold.
        age_labels: The age labels as typed, with what they state and the first row of each.
    """

    name: str
    rows: Rows
    value: str
    schema: Schema
    age_labels: Mapping[str, tuple[AgeGroup, int]] = field(default_factory=dict)

    @property
    def frame(self) -> pd.DataFrame:
        return self.rows.frame

    @property
    def source(self) -> str:
        return self.rows.source

    @property
    def log(self) -> Log:
        return Log(self.source, table=self.name, numbered=self.rows.numbered)

    @property
    def keys(self) -> list[str]:
        """The dimension columns."""
        return [name for name in self.frame if name not in (self.value, "exposure")]

    @property
    def at_risk_keys(self) -> list[str]:
        """The columns that say whom the events happen to."""
        return [key for key in self.keys if key not in TARGETS]

    @property
    def values(self) -> np.ndarray:
        return self.frame[self.value].to_numpy()

    def holds_count(self, options: TableOptions) -> bool:
        """Whether net migrants stay a number of people: as `hold` says, or if they have a year."""
        if self.name != "net_migration" or "hold" in options.model_fields_set:
            return self.name == "net_migration" and options.hold == "count"
        return self.value == "count" and "year" in self.keys and "exposure" not in self.frame

    def rates(self) -> np.ndarray:
        """Each row's value; for a count with an exposure, the rate that they make."""
        if "exposure" not in self.frame:
            return self.values
        exposure = self.frame["exposure"].to_numpy()
        if (bad := (exposure == 0) & (self.values != 0)).any():
            self.fail("there are events but no exposure. Correct one of the two.", bad)
        return ratio(self.values, exposure)

    def labels(self, key: str) -> list[Any]:
        """A column's distinct labels, in the order in which they first appear."""
        return list(self.frame[key].dtype.categories.tolist())

    def plain(self) -> pd.DataFrame:
        """The rows, numbered from 0, with years and ages as integers and other labels as text."""
        whole = ("year",) if self.schema.totals else ("year", "age")
        types = {key: np.int64 if key in whole else str for key in self.keys}
        return self.frame.astype(types).reset_index(drop=True)

    def only(self, kept: np.ndarray) -> "Table":
        """The table with only some of its rows."""
        frame = self.frame[kept].copy()
        for key in self.keys:
            frame[key] = frame[key].cat.remove_unused_categories()
        ages = set(frame["age"].cat.categories) if "age" in frame else set()
        labels = {text: seen for text, seen in self.age_labels.items() if seen[0].low in ages}
        return replace(self, rows=replace(self.rows, frame=frame), age_labels=labels)

    def fail(
        self, problem: str, where: Any = None, *, code: str = "bad-table", column: str = ""
    ) -> NoReturn:
        """Refuse the table, or the first of the rows that `where` marks."""
        rows = None if where is None else self.frame.loc[np.asarray(where), self.keys]
        self.log.fail(problem, rows, code=code, column=column)


def _labels(table: Table, key: str) -> tuple[pd.Categorical, dict[str, tuple[AgeGroup, int]]]:
    """A key column as parsed labels; for ages also the labels as typed."""
    codes, distinct = pd.factorize(table.frame[key])
    texts = spelt_alike([str(label).strip() for label in distinct.tolist()])
    if table.schema.totals and key != "year":
        texts = [text or ALL for text in texts] + [ALL] * int((codes < 0).any())
        merged, categories = pd.factorize(pd.Index(texts, dtype=object))
        return pd.Categorical.from_codes(merged[codes], categories), {}
    if (codes < 0).any() or "" in texts:
        blank = codes == (texts.index("") if "" in texts else -1)
        table.fail(f"the {key} is blank. Fill it in.", blank, code="bad-label", column=key)
    labels = []
    for code, text in enumerate(texts):
        try:
            labels.append(parse_age(text).low if key == "age" else PARSERS.get(key, str)(text))
        except ValueError as error:
            table.fail(f"{quoted(text)} {error}", codes == code, code="bad-label", column=key)
    typed = {}
    if key == "age":
        firsts = table.frame.index[np.searchsorted(np.maximum.accumulate(codes), range(len(texts)))]
        typed = {text: (parse_age(text), row) for text, row in zip(texts, firsts, strict=True)}
    merged, categories = pd.factorize(pd.Index(labels, dtype=object))
    return pd.Categorical.from_codes(merged[codes], categories), typed


def _marks_remedy(mark: str) -> str:
    return f'say what it stands for under [tables.NAME], as in marks = {{ "{mark}" = 0 }}.'


def _no_number(text: str, table: Table) -> str:
    """What is wrong with a value that is not a number, and the remedy."""
    remedy = "Give a number" + (f", or {_marks_remedy(text)}" if table.rows.digest else ".")
    if not text:
        return f"is blank. {remedy}"
    if is_mark(text) and table.rows.digest:
        return f"{text!r} is not a number, but a mark for a suppressed or missing value. {remedy}"
    return f"{quoted(text)} is not a number. Give a number, with a point for decimals."


def as_floats(column: pd.Series) -> np.ndarray:
    """A column's numbers, with NaN for whatever is none."""
    try:
        return column.to_numpy(dtype=float)
    except (ValueError, TypeError):
        return pd.to_numeric(column, errors="coerce").to_numpy(dtype=float)


def _numbers(table: Table, name: str, signed: bool) -> np.ndarray:
    column, fail = table.frame[name], partial(table.fail, code="bad-number", column=name)
    numbers = as_floats(column)
    if (bad := ~np.isfinite(numbers)).any():
        text = str(column[bad].iloc[0]).strip()
        fail(f"the {name} {_no_number(text, table)}", bad)
    if not signed and (bad := numbers < 0).any():
        hint = " Net flows belong in net_migration." if "migration" in table.name else ""
        if re.fullmatch(r"-(1|9+)", text := f"{numbers[bad][0]:.15g}") and table.rows.digest:
            hint += f" If it marks a suppressed value, {_marks_remedy(text)}"
        fail(f"the {name} {numbers[bad][0]:g} is negative. Correct it.{hint}", bad)
    if name == "probability" and table.name != "survivorship" and (bad := numbers > 1).any():
        fail(f"the probability {numbers[bad][0]:g} is above 1. Give it as a share.", bad)
    return numbers


def _overlap(table: Table, again: np.ndarray) -> str | None:
    """The remedy, if the first repeated row is of an age at which two different groups start."""
    low = table.frame["age"][again].iloc[0] if table.age_labels else None
    groups = {group: text for text, (group, _) in table.age_labels.items() if group.low == low}
    stated = [text for group, text in groups.items() if group.width or group.open]
    if len(stated) < 2:
        return None
    return f"The age groups {stated[0]!r} and {stated[1]!r} overlap. Keep one set of groups."


def _warn_of_idle_options(rows: Rows, options: Recipe) -> None:
    idle = [key for key in ("scale", "marks", "labels", "sum_over") if getattr(options, key)]
    if idle and rows.digest is None:
        warn(
            f"{rows.source} is not a file, so its option `{idle[0]}` was not applied to it.",
            code="option-unused",
        )


def _refuse_repeats(table: Table) -> None:
    cell = np.zeros(len(table.frame), np.int64)
    for key in table.keys:
        cell = cell * len(table.labels(key)) + table.frame[key].cat.codes.to_numpy()
    if len(cell) > 1 and not np.diff(np.sort(cell)).all():
        again = pd.Series(cell).duplicated().to_numpy()
        first = table.frame.index[np.argmax(cell == cell[again][0])]
        earlier = f"row {first}" if table.rows.numbered else "another entry"
        remedy = _overlap(table, again) or "Keep one, or add the two together."
        table.fail(f"these labels repeat {earlier}. {remedy}", again, code="repeated-rows")


def _refuse_two_spellings(table: Table) -> None:
    """Refuse labels that differ by letter case alone, if no cell has both: they are then one."""
    for key in (key for key in table.keys if key not in PARSERS):
        first: dict[str, str] = {}
        for label in table.labels(key):
            if (other := first.setdefault(label.casefold(), label)) == label:
                continue
            both = table.frame[table.frame[key].isin([label, other])]
            rest = [name for name in table.keys if name != key]
            if rest and not both.duplicated(rest).any():
                rare, usual = sorted((label, other), key=lambda x: (both[key] == x).sum())
                problem = f"{rare!r} and {usual!r} differ only in letter case. Write them alike."
                table.fail(problem, table.frame[key] == rare)


def _like(name: str) -> str:
    """The model's table that an input such as ``forecasts.trend.mortality`` is like, if any."""
    return last if (last := name.rpartition(".")[2]) in SCHEMAS else ""


def as_rows(given: Any, schema: Schema, name: str, options: Recipe | None = None) -> Rows:
    """Whatever a user may give for a table, as rows."""
    if isinstance(given, Rows):
        return given
    if isinstance(given, str | Path):
        if not (path := Path(given).expanduser()).exists():
            raise InputError(
                f"{name}: {given} does not exist. Check the path.", code="missing-file"
            )
        return read_file(path, schema, options, _like(name))
    if isinstance(given, pd.DataFrame | pd.Series):
        return from_frame(given, name)
    if isinstance(given, xr.DataArray | xr.Dataset):
        return from_array(given, schema, name)
    if isinstance(given, int | float):
        return from_array(xr.DataArray(given), schema, name)
    raise InputError(
        f"{name} is a {type(given).__name__}. Give a DataFrame, a DataArray or a file."
    )


def check(name: str, given: Any, options: Recipe, schema: Schema | None = None) -> Table:
    """Check what can be checked of a table without the rest of the model."""
    if isinstance(given, Table):
        return given
    schema = schema or SCHEMAS[name]
    rows = as_rows(given, schema, name, options)
    _warn_of_idle_options(rows, options)
    with naming_section(schema):
        return _checked(name, rows, options, schema)


def _checked(name: str, rows: Rows, options: Recipe, schema: Schema) -> Table:
    rows = by_recipe(rows, Names(schema, options), _like(name))
    if (
        rows.cohort
        and isinstance(options, TableOptions)
        and "cohort" not in options.model_fields_set
    ):
        raise InputError(
            f"{rows.source}: its ages are those reached by the end of the year. Write cohort = "
            '"end" under [tables.NAME] for single years of age, or else cohort = false.'
        )
    frame = in_year(named_columns(rows, name, schema), options.base_year)
    raw = Table(name, replace(rows, frame=frame), value_column(frame, schema, rows.source), schema)
    if frame.empty and schema.complete:
        raw.fail("there are no rows. Add them.")
    if frame.empty and rows.digest:
        raw.log.warn(
            "there is a header but no rows, so the table has no effect.", code="empty-table"
        )
    frame = coded(frame, raw.keys)
    if rows.numbered and raw.value in VALUES and not schema.totals:
        frame = without_totals(frame, raw.value, options.totals, raw.log)
    raw = replace(raw, rows=replace(rows, frame=frame))
    counted = name in EVENT_TABLES and raw.value == "count" and "exposure" not in frame
    if counted and "year" in frame and not (options.scale and rows.digest):
        warn_of_periods(frame["year"], raw.log)
    parsed: dict[str, Any] = {}
    age_labels: dict[str, tuple[AgeGroup, int]] = {}
    for key in raw.keys:
        parsed[key], typed = _labels(raw, key)
        age_labels |= typed
    parsed[raw.value] = _numbers(raw, raw.value, schema.signed)
    if "exposure" in frame:
        parsed["exposure"] = _numbers(raw, "exposure", signed=False)
    clean = replace(rows, frame=pd.DataFrame(parsed, index=frame.index, copy=False))
    table = Table(name, clean, raw.value, schema, age_labels)
    _refuse_repeats(table)
    if name == "population":
        _refuse_two_spellings(table)
    return table
