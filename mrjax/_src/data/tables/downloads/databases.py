"""The Human Mortality and Fertility Databases, CDC WONDER and the United Nations.

Each function gives the preset for its publisher's layouts, or None for any other.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from mrjax._src.core.errors import listing
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import Extract, Preset, row_with

#: The tables of the two databases, by the words of their titles, and what they hold.
_HUMAN = {
    r"death rates|life tables": ("mortality", "rate"),
    r"deaths": ("mortality", "count"),
    r"fertility rates": ("fertility", "rate"),
    r"births": ("fertility", "count"),
    r"population|exposure": ("population", "count"),
}
_WONDER_PLACES = ("County", "State", "Census Division", "Census Region", "HHS Region")
_UN_CODES = ("LocID", "ISO 3166-1 numeric code", "Country code", "Location code")
_UN_UNITS = {
    r"^asfr$|fertility rates.*per 1,?000": ("rate", 0.001),
    r"^mx$|central death rate": ("rate", 1),
    r"^(t?pop(ulation)?|births|deaths?|net ?migrations)( ?1 ?(jan|july))?( total)?$": (
        "count",
        1000,
    ),
}


def human(cells: Sheet) -> Preset | None:
    """Columns aligned by spaces, under a title that ends with the date of the last change."""
    header = next(
        (k for k in range(min(4, len(cells.text))) if cells.row(k)[0] in ("Year", "Cohort")), 0
    )
    title = " ".join(" ".join(cells.row(k)) for k in range(header)).casefold()
    if "last modified" not in title:
        return None
    names = cells.row(header)
    if {"Cohort", "ARDY"} & set(names) or "(cohort" in title:
        cells.fail(
            header, "the figures are by cohort. Download those by period and age, such as 1x1."
        )
    table, holds = next((x for words, x in _HUMAN.items() if re.search(words, title)), ("", None))
    recipe: dict[str, object] = {
        "header": header + 1,
        "values": holds,
        "decimal": ".",
        "ignore": ["OpenInterval"],
    }
    if rates := [name for name in ("mx", "ASFR") if name in names]:
        recipe["columns"] = {"rate": rates[0]}
    text = cells.text.copy()
    years = text[header + 1 :, 0]  # a change of territory gives a year twice: before it, and after
    text[header + 1 :][np.array([year.endswith("-") for year in years], bool)] = ""
    years[:] = [year.removesuffix("+") for year in years]
    if (
        table == "fertility" and "Age" in names
    ):  # the few births beyond go to the first and last age
        ages = text[header + 1 :, names.index("Age")]
        ages[:] = [age.rstrip("+-") for age in ages]
    return Preset(recipe, replace(cells, text=text), table, spans=True)


def _told_of_query(extract: Extract, limits: list[str], spread: bool) -> Extract:
    if limits:
        problem = f"The query takes only some of the people or events: {listing(limits)}."
        extract.log.warn(f"{problem} Check that the table is meant to.", code="partial-figures")
    if spread:
        problem = "The counts are for all years of the query together, and are read as one year's."
        extract.log.warn(f"{problem} If it has several, group by year.", code="partial-figures")
    return extract


def wonder(cells: Sheet) -> Preset | None:
    """A column of notes, each label beside its code, and the query below a rule."""
    names = cells.row(0)
    counted = [name for name in ("Deaths", "Births", "Population") if name in names]
    labels = [name for name in names if f"{name} Code" in names]
    notes = [cell.strip() for cell in cells.text[:, 0]] if counted else []
    noted = names[0] == "Notes" and (labels or "---" in notes)
    if not (counted and (noted or (labels and "Crude Rate" in names))):
        return None
    places = [name for place in _WONDER_PLACES for name in labels if name.startswith(place)]
    found: dict[str, list[str]] = {
        "region": [f"{name} Code" for name in places],
        "age": [name for name in labels if re.search(r"\bAges?\b", name)],
        "year": [name for name in labels if name.startswith("Year")],
        "count": list(counted),
        "exposure": [
            x for x in ("Population", "Female Population") if x in names and x != counted[0]
        ],
    }
    columns = {ours: theirs[0] for ours, theirs in found.items() if theirs}
    kept = {*columns.values(), *labels} - set(places)
    stop = notes.index("---") if "---" in notes else len(notes)
    text = cells.text[:stop].copy()
    for row in np.flatnonzero(np.array(notes[:stop]) == "Total"):
        outer = any(text[row, names.index(name)] for name in places[1:])
        if outer and not text[row, names.index(places[0])]:
            text[row] = ""  # a larger place's total, which no column that is read would tell apart
        else:
            text[row] = [
                x or "Total" * (name in kept) for name, x in zip(names, text[row], strict=True)
            ]
    query = notes[notes.index("Query Parameters:") + 1 :] if "Query Parameters:" in notes else []
    query = query[: next((k for k, x in enumerate(query) if x.startswith("Group By")), 0)]
    limits = [x.partition(":")[0] for x in query if ": " in x and not x.endswith(": All")]
    limits = [x for x in limits if x not in labels and not re.match(r"Title|Year|States|Count", x)]
    finish = partial(_told_of_query, limits=limits, spread=not (found["year"] or found["exposure"]))
    recipe = {"header": 1, "columns": columns, "ignore": [x for x in names if x and x not in kept]}
    table = {"Deaths": "mortality", "Births": "fertility", "Population": "population"}[counted[0]]
    return Preset(recipe, replace(cells, text=text), table, western=True, finish=finish)


def united_nations(cells: Sheet) -> Preset | None:
    """UNdata's exports, and the files and workbooks of the World Population Prospects."""
    if row_with(cells, "Country or Area", "Value", within=1) == 0:
        unread = ["Value Footnotes", "Source Year", "Reliability"]
        recipe: dict[str, object] = {"columns": {"region": "Country or Area"}, "ignore": unread}
        prospects = "Variant" in cells.row(0)  # their units are not in the file
        return Preset(
            recipe | {"select": {"Variant": ["Medium"]}}, title="thousands" * prospects, spans=True
        )
    found = [(row, name) for name in _UN_CODES if (row := row_with(cells, name)) is not None]
    names = cells.row(found[0][0]) if found else []
    places = [name for name in names if re.match(r"Location$|Region, subregion, country", name)]
    if not places:
        return None
    (header, code), place = found[0], places[0]
    areas = cells.text[header + 1 :, [names.index(code), names.index(place)]]
    wide = {name.strip() for number, name in areas if number.isdecimal() and int(number) >= 900}
    unread = ["MidPeriod", "AgeGrpStart", "AgeGrpSpan", "SortOrder", "Index", "Type", "ParentID"]
    recipe = {
        "header": header + 1,
        "columns": {"region": place},
        "ignore": [*unread, "Parent code"],
    }
    choices = {"select": {"Variant": ["Medium", "Medium variant"]}, "drop": {place: sorted(wide)}}
    title = " ".join(" ".join(cells.row(k)) for k in range(header)).casefold()
    units = {r"^(?!.*\brates?\b)": ("count", 1000.0)} if "(thousands)" in title else {}
    return Preset(recipe | choices, units=_UN_UNITS | units, spans=True)
