"""The keys of `[tables]`: where a table is, and how to read it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator

from mrjax._src.core.settings.section import Labels, Section, listed

Format = Literal[
    "abs", "acs", "census", "destatis", "eurostat", "hmd", "irs", "ons", "pxweb", "statcan", "un",
    "wonder", "other", "none",
]  # fmt: skip

#: A row's or a column's number, counted from 1.
Position = Annotated[int, Field(ge=1, strict=True)]

#: One file or sheet; several to join; or several, each under its label.
Several = (
    str | Annotated[list[str], Field(min_length=1)] | Annotated[dict[str, str], Field(min_length=1)]
)


class Recipe(Section):
    """How a file is laid out, and what to take from it."""

    format: Format | None = None
    """Whose layout the file has, if that is not recognised; `other` for any office's, or `none`."""
    sheet: Several | None = None
    """The sheet of a workbook, or several to join."""
    join: str | None = None
    """The dimension of the labels that several sheets or files are listed under."""
    columns: dict[str, str | Position] = {}
    """The file's name or position for each of mrjax's columns."""
    ignore: list[str | Position] = []
    """Columns to leave unread."""
    select: dict[str, Labels] = {}
    """For some columns, the labels whose rows are kept. With one label, the column is set aside."""
    drop: dict[str, Labels] = {}
    """For some columns, the labels whose rows are left out."""
    sum_over: Labels = []
    """Columns to add up counts over."""
    level: Annotated[str | None, BeforeValidator(lambda x: x if x is None else str(x))] = None
    """The level of regions to keep, where some lie within others; by default the finest."""
    vintage: int | None = None
    """The vintage of a Census Bureau file that has lost its name."""
    encoding: str | None = None
    """The encoding of a text file, such as `cp1251`."""
    delimiter: str | None = Field(default=None, pattern=r'^[^"\r\n\w]$')
    """The character between a text file's cells."""
    decimal: Literal[".", ","] | None = None
    """The file's decimal mark. The other of the two then separates thousands."""
    header: Annotated[int, Field(ge=1)] | Annotated[list[Position], Field(min_length=1)] | None = (
        None
    )
    """The number of the file's row that names its columns, or those of its first and last."""
    last_row: Position | None = None
    """The number of the table's last row."""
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
    """Whether totals are checked and set aside, only set aside, or no totals."""

    _base_year: int | None = PrivateAttr(None)
    _dated: bool = PrivateAttr(True)

    @property
    def base_year(self) -> int | None:
        """The year to take, if the table has that among others."""
        return self._base_year

    @property
    def undated_start(self) -> int | None:
        """That year, if the model does not say on which of its days people are counted."""
        return None if self._dated else self._base_year

    def at(self, year: int, dated: bool = True) -> Self:
        """The recipe of a population that is read at `year`, on a stated day if it is `dated`."""
        recipe = self.model_copy()
        recipe._base_year, recipe._dated = year, dated
        return recipe

    @property
    def header_rows(self) -> range:
        """The positions of the header's rows, counted from 0, if they are given."""
        rows = [] if self.header is None else listed(self.header)
        return range(min(rows, default=1) - 1, max(rows, default=0))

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


class TableOptions(Recipe):
    """An entry of `[tables]`: where a table is, its recipe, and what it means."""

    path: Several | None = None
    """The file, relative to model.toml, or several to join."""
    groups: bool = False
    """Whether the larger regions in the file become `[groups]`, a grouping for each level."""
    cohort: Annotated[
        Literal["start", "end"] | None,
        BeforeValidator(lambda v: {True: "start", False: None}[v] if isinstance(v, bool) else v),
    ] = None
    """The table is by cohort, and `age` is the age at the step's start or end."""
    hold: Literal["rate", "count"] = "rate"
    """For net_migration: whether counts become rates or stay the same numbers of people."""


#: The keys that have done their work once a file has been read.
LAYOUT = frozenset({"path", "groups", *Recipe.model_fields} - {"totals"})


def without_layout(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a table's options that say what it means, and not how its file is laid out."""
    return {key: value for key, value in options.items() if key not in LAYOUT}
