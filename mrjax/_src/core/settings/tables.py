"""The keys of `[tables]`: where a table is, and how to read it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from mrjax._src.core.settings.section import Section


class TableOptions(Section):
    """An entry of `[tables]`."""

    path: str | None = None
    """The file, relative to model.toml."""
    sheet: str | None = None
    """The sheet of a workbook that has several."""
    columns: dict[str, str] = {}
    """The file's name for each of mrjax's columns."""
    ignore: list[str] = []
    """Columns to leave unread."""
    cohort: Annotated[
        Literal["start", "end"] | None,
        BeforeValidator(lambda v: {True: "start", False: None}[v] if isinstance(v, bool) else v),
    ] = None
    """The table is by cohort, and `age` is the age at the step's start or end."""
    hold: Literal["rate", "count"] = "rate"
    """For net_migration: whether counts become rates or stay the same numbers of people."""
    encoding: str | None = None
    """The encoding of a text file, such as `cp1251`."""
    delimiter: str | None = Field(default=None, pattern=r'^[^"\r\n\w]$')
    """The character between a text file's cells."""
    decimal: Literal[".", ","] | None = None
    """The file's decimal mark. The other of the two then separates thousands."""
    header: int | None = Field(default=None, ge=1)
    """The number of the file's row that names its columns."""
    across: str | None = None
    """The dimension whose labels head the file's columns."""
    values: Literal["count", "rate", "probability", "weight", "ratio"] | None = None
    """What a file with labels across its columns holds."""
    scale: float | None = Field(default=None, gt=0)
    """A factor for the file's values: 1000 for thousands, 0.001 for rates per thousand."""
    marks: dict[str, float | Literal["omit"]] = {}
    """The number that each mark in the file stands for, or `omit` to leave its rows out."""
    labels: dict[str, dict[str, str]] = {}
    """For each of mrjax's columns, what to read in place of some of the file's labels."""
    totals: Literal["check", "drop", "keep"] = "check"
    """Whether rows labelled as totals are checked and set aside, only set aside, or no totals."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is no encoding. Name one like utf-8 or cp1251.") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_byte(cls, delimiter: str | None) -> str | None:
        if delimiter and not delimiter.isascii():
            raise ValueError(f"{delimiter!r} is not ASCII. Save the file with commas or tabs.")
        return delimiter


def without_layout(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a table's options that say what it means, and not how its file is laid out."""
    return {key: options[key] for key in ("cohort", "hold", "totals") if key in options}
