"""Which table a download holds, which of its contents that is, and in what units."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total
from mrjax._src.core.schema import VALUES
from mrjax._src.data.tables.downloads.extract import CONTENTS, Extract, Preset, Request, keys_of
from mrjax._src.data.tables.downloads.placing import KEYS
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.kinds import UNITS
from mrjax._src.data.tables.vocabulary import BY, NO_COUNTS, TABLES, tables_in

_PLAIN = re.compile(r"(?i)number|estimate|count|persons|antal|anzahl")
_MEASURES = re.compile(r"(?i)measure|indic|information|statistic|component|variab|tiedot|series")

#: Tables of which none is ever made from a file of another.
_DISTINCT = {"population", "fertility", "mortality"}


def _wanted(labels: list[str], tables: Collection[str]) -> list[str]:
    """The contents that are counts of one of some tables; failing that, the total of the rest."""
    counts = [x for x in labels if not NO_COUNTS.search(x)]
    named = [x for x in counts if len(tables_in(x)) == 1]
    fitting = [x for x in named if not tables or tables_in(x)[0] in tables]
    totals = [x for x in counts if is_total(x, "sex")]
    if len(counts) == 1 and _PLAIN.fullmatch(counts[0]):  # beside its percentage or its margin
        return counts
    if "" in labels:  # some headings are labels alone, and the others may be labels not understood
        return [] if named or totals or re.search(r"\d", "".join(labels)) else [""]
    if len(exact := [x for x in fitting if _is_bare(x)]) == 1 and len(tables) == 1:
        return exact
    return fitting if named else totals


def _is_bare(label: str) -> bool:
    """Whether a label is only a table's name, as ``Births`` is beside ``Births1519``."""
    return any(re.fullmatch(f"(live )?({words})", label.casefold()) for words in TABLES.values())


def _measures(extract: Extract) -> str | None:
    """The column of labels that says what the figures are, if the headings do not."""
    frame = extract.frame
    if extract.coded or (CONTENTS in frame and frame[CONTENTS].nunique() > 1):
        return None
    for name in keys_of(frame, *KEYS, CONTENTS, *extract.recipe.sum_over):
        named = {table for x in frame[name].unique()[:300] for table in tables_in(str(x))}
        if len(named) > 1 or (named and _MEASURES.search(name)):
            return name
    return None


def _shared(frame: pd.DataFrame) -> list[str]:
    """The labels that all rows have, other than of their dimensions and their variant."""
    names = (x for x in keys_of(frame, *KEYS) if not re.search(r"(?i)variant|scenario|source", x))
    return [str(frame[name].iloc[0]) for name in names if frame[name].nunique() == 1]


def one_content(extract: Extract, request: Request, problems: Problems) -> tuple[pd.DataFrame, str]:
    """The rows of the one kind of figure that is wanted, and the words for it."""
    frame, name = extract.frame, _measures(extract) or CONTENTS
    if name not in frame:
        return frame, ""
    labels, log = list(frame[name].unique()), problems.log
    wanted = _wanted(labels, request.tables) if len(labels) > 1 else labels
    label = next(iter([*wanted, *filter(None, labels)]), "")
    others = listing(map(repr, (x for x in labels if x != label)), 5)
    if len(wanted) != 1 and "" in labels:
        problems.add(
            f"The headings {listing(map(repr, filter(None, labels)))} are not like the others. "
            "Say which age, sex or year each is with `labels`, or leave it out with `ignore`.",
            ignore=list(filter(None, labels)),
        )
        label = ""
    elif len(wanted) != 1:
        across = "destination" if "migration" in request.tables else "region"
        problems.add(
            f"It holds {listing(map(repr, labels))}. "
            f"Choose: {log.option('select', name, label)}."
            + f" If they are labels, say of what: {log.option('across', across)}."
            * (name == CONTENTS),
            select={name: label},
        )
    elif len(labels) > 1 and label:
        log.note(f"Of its contents, {label!r} is used, and not {others}.")
    elif len(labels) > 1:
        log.warn(f"Set aside the columns {others}. List them under `ignore`.", code="column-unread")
    return frame[frame[name] == label].drop(columns=name), label


def subject_of(title: str) -> str:
    """A title without its list of variables."""
    return " ".join(BY.split(line)[0] for line in title.splitlines())


def which_table(extract: Extract, content: str, request: Request, problems: Problems) -> str:
    """The table that was asked for, or else the one that the file speaks of."""
    words = content if tables_in(content) else subject_of(extract.title)
    found = tables_in(words) or tables_in(" ".join([extract.sheet, *_shared(extract.frame)]))
    stated = {*found} & _DISTINCT if len(found) == 1 else set()
    found = found or ([] if words else tables_in(Path(extract.log.source).name))
    if {"origin", "destination"} <= set(extract.frame):
        found = ["migration"]
    found = [extract.table] if extract.table else found
    if len(request.tables) == 1 and (request.alone or len(found) != 1):
        if request.tables[0] in _DISTINCT - stated and stated and found != list(request.tables):
            problem = f"It speaks of {stated.pop()}, but is read as {request.tables[0]}."
            extract.log.warn(f"{problem} Check that it is the right file.", code="other-table")
        return request.tables[0]
    if len(found) != 1:
        problems.add(
            f"It is not clear which table this is. Name it with --table: {listing(TABLES)}."
        )
    return found[0] if len(found) == 1 else ""


def units_of(
    extract: Extract, preset: Preset, content: str, problems: Problems
) -> tuple[str, float]:
    """What the values are, and their scale."""
    recipe, log, stated = extract.recipe, extract.log, _shared(extract.frame)
    words = content if tables_in(content) else f"{subject_of(extract.title)} {content}"
    known = [unit for pattern, unit in preset.units.items() if re.search(pattern, words.casefold())]
    holds, scale = known[0] if known else (extract.holds, None)
    words = " ".join([words, *stated]).strip()
    named = content.casefold() if content.casefold() in VALUES else ""
    holds = extract.holds if extract.coded else recipe.values or holds or named
    unit = UNITS.search(" ".join([words, extract.title * (not tables_in(content))]))
    unit = unit or re.search(r"(?i)\bthousands?\b", f"{words} {extract.title}")
    if not holds and NO_COUNTS.search(words):
        problems.add(
            f"{words[:100]!r} may not be counts of people. If the figures are counts, or annual "
            f"rates per person, say so with {log.option('values', 'count')} or "
            f"{log.option('values', 'rate')}, and give any `scale`.",
            values="rate",
        )
    if (
        unit
        and scale is None
        and recipe.scale is None
        and not extract.coded
        and (extract.title or not extract.holds)
    ):
        factor = 0.001 if unit[0].casefold().startswith("per") else 1000
        sentence = (
            f"It says {unit[0]!r}. Give the figures' factor as `scale`: 1000 for thousands, 0.001 "
            "for rates per thousand, or 1."
        )
        if recipe.values:
            log.warn(f"{sentence} They were read as they stand.", code="units-stated")
        else:
            problems.add(sentence, scale=factor)
    elif (said := UNITS.search(extract.notes)) and scale is None and recipe.scale is None:
        problem = f"A note says {said[0]!r}, but the figures were read as they stand."
        log.warn(f"{problem} Give their factor as `scale`, or 1.", code="units-stated")
    if scale not in (None, 1) and recipe.scale is None:
        log.note(f"The figures are multiplied by {scale:,g}, for the publisher's units.")
    return holds or "count", recipe.scale or scale or 1
