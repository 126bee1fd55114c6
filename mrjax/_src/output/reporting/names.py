"""Names to show for regions whose labels are codes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mrjax._src.core.errors import InputError, listing, suggest, warn
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.section import listed
from mrjax._src.data.tables.reading import from_frame, read_file


def _with_fips(frame: pd.DataFrame) -> pd.DataFrame:
    """A file of the Census Bureau's estimates with `region` and `name`, and any other as it is."""
    columns = {str(name).strip().casefold(): frame[name] for name in frame}
    if not {"sumlev", "state", "county", "stname", "ctyname"} <= set(columns):
        return frame
    county = columns["county"].str.zfill(3).replace("000", "")
    fips = columns["state"].str.zfill(2) + county
    return pd.DataFrame(columns | {"region": fips, "name": columns["ctyname"]})


def _from_table(given: Any, columns: Sequence[str] | None) -> tuple[dict[str, str], str]:
    if isinstance(given, str | Path):
        rows = read_file(Path(given), Schema(VALUES), TableOptions(values="count"))  # none is used
    elif isinstance(given, pd.DataFrame):
        rows = from_frame(given, "names")
    else:
        raise InputError("names: give a table's file, a data frame or a dictionary.")
    frame, source = _with_fips(rows.frame.astype(object).fillna("").astype(str)), rows.source
    headings = {str(name).strip().casefold(): place for place, name in enumerate(frame)}
    key = headings.get("region", 0)
    others = [name for name, place in headings.items() if place != key]
    if not others:
        raise InputError(f"{source} has one column. It needs the regions' labels and their names.")
    wanted = [x.casefold() for x in listed(columns or ("name" if "name" in others else others[0]))]
    for name in set(wanted) - set(headings):
        raise InputError(f"{source} has no column {name!r}. {suggest(name, others)}")
    names: dict[str, str] = {}
    cells = frame.iloc[:, [key, *(headings[name] for name in wanted)]]
    for row, label, *parts in cells.itertuples():
        name = ", ".join(filter(None, map(str.strip, parts)))
        if names.setdefault(label.strip(), name) != name:
            raise InputError(f"{source}, row {row}: {label!r} has a second name. Keep one.")
    return names, source


def region_names(regions: Sequence[str], given: Any, columns: Sequence[str] | None) -> list[str]:
    """Each region's name, or its label where there is none."""
    if given is None:
        return list(regions)
    if isinstance(given, Mapping | pd.Series):
        names, source = {str(label): str(name) for label, name in given.items()}, "names"
    else:
        names, source = _from_table(given, columns)
    missing = [region for region in regions if not names.get(region)]
    if len(missing) == len(regions):
        raise InputError(
            f"{source} names none of the regions, such as {regions[0]!r}: its labels are "
            f"{listing(names, 3)}. Put the labels, as text, in the first column or in `region`."
        )
    if missing:
        warn(
            f"{source} has no name for {listing(missing)}. Their labels are shown instead.",
            code="no-name",
        )
    return [names.get(region) or region for region in regions]


def distinct(regions: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The name of each label, followed by the label if another region has that name too."""
    uses = Counter(names)
    return {x: n if uses[n] == 1 else f"{n} ({x})" for x, n in zip(regions, names, strict=True)}
