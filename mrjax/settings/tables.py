"""The keys of `[tables]`: where a table is, and how to read it."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from mrjax.settings.section import Section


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
