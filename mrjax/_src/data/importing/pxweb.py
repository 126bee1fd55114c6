"""Exports from PxWeb, which the Nordic offices and many others use, wide or long."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total
from mrjax._src.data.importing.extract import (
    TOTAL,
    VALUE,
    Extract,
    Request,
    nesting,
    numbers,
    with_header,
)
from mrjax._src.data.importing.naming import named_table, with_meanings
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.numbers import is_mark, is_number

_COLUMNS = {
    "region": r"region|area|municipality|county|kommune?|län|fylke|område|alue|kunta",
    "sex": r"sex|gender|kön|kjønn|køn|sukupuoli|sex of (the )?child|barnets kön",
    "age": r"age|ålder|alder|ikä|age of (the )?mother|(the )?mother's age|moderns ålder|äidin ikä",
    "year": r"year|time|år|tid|vuosi",
}
_TITLES = {
    "population": r"population|folkmängd|befolkning|folketal|väestö",
    "fertility": r"births|fertility|födda|fødte|syntyneet",
    "mortality": r"deaths|mortality|döda|døde|kuolleet",
    "immigration": r"immigra|invandr|innvandr|indvandr|maahanmuutto",
    "emigration": r"emigra|utvandr|udvandr|maastamuutto",
    "net_migration": r"net migration|flyttningsöverskott|nettomuutto",
}
_NO_COUNTS = r"\brates?\b|\bper\b|percent|%|thousand|\bmean\b|average|density|fruktsamhet"
_WHOLE = r"(?i)whole country|sweden|riket|hele landet|all denmark|koko maa"
_BY = r" (?:by|efter|etter|muuttujina) "
_YEAR = re.compile(r"(?<![\d-])(?:1[7-9]|2[01])\d\d(?![\dA-Z-])")
_SEX = re.compile(
    r"\b(both sexes|(?:fe)?males?|(?:wo)?men|kvinn[oe]r|män|menn|kvinder|mænd|naiset|miehet)\b",
    re.IGNORECASE,
)
_AGE = re.compile(r"\b\d{1,3}(?: ?- ?\d{1,3}|\+)? (?:years?|år)\b(?: or older)?")

#: The column that says what the figures are, where a file has several kinds.
_CONTENTS = "contents"


def _meaning(name: str) -> str | None:
    return next((k for k, words in _COLUMNS.items() if re.fullmatch(words, name.casefold())), None)


def _header(cells: pd.DataFrame) -> int | None:
    """The position of the header: the first row, below any title, that names a known column."""
    for row in range(min(len(cells) - 1, 6)):
        if any(_meaning(name.strip()) for name in cells.iloc[row]):
            return row
    return None


def _spelt_out(cells: pd.DataFrame) -> pd.DataFrame:
    """A workbook's cells as in a CSV export. Any others are returned as they are.

    A workbook names its columns of labels only in its title, and writes each label once.
    """
    row = int((cells.iloc[1:6] != "").any(axis=1).to_numpy().argmax()) + 1 if len(cells) > 2 else 0
    stub, title = int((cells.iloc[row] != "").argmax()), re.split(_BY, cells.iat[0, 0])
    names = re.split(r", | (?:and|och|og|ja) ", title[-1])[:stub] if len(title) > 1 else []
    if not (row and 0 < stub == len(names) and any(map(_meaning, names))):
        return cells
    if row + 1 == len(cells) or not all(cells.iloc[row + 1, :stub]):
        return cells
    cells, below = cells.copy(), np.arange(len(cells)) > row
    ended = (below & (cells == "").all(axis=1)).cummax()
    cells.loc[ended & ~cells.iloc[:, -1].map(is_number), cells.columns[1:]] = ""  # the notes
    figures = (below & (cells.iloc[:, stub:] != "").any(axis=1)).to_numpy()
    labels = cells.iloc[figures, :stub]
    cells.iloc[figures, :stub] = labels.mask((labels == "").cummin(axis=1)).ffill().to_numpy()
    cells.iloc[row, :stub] = names
    return cells


def recognises(cells: pd.DataFrame) -> bool:
    if (row := _header(cells := _spelt_out(cells))) is None:
        return False
    return row > 0 or any(_YEAR.search(x) or _meaning(x.strip()) == "year" for x in cells.iloc[row])


def _across(heading: str) -> dict[str, str]:
    """The labels in a column's heading, as in ``Population 2019 women``."""
    labels = {}
    for key, pattern in ("year", _YEAR), ("sex", _SEX), ("age", _AGE):
        if found := pattern.search(heading):
            labels[key], heading = found[0], heading.replace(found[0], " ", 1)
    return labels | {_CONTENTS: " ".join(heading.split())}


