"""Recognise a download's layout, and read it by its preset under the user's recipe."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from mrjax._src.core.errors import InputError, suggest, warn
from mrjax._src.core.schema import VALUES
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.choosing import column_called, in_year, without_selected
from mrjax._src.data.tables.downloads import census, databases, eurostat, irs, offices, pxweb
from mrjax._src.data.tables.downloads.extract import CONTENTS, VALUE, Extract, Preset, Request
from mrjax._src.data.tables.downloads.grid import read_grid
from mrjax._src.data.tables.downloads.meanings import understood
from mrjax._src.data.tables.downloads.problems import preview, recipe_text
from mrjax._src.data.tables.downloads.settling import finest_rows, without_missing
from mrjax._src.data.tables.header import top_rows
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names, plain, synonym
from mrjax._src.data.tables.opening import joined
from mrjax._src.data.tables.rows import Rows
from mrjax._src.data.tables.tidying import tidy
from mrjax._src.data.tables.vocabulary import BY, meaning_of

#: A file or a sheet, and the labels that it is listed under.
LabelledSheet = tuple[Sheet, dict[str, str]]

#: The publishers whose presets are found from the layout, and those whose presets are fixed.
_FOUND: dict[str, Callable[[Sheet], Preset | None]] = {
    "abs": offices.australian,
    "acs": offices.acs,
    "destatis": offices.destatis,
    "hmd": databases.human,
    "ons": offices.ons,
    "statcan": offices.statcan,
    "un": databases.united_nations,
    "wonder": databases.wonder,
}
_FIXED = {"census": census, "irs": irs, "eurostat": eurostat, "pxweb": pxweb}


def format_of(cells: Sheet, recipe: Recipe) -> str | None:
    """Whose layout some cells have, if the recipe says so or it is beyond doubt."""
    if recipe.format or cells.format or not cells.text.size:
        return recipe.format or cells.format or None
    found = (name for name, preset in _FOUND.items() if preset(cells))
    return next(found, None) or next((n for n, x in _FIXED.items() if x.recognises(cells)), None)


def _is_own(cells: Sheet, names: Names, table: str) -> bool | InputError:
    """Whether every column is placed when the cells are read as a table of the user's own.

    If they are refused before that is known, the answer is the refusal.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, names = tidy(replace(cells, text=cells.text[:500]), names)
    except InputError as error:
        return error
    unplaced = (x for x in frame if not (names.ours(x) or names.is_key(x) or names.is_unread(x)))
    return all(synonym(name, table, names.schema) for name in unplaced)


def is_download(cells: Sheet, names: Names, table: str) -> bool:
    """Whether a model's file is to be read as an office's, and not as a table of the user's own."""
    recipe = names.options
    if recipe.format == "none" or names.schema.totals or not cells.text.size:
        return False
    if format_of(cells, recipe) or recipe.sum_over or CONTENTS in recipe.select:
        return True
    title = cells.row(0)
    titled = bool(title[0]) and not any(title[1:]) and bool(BY.search(title[0]))
    if not (titled or len(recipe.header_rows) > 1):
        return False
    own = _is_own(cells, names, table)
    return bool(own.rows) if isinstance(own, InputError) else not own


def _names_values(rows: Iterable[list[str]]) -> bool:
    return any(plain(cell) in (*VALUES, "exposure") for row in rows for cell in row)


def may_be_foreign(cells: Sheet, names: Names, table: str) -> bool:
    """Whether a file has columns that mrjax cannot place, and none named as it names values."""
    recipe = names.options
    if recipe.format or names.schema.totals or not cells.text.size:
        return False
    return not (_names_values(top_rows(cells).values()) or _is_own(cells, names, table))


@contextmanager
def hinting(cells: Sheet, names: Names) -> Iterator[None]:
    """Tell of the other way to read a file that has a title, and no column named for its values."""
    try:
        yield
    except InputError as error:
        rows = list(top_rows(cells).values())
        titled = rows and sum(map(bool, rows[0])) == 1 < len(rows[0])
        if titled and not (names.options.format or _names_values(rows)):
            hint = 'If it is an office\'s download, write format = "other" under [tables.NAME].'
            error.args = (f"{error} {hint}",)
        raise


def may_be_own(cells: Sheet, names: Names, table: str) -> bool:
    """Whether a file in a layout that anyone may use can be read as the user's own instead."""
    common = format_of(cells, names.options) in ("pxweb", "eurostat")
    stated = names.options.format or cells.format or names.options.sum_over
    return common and not stated and _is_own(cells, names, table) is True


def _preset(cells: Sheet, recipe: Recipe, log: Log) -> Preset:
    name = format_of(cells, recipe) or ("pxweb" if pxweb.resembles(cells) else "other")
    if name in _FOUND:
        if (preset := _FOUND[name](cells)) is None:
            log.fail(f'it is not laid out as the files of {name!r} are. Try the format "other".')
        return preset
    return _FIXED[name].preset(cells) if name in _FIXED else Preset()


