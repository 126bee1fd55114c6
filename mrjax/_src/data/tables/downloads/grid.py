"""From a download's grid of labels and figures to a row for each figure."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from mrjax._src.core.labels import PARSERS, is_total
from mrjax._src.core.schema import ALL, VALUES, Schema
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.body import Body, find_body
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.across import read_headings
from mrjax._src.data.tables.downloads.extract import CONTENTS, EXPOSURE, VALUE, Extract
from mrjax._src.data.tables.downloads.locating import (
    figure_columns,
    sample_of,
    shown_by,
    stub_names,
)
from mrjax._src.data.tables.header import Header, rows_above_figures, top_rows
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.names import Names, plain
from mrjax._src.data.tables.opening import joined
from mrjax._src.data.tables.outline import fill_labels
from mrjax._src.data.tables.tidying import frame_of
from mrjax._src.data.tables.values import read_values
from mrjax._src.data.tables.vocabulary import (
    NO_COUNTS,
    meaning_of,
    tables_in,
    variables_in,
)
from mrjax._src.data.tables.wide import Headings, melted, refuse_short_rows

_MOST_TABLES = 400


def _trimmed(column: np.ndarray) -> np.ndarray:
    codes, found = pd.factorize(column)
    return np.array([label.strip() for label in found], object)[codes]


def _sections(body: Body, stub: int, bare: np.ndarray) -> tuple[Body, dict[str, np.ndarray]]:
    """The body without the labels that head the rows below them, and a column of those."""
    labels = body.columns[stub]
    own, places = shown_by(list(labels[~bare][:300])), np.arange(len(bare))
    if bare[:1].any() and not bare.all():
        key = shown_by(list(labels[bare]))
        if key != own and (key in ("sex", "year") or (own and not key)):
            heads = labels[np.maximum.accumulate(np.where(bare, places, 0))]
            return body.only(~bare), {key or "heading": heads[~bare]}
    found = {x: dimension_of(x) for x in set(labels[:300])}
    sexes = [x for x, key in found.items() if key == "sex"]
    if len(sexes) == 2 and "age" in found.values():  # each sex's total stands above its ages
        both = [x for x in found if is_total(x, "sex") and not is_total(x, "age")]
        opens = np.isin(labels, [*sexes, *both]) | ((places == 0) & is_total(labels[0], "sex"))
        if opens[0] and not (opens & np.roll(opens, -1)).any():
            columns = [np.where(opens, ALL, x) if x is labels else x for x in body.columns]
            heads = labels[np.maximum.accumulate(np.where(opens, places, 0))]
            kept = ~(opens & bare)
            return replace(body, columns=columns).only(kept), {"sex": heads[kept]}
    return body, {}


def _with_figures(body: Body, stubs: list[int], figures: list[int], log: Log) -> Body:
    """The body without the rows that only head others. What they say is in further columns."""
    bare = np.all([body.columns[k] == "" for k in figures], axis=0)
    body, sections = _sections(body, stubs[0], bare) if stubs else (body, {})
    if sections:
        return replace(
            body, names=[*body.names, *sections], columns=[*body.columns, *sections.values()]
        )
    usual = sum(any(body.columns[k][~bare][:300]) for k in stubs)
    bare[bare] = np.sum([body.columns[k][bare] != "" for k in stubs], axis=0) < usual
    if bare.any():
        log.note(
            f"Set aside {bare.sum():,} row(s) without figures, from row {body.rows[bare][0] + 1}."
        )
    return body.only(~bare)


def _headings(header: Header, figures: list[int], last: int, names: Names) -> Headings:
    """The labels of each column of figures. The column `last` may name the header's upper rows."""
    tiers = header.tiers
    named = max((level for level, tier in enumerate(tiers) if tier[last]), default=0)
    captions = [tier[last] * (level < named) for level, tier in enumerate(tiers)]
    columns = [[tier[k] for tier in tiers] for k in figures]
    columns = [column if any(column) else ["value"] * len(tiers) for column in columns]
    return dict(zip(figures, read_headings(columns, captions, names), strict=True))


def _long(
    body: Body, stubs: dict[int, str], headings: Headings, cells: Sheet, names: Names
) -> pd.DataFrame:
    """The body as a frame with a row for each figure, whose text is numbers where it can be."""
    kept = [*stubs, *headings]
    body = replace(body, names=["region"] * len(kept), columns=[body.columns[k] for k in kept])
    body = melted(body, dict(enumerate(headings.values(), len(stubs))), Names())
    own = [EXPOSURE if names.ours(name) == EXPOSURE else name for name in stubs.values()]
    across = body.names[len(own) : -1]
    # Only the values and their exposure are to be read as numbers, so all else goes by one name.
    hidden = [name if name in (EXPOSURE, VALUE) else "region" for name in (*own, *across, VALUE)]
    recipe = Recipe(decimal=names.options.decimal, marks=names.options.marks)
    body = read_values(replace(body, names=hidden), cells, Names(names.schema, recipe), None)
    down = {meaning_of(name) or name for name in own}
    columns = dict(zip(own, body.columns, strict=False))
    for name, labels in zip(across, body.columns[len(own) : -1], strict=True):
        if name not in down or len(set(labels)) > 1:  # or it only repeats what the rows say
            columns[f"{name} across" if name in columns else name] = labels
    columns[VALUE] = body.columns[-1]
    return frame_of(replace(body, names=list(columns), columns=list(columns.values())))