def _figures(cells: pd.Series, log: Log, counts: bool) -> pd.Series:
    """PxWeb writes a dash for nil, and dots for what is missing or confidential."""
    text = cells.str.replace(r"[\s\xa0]", "", regex=True).replace("-", "0")
    if counts and len(odd := cells[text.str.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}")]):
        log.fail(
            f"{odd.iloc[0]!r} in row {odd.index[0]} could be thousands or a fraction. Export the "
            "table as CSV again, and import it without opening it in a spreadsheet."
        )
    missing = ["", ":", *("." * n for n in range(1, 8))]
    return numbers(text.str.replace(",", "."), log, missing)


def _long(rows: pd.DataFrame, request: Request, log: Log) -> pd.DataFrame:
    """A row for each figure. Figures are in the last columns, after all the labels."""

    def has_figures(name: str) -> bool:
        if _meaning(name) or name in (
            *request.columns.values(),
            *request.select,
            *request.sum_over,
        ):
            return False
        cells = rows[name].str.strip().unique()
        return bool(_YEAR.search(name)) or all(is_number(x) or is_mark(x) or not x for x in cells)

    headings = list(rows.columns)
    first = next((k for k in range(len(headings), 0, -1) if not has_figures(headings[k - 1])), 0)
    if first == len(headings):
        _figures(rows.iloc[:, -1], log, counts=False)
        log.fail("no column holds figures. Export the table as CSV with a heading.")
    stub = rows[headings[:first]].map(str.strip)
    down = {_meaning(name) or name.casefold() for name in stub}
    across = pd.DataFrame([_across(name) for name in headings[first:]], headings[first:])
    if "sex" in across:  # a column without a sex, among those with one, is their total
        across[_CONTENTS] = across[_CONTENTS].str.replace(r"(?i) ?\btotal\b", "", regex=True)
    across = across.drop(
        columns=[key for key in across if key in down and across[key].nunique() < 2]
    )
    return pd.concat(
        stub.assign(**labels.fillna(TOTAL), **{VALUE: _figures(rows[name], log, not request.holds)})
        for name, labels in across.iterrows()
    ).reset_index(drop=True)


def _codes(regions: list[str]) -> dict[str, str]:
    """The codes that start regions' labels. The whole country's is empty, and starts them all."""
    codes = {}
    for region in regions:
        code = re.match(r"\d+\b", region)
        name = region[code.end() :].strip() if code else region
        if (code and not int(code[0])) or re.fullmatch(_WHOLE, name) or is_total(name, "region"):
            codes[region] = ""
        else:
            codes[region] = code[0] if code else f"({region})"
    return codes


def _level(codes: dict[str, str], level: str | None, fail: Callable[[str], None]) -> list[str]:
    found = {r: str(len(code)) for r, code in codes.items() if code.isdigit() or not code}
    if level not in found.values():
        known = listing(sorted(set(found.values()))) or "none"
        fail(f"there is no level {level!r}. Give the number of digits in its codes: {known}.")
    return [region for region, digits in found.items() if digits == level]


def read(path: Path, cells: pd.DataFrame, request: Request, log: Log, flows: bool) -> list[Extract]:
    """The file's table."""
    cells = _spelt_out(cells)
    row = _header(cells)
    row = int((cells != "").sum(axis=1).gt(1).argmax()) if row is None else row
    rows = with_header(cells, log, row)
    if (notes := (rows.iloc[:, 1:] == "").all(axis=1)).any():
        log.note(f"Set aside {notes.sum()} row(s) without figures, from row {notes.idxmax()}.")
    frame = _long(rows[~notes], request, log)
    names = {name: _meaning(name) or name for name in frame}
    frame = with_meanings(frame, names, request, log)
    kinds = [request.select[_CONTENTS]] if _CONTENTS in request.select else []
    kinds = kinds or list(frame.get(_CONTENTS, pd.Series()).unique())
    title = re.split(_BY, " ".join(cells.iloc[:row, 0]))[0]
    subject = (
        " ".join(kinds) if re.search("|".join(_TITLES.values()), str(kinds).lower()) else title
    )
    if len(kinds) > 1:
        log.fail(f"it holds {listing(map(repr, kinds))}. Choose: --select 'contents={kinds[0]}'.")
    table = named_table(subject or path.name, _TITLES, request, log)
    if not request.holds and re.search(_NO_COUNTS, f"{subject} {kinds}".casefold()):
        log.fail(
            f"{subject.strip()!r} may not be counts of people. If the figures are counts, or "
            "annual rates per person, say so with --holds count or --holds rate."
        )
    codes = _codes(list(frame["region"].unique())) if "region" in frame else {}
    level = None if request.level is None else _level(codes, request.level, log.fail)
    return [Extract(table, frame, log, request.holds or "count", nesting(codes, gap=2), level)]
