"""`import_files`: recognise offices' files, and make tables of them."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pandas as pd

from mrjax._src.core.errors import InputError, ModelWarning, listing, suggest, warn
from mrjax._src.core.released import renamed
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.section import listed
from mrjax._src.data.importing import census, eurostat, irs, pxweb
from mrjax._src.data.importing.extract import Extract, Request
from mrjax._src.data.importing.fitting import Target, fitted, parse_years
from mrjax._src.data.importing.folder import Folder, is_folder, write
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.reading import read_cells

Format = Literal["census", "irs", "eurostat", "pxweb"]

_FORMATS = {"census": census, "irs": irs, "eurostat": eurostat, "pxweb": pxweb}


@dataclass(frozen=True)
class Imported:
    """What `import_files` made.

    Attributes:
        tables: The tables by name, which `Model` takes as keywords.
        notes: What was checked, assumed and set aside.
        files: Where each table was written, if it was.
    """

    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]
    files: Mapping[str, Path] = field(default_factory=dict)


def _cells(path: Path, format: str | None, request: Request) -> pd.DataFrame:
    """A file's cells; of a workbook, those of the IRS's first sheet if it has that."""
    if path.suffix.lower() in (".xls", ".xlsx") and format in (None, "irs"):
        with suppress(InputError):
            return read_cells(path, TableOptions(sheet=irs.sheets(request)[0]))
    return read_cells(path, TableOptions.parse({"encoding": request.encoding}, str(path)))


def _opened(path: Path, format: str | None, request: Request) -> tuple[str, pd.DataFrame]:
    """A file's format and its cells."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    with warnings.catch_warnings(record=True) as guesses:
        warnings.simplefilter("always", ModelWarning)
        cells = _cells(path, format, request)
    if len(cells) < 2:
        raise InputError(f"{path} has no rows below its header. Download it again.")
    found = format or next((name for name, x in _FORMATS.items() if x.recognises(cells)), None)
    if found is None:
        raise InputError(
            f"{path} is in no format that mrjax knows. Name one with --format: "
            f"{listing(_FORMATS)}. A table of your own needs no import: a model reads it."
        )
    for guess in guesses if found in ("eurostat", "pxweb") else ():  # the others' names are unused
        warn(
            str(guess.message).replace("`encoding` under [tables.NAME]", "--encoding"),
            code="encoding-guessed",
        )
    return found, cells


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


def _flows(records: dict[str, pd.DataFrame], target: Target, notes: list[str]) -> list[Extract]:
    if not records:
        return []
    rows = pd.concat(records.values(), ignore_index=True)
    regions = target.regions
    if target.patterns:
        regions = target.chosen(regions or list(rows["region"].unique())) or target.patterns
    return irs.tables(rows, regions, Log(listing(records, 3), notes))


def _check_request(request: Request, format: str | None) -> None:
    if format not in (None, *_FORMATS):
        raise InputError(f"There is no format {format!r}. {suggest(str(format), _FORMATS)}")
    for name in (name for name in request.tables if name not in SCHEMAS):
        raise InputError(f"There is no table {name!r}. {suggest(name, SCHEMAS)}")


def _check_used(request: Request, extracts: list[Extract]) -> None:
    """Refuse a choice that would have no effect."""
    columns = sorted({str(name) for extract in extracts for name in extract.frame})
    for name in (*request.select, *request.sum_over, *request.columns):
        if name not in columns:
            raise InputError(f"No file has a column {name!r}. {suggest(name, columns)}")
    tables = dict.fromkeys(extract.table for extract in extracts)
    for name in (name for name in request.tables if name not in tables):
        raise InputError(f"No file gives the table {name}. Choose from {listing(tables)}.")
    if request.holds and all(extract.holds != request.holds for extract in extracts):
        raise InputError(f"These files hold counts, not a {request.holds}. Leave out --holds.")


def _read(
    paths: list[Path], format: str | None, request: Request, folder: Folder, notes: list[str]
) -> tuple[list[Extract], dict[str, pd.DataFrame]]:
    """The files' extracts, and the IRS's records, which make tables only all together."""
    opened = {path: _opened(path, format, request) for path in paths}
    flows = "migration" in folder.files or any(kind == "irs" for kind, _ in opened.values())
    extracts, records = [], {}
    for path, (kind, cells) in opened.items():
        if kind == "irs":
            records[str(path)] = irs.records(path, cells, request, Log(str(path), notes))
        else:
            extracts += _FORMATS[kind].read(path, cells, request, Log(str(path), notes), flows)
    return extracts, records


def _tables(
    extracts: list[Extract],
    records: dict[str, pd.DataFrame],
    request: Request,
    target: Target,
    folder: Folder,
    notes: list[str],
) -> dict[str, pd.DataFrame]:
    """The population, and then the other tables fitted to it."""
    tables = {}
    asked = "population" in request.tables
    people = _populations(extracts, Folder(None) if asked else folder)
    if people and (asked or not request.tables):
        tables["population"] = fitted(people, request, target)
        target = target.with_population(tables["population"])
    else:
        target = folder.fit(target)
    extracts = extracts + _flows(records, target, notes)
    _check_used(request, extracts)
    for name in (name for name in request.tables or SCHEMAS if name != "population"):
        if parts := [extract for extract in extracts if extract.table == name]:
            tables[name] = fitted(parts, request, target)
    return tables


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
    select: Mapping[str, str] | None = None,
    sum_over: str | Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    overwrite: bool = False,
) -> Imported:
    """Make mrjax's tables from the files of the Census Bureau, the IRS, Eurostat or PxWeb.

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
        level: county or state; a NUTS level; or the digits in PxWeb's codes. By default the finest.
        last_age: Join the population's ages from this one on.
        vintage: The vintage of a Census file that has lost its name.
        holds: What the figures of Eurostat or PxWeb are, if not plainly counts.
        select: The one label to take of a column, as in ``{"marital status": "single"}``.
        sum_over: Columns to add up over.
        columns: The file's name for each of mrjax's columns, as in ``{"status": "marsta"}``.
        encoding: The encoding of text that is neither Unicode nor Windows-1252.
        overwrite: Replace tables that are there already.
    """
    paths, place = [Path(file) for file in listed(files)], None if output is None else Path(output)
    level = None if level is None else str(level)
    choices = dict(select or {}), listed(sum_over), dict(columns or {})
    request = Request(
        listed(table), level, vintage, holds, encoding, *choices, alone=len(paths) == 1
    )
    _check_request(request, format)
    if not paths:
        raise InputError("There is nothing to import. Name a file.")
    folder = Folder(place if place is not None and is_folder(place) else None)
    every = year == "all" or (year is None and folder.path is None)
    years = None if year is None or every else parse_years(year)
    target = Target(years, every, [str(x) for x in listed(region)], last_age)

    notes: list[str] = []
    extracts, records = _read(paths, format, request, folder, notes)
    tables = _tables(extracts, records, request, target, folder, notes)
    if not tables:
        raise InputError(f"{listing(paths)}: there are no figures to import. Check the file.")
    written = {} if place is None else write(tables, place, folder, paths, overwrite)
    return Imported(tables, tuple(dict.fromkeys(notes)), written)
