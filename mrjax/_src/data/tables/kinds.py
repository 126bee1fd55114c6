"""Work out what the unnamed values of a wide table are, and heed the units that titles state."""

import re

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, warn
from mrjax._src.data.tables.cells import quoted
from mrjax._src.data.tables.names import Names, section

#: No annual rate is this high.
NO_RATE = 10

_WORDS = {
    "rate": r"rates?|per (person|woman|capita)",
    "probability": r"probabilit(y|ies)",
    "weight": r"weights?|shares?",
    "ratio": r"ratios?",
    "count": r"counts?|numbers? of",
}
_EVENTS = r"deaths|births|(im|e)?migrants|moves|movers|persons|people|number"
UNITS = re.compile(
    r"\bper (1[ ,.]?000|10{1,2}[ ,.]?000|100|thousand|mille?|cent)\b|\bpercent(age)?\b|‰|\(%\)|^%$"
    r"|\b(in )?(thousands|millions)\b|['\u2019(]000s?\b|\bx ?1[ ,.]?000\b|\bin 1[ .]?000\b"
    r"|\b(tusen(tal)?|tausend|miles de)\b",
    re.IGNORECASE,
)


def _said(notes: list[str], kinds: tuple[str, ...]) -> str | None:
    """The one kind that the text around a table speaks of."""
    text = " ".join(notes).casefold().replace("_", " ")
    found = [kind for kind, words in _WORDS.items() if re.search(rf"\b({words})\b", text)]
    if not found and re.search(rf"\b({_EVENTS})\b", text) and not re.search(r"\bper\b|%", text):
        found = ["count"]
    return found[0] if len(found) == 1 and found[0] in kinds else None


def stated_kind(names: Names) -> str | None:
    """The kind that the options give, or the only one that the table may hold."""
    kinds = names.schema.values
    return names.options.values or (kinds[0] if len(kinds) == 1 else None)


def infer_kind(values: np.ndarray, notes: list[str], names: Names, source: str) -> str:
    """The kind that titles name, if the numbers bear it out, or the only one that they allow."""
    kinds = names.schema.values
    numbers = np.abs(pd.to_numeric(values, errors="coerce").astype(float))
    numbers = numbers[np.isfinite(numbers)]
    most = numbers.max(initial=0) * (names.options.scale or 1)
    possible = {"count": most > 1 or most == 0, "rate": most <= NO_RATE, "probability": most <= 1}
    if (said := _said(notes, kinds)) and possible.get(said, True):
        return said
    kind = None
    if not said and not any(map(UNITS.search, notes)):
        if "count" in kinds and most > 1000 and not (numbers % 1).any():
            kind, reason = "count", "they are whole numbers, some above 1,000"
        elif set(kinds) == {"rate", "count"} and most < 1:
            kind, reason = "rate", "all are below 1"
    if kind is None:
        choices = " or ".join(f'values = "{kind}"' for kind in kinds)
        raise InputError(
            f"{source} has labels across its columns, so no column's name says what its values "
            f"are. Say it under [tables.NAME]: {choices}."
        )
    warn(
        f"{source} does not say what its values are. They were read as {kind}s, since {reason}. "
        f"Say what they are with `values` under {section(names.schema)}.",
        code="values-guessed",
    )
    return kind


def warn_of_units(notes: list[str], names: Names, source: str) -> None:
    """Warn where the text around a table speaks of thousands, or of rates per thousand."""
    for note in notes:
        if unit := UNITS.search(note):
            warn(
                f"{source} says {quoted(unit[0])}, but its values were read as they stand. Give "
                f"their factor under {section(names.schema)}: scale = 1000 for thousands, 0.001 "
                "for rates per thousand, or 1.",
                code="units-stated",
            )
            return
