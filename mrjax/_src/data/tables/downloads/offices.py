"""The ONS, Statistics Canada, Destatis, the Australian Bureau and the American Community Survey.

Each function gives the preset for its publisher's layouts, or None for any other.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import Extract, Preset, row_with
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.numbers import is_number

_GSS_CODE = re.compile(r"[EWSNK]\d{8}")
_NO_AGES = ["Median age", "Average age", "Âge médian", "Âge moyen"]
_STATCAN_CODES = re.compile(r"DGUID$|\w+_ID$|IDENTIFICATEUR |VECT(OR|EUR)$|COORD[A-ZÉ]+$")


def _first_cells(cells: Sheet, rows: int) -> list[str]:
    return [cell.strip() for cell in cells.text[:rows, 0]]


def _life_tables(cells: Sheet) -> Preset | None:
    """The ONS's national life tables: that of males, and beside it that of females."""
    header = row_with(cells, "mx", "qx", "lx", within=12)
    if not header or (names := cells.row(header)).count("mx") != 2:
        return None
    sexes = list(filter(None, cells.row(header - 1)))
    if list(map(dimension_of, sexes)) != ["sex", "sex"]:
        return None
    text = cells.text[:, [0, *(k for k, name in enumerate(names) if name == "mx")]].copy()
    text[header - 1], text[header] = "", ["age", *sexes]
    recipe = {"header": header + 1, "values": "rate"}
    return Preset(recipe, replace(cells, text=text, lengths=None, merged=()), "mortality")


def ons(cells: Sheet) -> Preset | None:
    """Areas of all levels, each with its code before its name and the smallest last."""
    coded = [k for k, cell in enumerate(_first_cells(cells, 30)) if _GSS_CODE.fullmatch(cell)]
    header = max((k for k in range(coded[0]) if any(cells.row(k))), default=None) if coded else None
    if header is None:
        return _life_tables(cells)
    names, first = cells.row(header), cells.row(coded[0])
    pairs = [
        k
        for k in range(len(names) - 1)
        if _GSS_CODE.fullmatch(first[k])
        and re.fullmatch(r"(?i).*(code|\dcd).*;.*(name|\dnm).*", ";".join(names[k : k + 2])[:200])
    ]
    if 0 not in pairs:
        return None
    rows = cells.text[header + 1 :]
    code = max(pairs, key=lambda k: len(set(rows[:, k])))
    areas = {tuple(row) for row in rows[:, code : code + 2] if _GSS_CODE.fullmatch(row[0])}
    region = code + (2 if len({name for _, name in areas}) == len(areas) else 1)
    years = set(re.findall(r"(?i)mid[- ](\d{4})", " ".join(_first_cells(cells, header))))
    recipe = {"header": header + 1, "columns": {"region": region}}
    return Preset(recipe, labels={"year": years.pop()} if len(years) == 1 else {})


def _within_canada(extract: Extract) -> Extract:
    regions = extract.frame.get("region", pd.Series()).unique()
    return replace(extract, parents={x: ["Canada"] for x in regions if x != "Canada"})


def statcan(cells: Sheet) -> Preset | None:
    """A table as displayed, with footnotes' numbers and rows of units; or the whole of one."""
    names = cells.row(0)
    if names[:2] in (["REF_DATE", "GEO"], ["PÉRIODE DE RÉFÉRENCE", "GÉO"]):
        value = next((k for k, name in enumerate(names) if name in ("VALUE", "VALEUR")), None)
        if value is None:
            return None
        unread = [x for x in names[2:value] if _STATCAN_CODES.match(x)] + names[value + 1 :]
        recipe: dict[str, object] = {"ignore": unread, "columns": {"year": names[0]}}
        return Preset(recipe | {"drop": {"age": _NO_AGES}}, finish=_within_canada)
    if not any(re.match(r"Table: \d\d-\d\d-\d{4}", cell) for cell in _first_cells(cells, 8)):
        return None
    end = row_with(cells, "Footnotes:", within=len(cells.text)) or len(cells.text)
    figures = np.flatnonzero([any(map(is_number, row[1:4])) for row in cells.text[:end]])
    if not len(figures):
        return None
    notes = {cell.strip() for cell in cells.text[end:, 0]}
    text, first, stop = cells.text.copy(), figures[0], figures[-1] + 1
    unmarked = np.vectorize(partial(_without_footnotes, notes=notes), otypes=[object])
    text[:stop, 0], text[: first + 1] = unmarked(text[:stop, 0]), unmarked(text[: first + 1])
    units = (text[:, 0] == "") & ((text != "").sum(1) == 1)
    text[units & (np.arange(len(text)) > first + 1)] = ""
    recipe = {"last_row": int(stop), "drop": {"age": _NO_AGES}, "decimal": "."}
    return Preset(recipe, replace(cells, text=text), finish=_within_canada)


def _without_footnotes(label: str, notes: set[str]) -> str:
    """A label without the numbers at its end that are those of footnotes."""
    found = re.search(r"(?<=[a-z+)])(?<!\b[Aa]ge)(?<!\bto)(?<!nder)( \d\d?)+$", label[:200])
    return label[: found.start()] if found and set(found[0].split()) <= notes else label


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


def _acs_year(cells: Sheet) -> dict[str, str]:
    years = re.findall(r"Flows\d?: (\d{4})", " ".join(_first_cells(cells, 10)))
    return {"year": years[0]} if years else {}


def _acs_pairs(cells: Sheet) -> Preset | None:
    """The flows with a row for each pair. Origins that are no destinations are abroad."""
    top = row_with(cells, "Current residence", "Residence 1 year ago", within=15)
    last = row_with(cells, "Estimate", within=15)
    if top is None or last is None or last < top or cells.row(top)[0] != "Current residence":
        return None
    text = cells.text[:, [0, 1, cells.row(last).index("Estimate")]].copy()
    ends = np.vectorize(str.strip, otypes=[object])(text[:, :2])
    text[~np.isin(ends[:, 1], list(set(ends[:, 0]) - {""})) | (ends == "Puerto Rico").any(1)] = ""
    text[last] = "destination", "origin", "count"
    cells, labels = replace(cells, text=text, lengths=None, merged=()), _acs_year(cells)
    return Preset({"header": last + 1}, cells, "migration", labels=labels)


def acs(cells: Sheet) -> Preset | None:
    """Flows between states: destinations down the rows, and an estimate and its margin across."""
    if listed := _acs_pairs(cells):
        return listed
    last = row_with(cells, "Estimate", "MOE", within=15)
    if not last or last < 2 or not cells.row(last - 2)[0].startswith("Current residence"):
        return None
    stub = _first_cells(cells, len(cells.text))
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
    marks = {x: "omit" for x in set(text.ravel()) if re.fullmatch(r"N/A\d", x.strip())}
    recipe = {"header": last + 1, "across": "origin", "marks": marks}
    return Preset(recipe, replace(cells, text=text), "migration", labels=_acs_year(cells))
