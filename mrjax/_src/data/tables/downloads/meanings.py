"""Give a download's columns and labels their meanings, or list all that have none."""

import unicodedata
from dataclasses import replace
from functools import partial

import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import spaced
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.choosing import Meaning, chosen, column_called
from mrjax._src.data.tables.downloads.extract import Extract, Preset, Request, keys_of, relabelled
from mrjax._src.data.tables.downloads.figures import in_units
from mrjax._src.data.tables.downloads.foreign import own_columns
from mrjax._src.data.tables.downloads.placing import KEYS, our_names, with_ends
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.downloads.spelling import parsed, with_totals_named
from mrjax._src.data.tables.downloads.subject import one_content, subject_of, units_of, which_table
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.vocabulary import meaning_of, sex_in


def _folded(label: str) -> str:
    return spaced(unicodedata.normalize("NFKC", str(label))).casefold().rstrip(".")


def _usual_rows(frame: pd.DataFrame, preset: Preset, meaning: Meaning, log: Log) -> pd.DataFrame:
    """The rows that the preset keeps, as far as the user's choices have left it any to choose."""
    for option in "select", "drop":
        for name, labels in preset.recipe.get(option, {}).items():
            if column := column_called(name, keys_of(frame), meaning):
                usual = set(map(_folded, labels))
                rows = relabelled(frame[column], _folded).isin(usual).to_numpy()
                if 0 < rows.sum() < len(rows):
                    kept = rows if option == "select" else ~rows
                    aside = listing(frame.loc[~kept, column].unique(), 5)
                    log.note(f"Of {column}, set aside {aside}; `select` takes any of them.")
                    frame = frame[kept]
    return frame


def _with_sex(extract: Extract) -> pd.DataFrame:
    """The frame with the sex that its title or its sheet names, if it has none of its own."""
    sex = sex_in(f"{subject_of(extract.title)} {extract.sheet}")
    if not sex or "sex" in extract.frame or extract.table in ("fertility", ""):
        return extract.frame
    extract.log.note(f"By its title, all its figures are of the sex {sex}.")
    return extract.frame.assign(sex=sex)


def understood(extract: Extract, preset: Preset, request: Request, given: Recipe) -> Extract:
    """The extract with mrjax's columns, labels and units. `given` is the user's own recipe."""
    frame, recipe, log = extract.frame, extract.recipe, extract.log
    problems = Problems(log)
    if extract.coded and not request.alone:  # its columns are fixed, and these are another file's
        recipe = recipe.model_copy(update={"columns": {}, "labels": {}})
    given_by_rows = {*map(meaning_of, frame), *recipe.columns}
    frame = frame.assign(**{key: x for key, x in preset.labels.items() if key not in given_by_rows})
    names = our_names(frame, recipe, problems)

    def meaning(name: str) -> str | None:
        return names.get(name) if name in frame else meaning_of(name)

    columns = [*keys_of(frame), *names.values()]
    frame = _usual_rows(
        chosen(frame, recipe, meaning, log, lenient=log.flags), preset, meaning, log
    )
    over = [column_called(x, keys_of(extract.frame), meaning) or x for x in recipe.sum_over]
    recipe = recipe.model_copy(update={"sum_over": [names.get(x, x) for x in over]})
    spare = {name: f"{name} in the file" for name in names.values() if name not in names}
    extract = replace(extract, frame=with_ends(frame.rename(columns=spare | names)), recipe=recipe)
    frame, content = one_content(extract, request, problems)
    frame = frame.drop(columns=[x for x in keys_of(frame) if (frame[x] == "").all()])
    frame = frame.assign(**{key: x for key, x in preset.labels.items() if key not in frame})
    for key, renamed in recipe.labels.items():
        if key not in frame:
            log.fail(
                f"there is no column {key!r} for `labels` to change. {suggest(key, keys_of(frame))}"
            )
        frame[key] = relabelled(
            frame[key], partial(lambda x, to: to.get(str(x).strip(), x), to=renamed)
        )
    extract = replace(extract, frame=frame, recipe=recipe, columns=columns)
    table = extract.table if extract.coded else which_table(extract, content, request, problems)
    holds, scale = units_of(extract, preset, content, problems)
    extract = replace(extract, table=table, holds=holds, log=replace(log, table=table))
    frame = in_units(
        replace(extract, frame=with_totals_named(_with_sex(extract))), preset, scale, problems
    )
    for key in (key for key in keys_of(frame) if key in KEYS and (table or key != "year")):
        frame = frame.assign(**{key: parsed(frame, key, problems)})
    allowed = SCHEMAS[table].keys if table else KEYS
    frame = own_columns(replace(extract, frame=frame), allowed, request.years, problems)
    problems.refuse(table, given.model_dump(exclude_defaults=True))
    extract = replace(extract, frame=frame)
    return preset.finish(extract) if preset.finish else extract
