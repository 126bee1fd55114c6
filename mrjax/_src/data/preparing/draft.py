"""A model's tables while they are being prepared, and the record that it keeps of that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mrjax._src.core.schema import Schema
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.data.tables.reading import Rows, from_frame
from mrjax._src.data.tables.table import Table, check


@dataclass(frozen=True)
class Prepared:
    """What `[prepare]` did.

    Attributes:
        steps: A sentence for each step, which states its method and assumptions.
        findings: Tables of what the steps found, such as the regions whose totals cannot be met.
        digests: The SHA-256 of each file that the steps read.
    """

    steps: tuple[str, ...] = ()
    findings: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    digests: Mapping[str, str] = field(default_factory=dict)

    def then(self, later: "Prepared") -> "Prepared":
        """The record of this preparation followed by another."""
        return Prepared(
            self.steps + later.steps,
            {**self.findings, **later.findings},
            {**self.digests, **later.digests},
        )


@dataclass
class Draft:
    """The checked tables and the settings, which each step of `[prepare]` changes in turn."""

    tables: dict[str, Table]
    settings: Settings
    record: Prepared = field(default_factory=Prepared)

    def read(self, key: str, given: Any, schema: Schema) -> Table:
        """Check the table that the setting `key` holds: a path, a data frame or an array."""
        table = check(key, given, TableOptions(), schema)
        self.note_file(key, table.rows)
        return table

    def note_file(self, key: str, rows: Rows) -> None:
        """Record the digest of the file, if any, that the setting `key` names."""
        if rows.digest:
            self.record = self.record.then(Prepared(digests={key: rows.digest}))

    def put(self, name: str, frame: pd.DataFrame, step: str) -> None:
        """Make `frame` the model's table `name`. Messages about it will name the `step`."""
        earlier = self.tables.get(name)
        source = f"{earlier.source} after {step}" if earlier else f"{name} from {step}"
        digest = earlier.rows.digest if earlier else None
        rows = replace(from_frame(frame, source), numbered=False, digest=digest)
        self.tables[name] = check(name, rows, TableOptions())

    def rewrite(self, name: str, frame: pd.DataFrame, step: str) -> None:
        """Replace a table by one of the same age groups, which keep the widths that they state."""
        typed = {group.low: text for text, (group, _) in self.tables[name].age_labels.items()}
        self.put(name, frame.assign(age=frame["age"].map(typed)) if typed else frame, step)

    def note(self, sentence: str, **findings: pd.DataFrame) -> None:
        """Record what a step did, and any tables of what it found."""
        self.record = self.record.then(Prepared((sentence,), findings))
