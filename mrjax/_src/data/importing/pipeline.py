"""`import_files`: recognise offices' files, and make tables of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mrjax._src.core.errors import InputError, listing, suggest
from mrjax._src.core.released import renamed
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.section import listed
from mrjax._src.core.settings.tables import Format
from mrjax._src.data.importing import irs
from mrjax._src.data.importing.fitting import Target, fitted, parse_years
from mrjax._src.data.importing.folder import Folder, is_folder, write
from mrjax._src.data.importing.recipes import recipe_of, sources_of
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.choosing import column_called
from mrjax._src.data.tables.downloads.extract import Extract, Request
from mrjax._src.data.tables.downloads.irs import records
from mrjax._src.data.tables.downloads.reading import LabelledSheet, extracts_of, format_of, showing
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.opening import Files, each_file, reading
from mrjax._src.data.tables.reading import open_parts
from mrjax._src.data.tables.vocabulary import meaning_of


@dataclass(frozen=True)
class Imported:
    """What `import_files` made.

    Attributes:
        tables: The tables by name, which `Model` takes as keywords.
        notes: What was checked, assumed and set aside.
        files: Where each table was written, if it was.
        settings: The keys of model.toml that the tables need: `groups`, and `cohort` in `tables`.
    """

    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]
    files: Mapping[str, Path] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)


def _opened(files: Files, recipe: TableOptions) -> list[LabelledSheet]:
    """The cells of a file, or of the files or sheets that make one table."""
    for path in (path for path in each_file(files) if not path.is_file()):
        raise InputError(f"{path} is not a file. Check the path.", code="missing-file")
    sheets = []
    for cells, labels in open_parts(files, Names(options=recipe))[0]:
        if not isinstance(cells, Sheet):
            raise InputError(f"{listing(each_file(files))} needs no import: a model reads it.")
        sheets.append((cells, labels))
    return sheets


def _populations(extracts: list[Extract], folder: Folder) -> list[Extract]:
    """Those of the population. Totals that come with events yield to any other population."""
    people = [extract for extract in extracts if extract.table == "population"]
    with_events = {extract.log.source for extract in extracts if extract.table != "population"}
    own = [extract for extract in people if extract.log.source not in with_events]
    if not own and "population" not in folder.files:
        return people
    for extract in (extract for extract in people if extract.log.source in with_events):
        extract.log.note("Set aside its populations, as the model has another.")
    return own


def _flows(
    found: dict[str, pd.DataFrame], target: Target, returns: bool, notes: list[str]
) -> list[Extract]:
    if not found:
        if returns:
            raise InputError("Only the IRS's flows have returns. Leave out --exposure.")
        return []
    rows = pd.concat(found.values(), ignore_index=True)
    regions = target.regions
    if target.patterns:
        regions = target.chosen(regions or list(rows["region"].unique())) or target.patterns
    return irs.tables(rows, regions, returns, Log(listing(found, 3), notes, flags=True))


def _check_used(request: Request, recipe: TableOptions, extracts: list[Extract]) -> None:
    """Refuse a choice that would have no effect."""
    columns = sorted({str(name) for extract in extracts for name in extract.columns})
    for name in (*recipe.select, *recipe.drop, *recipe.sum_over):
        if meaning_of(name) not in columns and not column_called(name, columns, meaning_of):
            raise InputError(f"No file has a column {name!r}. {suggest(name, columns)}")
    idle = sorted(
        {"scale", "labels", "marks", "columns", "ignore", "groups"} & recipe.model_fields_set
    )
    if idle and all(extract.coded and not extract.columns for extract in extracts):
        raise InputError(f"The IRS's files have one layout, and take no `{idle[0]}`. Leave it out.")
    tables = dict.fromkeys(extract.table for extract in extracts)
    for name in (name for name in request.tables if name not in tables):
        raise InputError(f"No file gives the table {name}. Choose from {listing(tables)}.")
    if recipe.values and all(extract.holds != recipe.values for extract in extracts):
        raise InputError(f"These files hold counts, not a {recipe.values}. Leave out --holds.")


def _read(
    sources: list[Files], recipe: TableOptions, request: Request, notes: list[str]
) -> tuple[list[Extract], dict[str, pd.DataFrame]]:
    """The files' extracts, and the IRS's records, which make tables only all together."""
    opened = {listing(each_file(files), 3): _opened(files, recipe) for files in sources}
    taxed = [name for name, sheets in opened.items() if format_of(sheets[0][0], recipe) == "irs"]
    request = replace(request, flows=request.flows or bool(taxed))
    extracts, found = [], {}
    for name, sheets in opened.items():
        log = Log(name, notes, flags=True)
        if len(sheets) > 1:
            log.note(
                f"Read {listing(cells.source.removeprefix(f'{name}, ') for cells, _ in sheets)}."
            )
        with showing(sheets[0][0], recipe, request), reading(name):
            if name in taxed:
                found[name] = pd.concat([records(x.frame(), recipe, log) for x, _ in sheets])
            else:
                extracts += extracts_of(sheets, recipe, request, log)
    return extracts, found


def _fit(extracts: list[Extract], target: Target, settings: dict[str, Any]) -> pd.DataFrame:
    frame, keys = fitted(extracts, target)
    for key, entries in keys.items():
        settings[key] = entries | settings.get(key, {})
    return frame


@renamed(open_age="last_age")
def import_files(
    files: str | Path | Sequence[str | Path],
    output: str | Path | None = None,
    *,
    format: Format | None = None,
    table: str | Sequence[str] = (),
    year: int | str | None = None,
    region: str | Sequence[str] = (),
    level: str | int | None = None,
    last_age: int | None = None,
    vintage: int | None = None,
    holds: Literal["count", "rate"] | None = None,
    select: Mapping[str, Any] | None = None,
    sum_over: str | Sequence[str] = (),
    columns: Mapping[str, str | int] | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
    recipe: str | Path | Mapping[str, Any] | None = None,
    exposure: Literal["residents", "returns"] = "residents",
    **keys: Any,
) -> Imported:
    """Make mrjax's tables from statistical offices' files, as they were downloaded.

    Totals are checked against their parts and set aside. Tables are fitted to the regions and
    ages of the population, if it is among the files or in the output folder.

    Args:
        files: One file or several, as they were downloaded.
        output: A model folder or a .csv file to write to. Further tables lie beside a file.
        format: The files' format, if it is not recognised.
        table: The tables to take; or what a file holds, if its name and title do not say.
        year: A year, a span like ``"2021-2023"`` to average events over, or ``"all"``. A folder
            gets the latest population and the nearest events by default, and a file all years.
        region: The regions to keep, where ``35*`` stands for all that start so.
        level: The level of regions, by its number or the publisher's name. By default the finest.
        last_age: Join the population's ages from this one on.
        vintage: The vintage of a Census file that has lost its name.
        holds: What the figures are, if not plainly counts.
        select: The label or labels to take of a column, as in ``{"marital status": "single"}``.
        sum_over: Columns to add up over.
        columns: The file's name or position for mrjax's columns, as in ``{"region": 2}``.
        encoding: The encoding of text that is neither Unicode nor Windows-1252.
        overwrite: Replace tables that are there already.
        recipe: The keys of an entry of `[tables]`, or a .toml file that has them.
        exposure: Whom the IRS's movers are set against: all residents, or the people on returns.
        keys: Any other key of a recipe, such as `sheet`, `drop`, `header`, `scale` or `groups`.
    """
    flags = {
        "format": format,
        "level": level,
        "vintage": vintage,
        "values": holds,
        "select": select,
        "sum_over": sum_over,
        "columns": columns,
        "encoding": encoding,
    }
    options, names = recipe_of(recipe, flags | keys, listed(table))
    sources = sources_of(listed(files), options, recipe)
    if exposure not in ("residents", "returns"):
        raise InputError(f"exposure = {exposure!r} will not do. Choose residents or returns.")
    place = None if output is None else Path(output)
    folder = Folder(place if place is not None and is_folder(place) else None)
    every = year == "all" or (year is None and folder.path is None)
    years = None if year is None or every else parse_years(year)
    target = Target(years, every, [str(x) for x in listed(region)], last_age)
    request = Request(names, years or (), len(sources) == 1, "migration" in folder.files)

    notes, tables, settings = list[str](), dict[str, pd.DataFrame](), dict[str, Any]()
    extracts, found = _read(sources, options, request, notes)
    people = _populations(extracts, Folder(None) if "population" in names else folder)
    if people and ("population" in names or not names):
        tables["population"] = _fit(people, target, settings)
        target = target.with_population(tables["population"])
    else:
        target = folder.fit(target)
    extracts += _flows(found, target, exposure == "returns", notes)
    _check_used(request, options, extracts)
    for name in (name for name in names or SCHEMAS if name != "population"):
        if parts := [extract for extract in extracts if extract.table == name]:
            tables[name] = _fit(parts, target, settings)
    paths = [path for files in sources for path in each_file(files)]
    if not tables:
        raise InputError(f"{listing(paths)}: there are no figures to import. Check the file.")
    written = {} if place is None else write(tables, place, folder, paths, overwrite)
    folder.record(settings, notes)
    return Imported(tables, tuple(dict.fromkeys(notes)), written, settings)
