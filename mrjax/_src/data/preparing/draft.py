"""A model's tables while they are being prepared."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from mrjax._src.core.schema import Schema
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.data.preparing.record import Prepared
from mrjax._src.data.tables.reading import from_frame
from mrjax._src.data.tables.table import Table, check


@dataclass
class Draft:
    """The checked tables and the settings, which each step of `[prepare]` changes in turn."""

    tables: dict[str, Table]
    settings: Settings
    record: Prepared = field(default_factory=Prepared)

    def read(self, key: str, given: Any, schema: Schema) -> Table:
        """Check the table that the setting `key` holds: a path, a data frame or an array."""
        table = check(key, given, TableOptions(), schema)
        if table.rows.digest:
            self.record = self.record.then(Prepared(digests={key: table.rows.digest}))
        return table

    def put(self, name: str, frame: pd.DataFrame, step: str) -> None:
        """Make `frame` the model's table `name`. Messages about it will name the `step`."""
        earlier = self.tables.get(name)
        source = f"{earlier.source} after {step}" if earlier else f"{name} from {step}"
        digest = earlier.rows.digest if earlier else None
        rows = replace(from_frame(frame, source), numbered=False, digest=digest)
        self.tables[name] = check(name, rows, TableOptions())

    def note(self, sentence: str, **findings: pd.DataFrame) -> None:
        """Record what a step did, and any tables of what it found."""
        self.record = self.record.then(Prepared((sentence,), findings))
