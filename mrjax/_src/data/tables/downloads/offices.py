"""The ONS, Statistics Canada, Destatis, the Australian Bureau and the American Community Survey.

Each function gives the preset for its publisher's layouts, or None for any other.
"""

import re
from dataclasses import replace

import numpy as np

from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import Preset, row_with
from mrjax._src.data.tables.numbers import is_number

_GSS_CODE = re.compile(r"[EWSNK]\d{8}")
_NO_AGES = ["Median age", "Average age"]


def _first_cells(cells: Sheet, rows: int) -> list[str]:
    return [cell.strip() for cell in cells.text[:rows, 0]]


def ons(cells: Sheet) -> Preset | None:
    """Areas of all levels, with their codes and their names in the first two columns."""
    coded = [k for k, cell in enumerate(_first_cells(cells, 30)) if _GSS_CODE.fullmatch(cell)]
    header = max((k for k in range(coded[0]) if any(cells.row(k))), default=None) if coded else None
    names = [] if header is None else cells.row(header)[:2]
    if header is None or not re.fullmatch(r"(?i)[\w ]*code\w*;[\w ]*name\w*", ";".join(names)):
        return None
    areas = {tuple(row) for row in cells.text[header + 1 :, :2] if _GSS_CODE.fullmatch(row[0])}
    region = 2 if len({name for _, name in areas}) == len(areas) else 1
    years = set(re.findall(r"(?i)mid[- ](\d{4})", " ".join(_first_cells(cells, header))))
    recipe = {"header": header + 1, "columns": {"region": region}}
    return Preset(recipe, labels={"year": years.pop()} if len(years) == 1 else {})


def statcan(cells: Sheet) -> Preset | None:
    """A table as displayed, with footnotes' numbers and rows of units; or the whole of one."""
    if row_with(cells, "REF_DATE", "GEO", "VALUE", within=1) == 0:
        unread = "DGUID UOM_ID SCALAR_ID VECTOR COORDINATE STATUS SYMBOL TERMINATED DECIMALS"
        return Preset({"ignore": unread.split(), "drop": {"age": _NO_AGES}})
    if not any(re.match(r"Table: \d\d-\d\d-\d{4}", cell) for cell in _first_cells(cells, 8)):
        return None
    text, unmarked = cells.text.copy(), np.vectorize(_without_footnotes, otypes=[object])
    figures = np.flatnonzero([any(map(is_number, row[1:4])) for row in text])
    figures = figures[figures < (row_with(cells, "Footnotes:", within=len(text)) or len(text))]
    if not len(figures):
        return None
    first, stop = figures[0], figures[-1] + 1
    text[first + 1 : stop, 0] = unmarked(text[first + 1 : stop, 0]) if stop > first + 1 else ""
    text[: first + 1, 1:] = unmarked(text[: first + 1, 1:])
    units = (text[:, 0] == "") & ((text != "").sum(1) == 1)
    text[units & (np.arange(len(text)) > first + 1)] = ""
    recipe = {"last_row": int(stop), "drop": {"age": _NO_AGES}, "decimal": "."}
    return Preset(recipe, replace(cells, text=text))


def _without_footnotes(label: str) -> str:
    return re.sub(r"(?<=[a-z+)])(?<!\b[Aa]ge)(?<!\bto)(?<!nder)( \d\d?)+$", "", label[:200])


def destatis(cells: Sheet) -> Preset | None:
    """GENESIS's tables, between a title and a rule; and its flat files, with a row a value."""
    recipe: dict[str, object] = {"marks": {"-": 0}}
    if re.match(r"(GENESIS-Tabelle|Tabelle|Table): \d{5}-", _first_cells(cells, 1)[0]):
        return Preset(recipe, western=True)
    header = cells.row(0)
    if header[0].casefold() not in ("statistik_code", "statistics_code") or len(cells.text) < 2:
        return None
    text, first = cells.text.copy(), dict(zip(header, cells.row(1), strict=True))
    for k, name in enumerate(header):
        variable = re.sub(
            r"Auspraegung|variable_attribute",
            lambda x: "Merkmal" if x[0][0] == "A" else "variable",
            name,
        )
        if variable != name and name.casefold().endswith("_label"):
            text[0, k] = first.get(variable, name)
        elif name == "value_variable_label":
            text[0, k] = "contents"
        elif re.search(r"(?i)_(code|label|q)$", name):
            text[0, k] = "notes"
    return Preset(recipe, replace(cells, text=text), title=cells.row(1)[1], western=True)


def australian(cells: Sheet) -> Preset | None:
    """A time series workbook: a column for each series, with rows about it above the dates."""
    about = _first_cells(cells, 12)
    if not {"Unit", "Series ID"} <= set(about) or about[0]:
        return None
    text = cells.text.copy()
    for k, unit in enumerate(cells.row(about.index("Unit"))[1:], 1):
        text[0, k] = re.sub(r"; +Persons +;", "; Both sexes ;", text[0, k])
        text[0, k] += (
            "" if unit in ("Persons", "Number") else f" ({unit.replace('000', 'thousands')})"
        )
    text[1 : about.index("Series ID") + 1] = ""
    return Preset({"header": 1}, replace(cells, text=text))


def acs(cells: Sheet) -> Preset | None:
    """Flows between states: destinations down the rows, and an estimate and its margin across."""
    last, stub = row_with(cells, "Estimate", "MOE", within=15), _first_cells(cells, len(cells.text))
    if not last or last < 2 or not stub[last - 2].startswith("Current residence"):
        return None
    text, group = np.full(cells.text.shape, "", object), ""
    places = set(stub[last + 1 :]) - {""}
    for k, (upper, place, kind) in enumerate(
        zip(*map(cells.row, range(last - 2, last + 1)), strict=True)
    ):
        group = upper or group
        if kind == "Estimate" and not group.startswith("Abroad") and place in (*places, "Total"):
            text[:, k], text[last, k] = cells.text[:, k], place
    origins = set(text[last]) - {"", "Total"}
    text[:, 0] = [
        name if name in origins else "Total" * name.startswith("United States") for name in stub
    ]
    text[last, 0] = "destination"
    text[text[:, 0] == ""] = ""
    years = re.findall(r"Flows\d?: (\d{4})", " ".join(stub[:last]))
    recipe = {"header": last + 1, "across": "origin"}
    labels = {"year": years[0]} if years else {}
    return Preset(recipe, replace(cells, text=text), "migration", labels=labels)