def _stated(rows: list[list[str]]) -> dict[str, str]:
    """The sex, age and year that rows such as ``Gender:, Male`` give for the table below."""
    pairs = (row for row in rows if len(row) == 2)
    found = {meaning_of(name.strip(" :")) or "": label for name, label in pairs}
    return {
        key: x
        for key, x in found.items()
        if key in PARSERS and (is_total(x, key) or dimension_of(x) == key)
    }


def _are_regions(frame: pd.DataFrame, titles: list[str]) -> bool:
    """Whether the words in the headings can only be the regions that the title lists."""
    listed = next(filter(None, map(variables_in, titles[::-1])), [])
    found = {meaning_of(name) or plain(name) for name in frame}
    lacking = [meaning_of(x) for x in listed if (meaning_of(x) or plain(x)) not in found]
    words = list(frame[CONTENTS].unique())
    measured = any(tables_in(x) or NO_COUNTS.search(x) or not x for x in words)
    return lacking == ["region"] and len(words) > 1 and not measured


def _above(cells: Sheet, start: int, stop: int) -> list[list[str]]:
    return [row for k in range(max(start, 0), stop) if (row := list(filter(None, cells.row(k))))]


def read_grid(cells: Sheet, recipe: Recipe, log: Log) -> Extract:
    """A row for each figure, under the file's own names for its columns.

    The file may have several tables with one header, each under its own sex, age or year.
    """
    rows = rows_above_figures(cells, names := Names(Schema(VALUES), recipe))
    lead = rows.start - next(iter(top_rows(cells)))
    stated = _stated(_above(cells, rows.start - lead, rows.start))
    again = np.flatnonzero(bool(stated) and (cells.text == cells.text[rows.start]).all(1)).tolist()
    starts = [k for k in again if k == rows.start or _stated(_above(cells, k - lead, k))]
    if not 1 < len(starts) <= _MOST_TABLES:
        return _table(cells, rows, names, log)
    found = []
    for start, stop in pairwise([*starts, len(cells.text) + lead]):
        block = replace(cells, text=cells.text[: stop - lead].copy())
        block.text[: max(start - lead, 0)] = ""
        found.append(_table(block, range(start, start + len(rows)), names, log, lead))
    return replace(found[0], frame=joined([x.frame for x in found], cells.source))


def _table(cells: Sheet, rows: range, names: Names, log: Log, lead: int = 20) -> Extract:
    """The table whose header is in `rows`, with its titles in the `lead` rows above."""
    if not (cells.text[rows.stop :] != "").any():
        log.fail("there are no rows below the header. Check what was chosen for download.")
    tiers = [cells.row(position) for position in rows]
    lowest = [next(filter(None, column[::-1]), "") for column in zip(*tiers, strict=True)]
    given, names = names.by_position(lowest, cells.source)
    header, sample = Header(rows.start, tiers, given), sample_of(cells, rows.stop)
    if not (figures := figure_columns(header, sample, names)):
        log.fail(f"no column holds figures. Name it: {log.option('columns', 'count', 'NAME')}.")
    above = _above(cells, rows.start - lead, rows.start)
    titles = [" ".join(row[:2]) for row in above]
    others = [k for k in range(len(given)) if k not in figures and not names.is_unread(given[k])]
    filled = [k for k in others if given[k] or any(map(str.strip, cells.text[rows.stop :, k]))]
    stubs = stub_names({k: given[k] for k in filled}, sample, titles)
    across = next((x for name in stubs.values() if (x := names.corner(name))), [])
    stubs = {k: (names.corner(name) or [name])[0] for k, name in stubs.items()}
    leading = [k for k in stubs if k < figures[0] and names.ours(stubs[k]) != EXPOSURE]
    headings = _headings(header, figures, max(leading, default=0), names)

    names = Names(
        Schema(VALUES, tuple(plain(stubs[k]) for k in leading), complete=True), names.options
    )
    named = [stubs.get(k, "figure" * (k in figures)) for k in range(len(given))]
    body = find_body(cells, replace(header, names=named), names)
    trimmed = [_trimmed(column) if k in stubs else column for k, column in enumerate(body.columns)]
    body = _with_figures(
        fill_labels(replace(body, columns=trimmed), cells, names), leading, figures, log
    )
    refuse_short_rows(body, cells, figures[-1])
    stubs |= dict(enumerate(body.names[len(given) :], len(given)))
    frame = _long(body, stubs, headings, cells, names)
    taken = set(map(meaning_of, frame))
    frame = frame.assign(**{key: x for key, x in _stated(above).items() if key not in taken})
    free = not (names.options.across or CONTENTS in names.options.select)
    if free and across and across[1] not in frame and meaning_of(across[1]) not in taken:
        frame = frame.rename(columns={CONTENTS: across[1]})
    elif free and CONTENTS in frame and _are_regions(frame, titles):
        frame = frame.rename(columns={CONTENTS: "region"})
    sheet = "" if cells.delimiter else cells.head
    title, notes = "\n".join(titles), "\n".join(body.notes)
    return Extract("", frame, log, recipe=names.options, title=title, notes=notes, sheet=sheet)