def _over(preset: Preset, given: Recipe) -> Recipe:
    """The user's recipe over a preset's. Its choices of rows are made apart."""
    keys = {key: x for key, x in preset.recipe.items() if key not in ("select", "drop")}
    taken = {*given.columns.values(), *given.select, *given.drop, *given.sum_over}
    valued = set(VALUES) if set(VALUES) & set(given.columns) else set()
    for key in given.model_fields_set & set(keys):
        if key == "ignore":
            keys[key] = [*keys[key], *given.ignore]
        elif key in ("columns", "marks"):
            usual = {k: x for k, x in keys[key].items() if k not in valued and x not in taken}
            keys[key] = usual | getattr(given, key)
        elif getattr(given, key) is not None:
            del keys[key]
    keys["ignore"] = [x for x in keys.get("ignore", given.ignore) if x not in taken]
    keys["columns"] = {
        k: x for k, x in keys.get("columns", given.columns).items() if x not in given.ignore
    }
    return given.model_copy(update=keys)


def _unpacked(
    sheet: LabelledSheet, given: Recipe, request: Request, log: Log
) -> tuple[Preset, list[Extract]]:
    cells, labels = sheet
    cells.frame()
    preset = _preset(cells, given, log)
    if cells.doubt and not preset.western:
        flag = "--encoding" if log.flags else f"`encoding` under [tables.{log.table}]"
        warn(cells.doubt.replace("`encoding` under [tables.NAME]", flag), code="encoding-guessed")
    cells, recipe = preset.cells or cells, _over(preset, given)
    if preset.unpack:
        found = preset.unpack(cells.frame(), recipe, request, log)
    else:
        grid = read_grid(replace(cells, text=cells.text[: recipe.last_row]), recipe, log)
        holds = next((name for name in grid.recipe.columns if name in VALUES), "")
        title = f"{grid.title}\n{preset.title}".strip()
        found = [replace(grid, table=preset.table, title=title, holds=holds)]
    for k, extract in enumerate(found):
        new = {key: x for key, x in labels.items() if key not in map(meaning_of, extract.frame)}
        found[k] = replace(extract, frame=extract.frame.assign(**new))
    return preset, found


@contextmanager
def showing(cells: Sheet, recipe: Recipe, request: Request) -> Iterator[None]:
    """Add the file as it was seen to a refusal, and a recipe to start from if it has none."""
    try:
        yield
    except InputError as error:
        known = not cells.text.size or format_of(cells, recipe) or pxweb.resembles(cells)
        parts = [str(error), "" if known else "It is in no format that mrjax knows."]
        if error.code != "not-understood":
            keys = {"format": "other", "header": 1} | recipe.model_dump(exclude_defaults=True)
            parts.append(
                "" if known else recipe_text(keys, "".join(request.tables[:1]), cells.source)
            )
        error.args = (
            "\n\n".join(filter(None, [*parts, preview(cells) if cells.text.size else ""])),
        )
        raise


def extracts_of(
    sheets: Sequence[LabelledSheet], recipe: Recipe, request: Request, log: Log
) -> list[Extract]:
    """The tables in a file, or in several files or sheets that make one."""
    presets, parts = zip(*(_unpacked(sheet, recipe, request, log) for sheet in sheets), strict=True)
    found = []
    for same in zip(*parts, strict=False):
        extract = replace(same[0], frame=joined([part.frame for part in same], log.source))
        if extract.frame.empty:
            log.fail("there are no figures below the header. Check what was chosen for download.")
        found.append(understood(extract, presets[0], request, recipe))
    return found


def read_unknown(
    sheets: Sequence[LabelledSheet], names: Names, table: str, source: str
) -> Rows | None:
    """A model's table from a file of no known layout, with a warning; or None if it is unclear."""
    log = Log(source, table=table)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rows = read_download(sheets, names, log)
        except InputError:
            return None
    done = [note.partition(": ")[2] for note in log.notes if ": Checked" not in note]
    problem = "It has columns that mrjax does not know, and was read as an office's download."
    remedy = f"Confirm that with {log.option('format', 'other')}."
    log.warn(" ".join([problem, *done, remedy]), code="format-guessed")
    for each in caught:
        warnings.warn(each.message, stacklevel=2)
    return rows


def read_download(sheets: Sequence[LabelledSheet], names: Names, log: Log) -> Rows:
    """A model's table, straight from an office's file."""
    recipe, table, source = names.options, log.table, log.source
    like = {"observed": "population"}.get(table, table.removesuffix("_profile"))
    request = Request([like], [] if recipe.base_year is None else [recipe.base_year])
    found = extracts_of(sheets, recipe, request, log)
    if (extract := next((x for x in found if x.table == like), None)) is None:
        log.fail(f"it does not give {like}. {suggest(like, (x.table for x in found))}")
    for name in (x for x in recipe.sum_over if not column_called(x, extract.columns, meaning_of)):
        log.fail(f"there is no column {name!r} to add up over. {suggest(name, extract.columns)}")
    frame, groups = finest_rows(in_year(extract.frame, recipe.base_year), extract)
    frame = without_missing(frame, like, log)
    ours = {str(theirs): ours for ours, theirs in extract.recipe.columns.items()}
    frame = without_selected(frame, recipe, lambda name: ours.get(name) or meaning_of(name))
    holds = "weight" if names.schema.values == ("weight",) else extract.holds
    frame = frame.rename(columns={VALUE: holds})
    return Rows(frame, source, numbered=False, shaped=True, groups=groups, cohort=extract.cohort)
