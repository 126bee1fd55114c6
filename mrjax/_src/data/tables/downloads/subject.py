"""Which table a download holds, which of its contents that is, and in what units."""

import re
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total
from mrjax._src.core.schema import VALUES
from mrjax._src.data.tables.downloads.extract import CONTENTS, Extract, Preset, Request
from mrjax._src.data.tables.downloads.problems import Problems
from mrjax._src.data.tables.downloads.vocabulary import BY, NO_COUNTS, TABLES, tables_in
from mrjax._src.data.tables.kinds import UNITS


def _wanted(labels: list[str], tables: Collection[str]) -> list[str]:
    """The contents that are counts of one of some tables; failing that, the total of the rest."""
    counts = [x for x in labels if not NO_COUNTS.search(x)]
    named = [x for x in counts if len(tables_in(x)) == 1]
    fitting = [x for x in named if not tables or tables_in(x)[0] in tables]
    totals = [x for x in counts if is_total(x, "sex")]
    if "" in labels:  # some headings are labels alone, and the others may be labels not understood
        return [] if named or totals or re.search(r"\d", "".join(labels)) else [""]
    return fitting if named else totals


def one_content(
    frame: pd.DataFrame, request: Request, problems: Problems
) -> tuple[pd.DataFrame, str]:
    """The rows of the one kind of figure that is wanted, and the words for it."""
    if CONTENTS not in frame:
        return frame, ""
    labels, log = list(frame[CONTENTS].unique()), problems.log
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
        problems.add(
            f"It holds {listing(map(repr, labels))}. "
            f"Choose: {log.option('select', CONTENTS, label)}. "
            f"If they are labels, say of what: {log.option('across', 'region')}.",
            select={CONTENTS: label},
        )
    elif len(labels) > 1 and label:
        log.note(f"Of its contents, {label!r} is used, and not {others}.")
    elif len(labels) > 1:
        log.warn(f"Set aside the columns {others}. List them under `ignore`.", code="column-unread")
    return frame[frame[CONTENTS] == label].drop(columns=CONTENTS), label


def subject_of(title: str) -> str:
    """A title without its list of variables."""
    return " ".join(BY.split(line)[0] for line in title.splitlines())


def which_table(extract: Extract, content: str, request: Request, problems: Problems) -> str:
    """The table that was asked for, or else the one that the file speaks of."""
    words = content if tables_in(content) else subject_of(extract.title)
    found = tables_in(words or Path(extract.log.source).name)
    if {"origin", "destination"} <= set(extract.frame):
        found = ["migration"]
    found = [extract.table] if extract.table else found
    if len(request.tables) == 1 and (request.alone or len(found) != 1):
        return request.tables[0]
    if len(found) != 1:
        problems.add(
            f"It is not clear which table this is. Name it with --table: {listing(TABLES)}."
        )
    return found[0] if len(found) == 1 else ""


def units_of(
    extract: Extract, preset: Preset, content: str, stated: list[str], problems: Problems
) -> tuple[str, float]:
    """What the values are, and their scale. `stated` holds the labels that all rows share."""
    recipe, log = extract.recipe, extract.log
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
    if scale not in (None, 1) and recipe.scale is None:
        log.note(f"The figures are multiplied by {scale:,g}, for the publisher's units.")
    return holds or "count", recipe.scale or scale or 1
