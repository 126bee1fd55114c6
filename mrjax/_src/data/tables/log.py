"""Where to say what was done with a file, and what is wrong with it."""

import json
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, RowsError, warn
from mrjax._src.core.space import describe

#: Offices round and blur their figures: a total may be off by this share, and this many people.
_SLIGHT, _FEW = 0.01, 10


def recipe_line(name: str, key: str, label: object = None) -> str:
    """An option as a line of TOML."""
    word = json.dumps(key, ensure_ascii=False)
    if label is None:
        return f"{name} = {key if key.isdecimal() else word}"
    bare = key.isascii() and key.replace("_", "").isalnum()
    return f"{name} = {{ {key if bare else word} = {json.dumps(label, ensure_ascii=False)} }}"


@dataclass(frozen=True)
class Log:
    """What is said of one file.

    Attributes:
        source: What to call the file.
        notes: What was checked and set aside so far.
        table: The table that it is read as, once that is known.
        numbered: Whether its rows have numbers.
        flags: Whether remedies are to be flags of `mrjax import`.
    """

    source: str
    notes: list[str] = field(default_factory=list)
    table: str = ""
    numbered: bool = True
    flags: bool = False

    def option(self, name: str, key: str, label: object = None) -> str:
        """An option as the user would write it: as a flag of `mrjax import`, or in model.toml."""
        if self.flags:
            flag = {"columns": "column", "values": "holds"}.get(name, name.replace("_", "-"))
            words = key if label is None else f"{key}={label}"
            return f"--{flag} {words if words.isalnum() else repr(words)}"
        return f"{recipe_line(name, key, label)} under [tables.{self.table or 'NAME'}]"

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.source}: {sentence}")

    def warn(self, sentence: str, code: str = "left-out") -> None:
        warn(f"{self.source}: {sentence}", code=code, table=self.table)

    def fail(
        self, problem: str, rows: Any = None, *, code: str = "bad-table", column: str = ""
    ) -> NoReturn:
        """Refuse the file, or the first of some `rows`, which are a frame of their labels."""
        if rows is None:
            raise InputError(
                f"{self.source}: {problem}", code=code, table=self.table, column=column
            )
        labels = describe({key: rows[key].iloc[0] for key in rows})
        place = f"row {rows.index[0]} ({labels})" if self.numbered else labels
        more = f" {len(rows) - 1} more rows are like it." if len(rows) > 1 else ""
        message = f"{self.source}, {place}: {problem}{more}"
        raise RowsError(message, self.table, rows.index, code=code, column=column)

    def compare(self, what: str, totals: pd.Series, parts: pd.Series) -> bool:
        """Say whether totals equal the sums of their parts, where both are known; True if near."""
        both = pd.concat([totals, parts], axis=1, join="inner").dropna()
        given, summed = both.to_numpy(float).T
        if not (off := ~np.isclose(given, summed, rtol=1e-9)).any():
            if len(both):
                self.note(f"Checked {what}: all {len(both):,} agree.")
            return True
        worst = int(np.argmax(abs(given - summed)))
        cell = both.index.to_frame().iloc[worst].drop("_", errors="ignore")
        sentence = (
            f"Checked {what}: {off.sum():,} of {len(both):,} differ, most of all for "
            f"{describe(cell.to_dict())}, where {given[worst]:,.10g} "
            f"is given and the parts make {summed[worst]:,.10g}. The parts are used."
        )
        if near := np.allclose(given, summed, rtol=_SLIGHT, atol=_FEW):
            self.note(sentence)
        else:
            self.warn(sentence, code="totals-differ")
        return near
