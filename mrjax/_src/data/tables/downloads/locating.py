"""Find a download's columns of labels and of figures, by where the numbers stand."""

import re
from collections import Counter

import numpy as np

from mrjax._src.core.labels import is_total, is_unknown
from mrjax._src.core.schema import VALUES
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.dates import parse_date
from mrjax._src.data.tables.downloads.across import read_cell
from mrjax._src.data.tables.downloads.extract import EXPOSURE
from mrjax._src.data.tables.header import Header
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.names import Names, plain
from mrjax._src.data.tables.numbers import is_mark, is_number
from mrjax._src.data.tables.vocabulary import meaning_of, variables_in

_VALUE_NAMES = ("value", "obs_value", "indhold", "valor", "valeur", "wert", *VALUES)
_CODES = re.compile(r"(.*_)?(code|kod|kode|id|fips|nr)|.*[a-z]{3}(id|nr|code)|iso.*|index")
_LABELLING = re.compile(r"(?i)\b(code|name)\b")
_SAMPLE = 300


def sample_of(cells: Sheet, start: int) -> np.ndarray:
    """The first rows of data, without the notes that may follow them."""
    rows = [cells.row(k) for k in range(start, min(start + _SAMPLE, len(cells.text)))]
    last = max((k for k, row in enumerate(rows) if any(map(is_number, row[1:]))), default=0)
    kept = [row for row in rows[: last + 1] if sum(map(bool, row)) > 1 or len(row) == 1]
    return np.array(kept, object).reshape(-1, cells.text.shape[1])


def figure_columns(header: Header, sample: np.ndarray, names: Names) -> list[int]:
    """The column that is named for the values; or else those of numbers, right of the labels."""
    recipe, ours = names.options, [names.ours(name) for name in header.names]
    read = [k for k, name in enumerate(header.names) if name and not names.is_unread(name)]
    stated = [k for k in read if ours[k] in VALUES and ours[k] in recipe.columns]
    named = stated or [k for k in read if plain(header.names[k]) in _VALUE_NAMES]
    if len(named) == 1 and (stated or len(header.tiers) == 1):
        return named

    def headed(column: int) -> bool:
        return any(read_cell(tier[column], names)[0] for tier in header.tiers)

    figures: list[int] = []
    for k in reversed(read):
        name, column = (
            header.names[k],
            [x for x in sample[:, k] if x.isdecimal() or (x and not is_mark(x))],
        )
        chosen = (*recipe.columns.values(), *recipe.sum_over, *recipe.select, *recipe.drop)
        spanned = len(header.tiers) > 1 and headed(k)
        coded = _CODES.fullmatch(plain(name)) or _LABELLING.search(name)
        label = name in chosen or (meaning_of(name) and not spanned) or coded
        numeric = 2 * sum(x.isdecimal() or is_number(x) for x in column) >= len(column)
        if not label and (numeric or (k and headed(k))):
            figures.append(k)
        elif figures and ours[k] != EXPOSURE:
            return [k for k in read[: read.index(k)] if _dated(header, k, names)] + figures[::-1]
    return figures[::-1]


def _dated(header: Header, column: int, names: Names) -> bool:
    """Whether a column is headed by a year, and so has figures wherever it stands."""
    labels, words = read_cell(header.names[column], names)
    return column > 0 and "year" in labels and not _LABELLING.search(" ".join(words))


def shown_by(labels: list[str]) -> str | None:
    """The dimension that all of a column's labels belong to. Bare numbers may be codes."""
    parts = [x for x in set(labels) if x and not is_unknown(x)]
    parts = [x for x in parts if not (is_total(x, "age") or is_total(x, "sex"))]
    found = Counter("year" if parse_date(x) else dimension_of(x) for x in parts)
    key, count = found.most_common(1)[0] if parts else (None, 0)
    coded = key == "age" and all(map(is_number, parts)) and "0" not in parts
    return key if 4 * count > 3 * len(parts) and not coded else None


def stub_names(stubs: dict[int, str], sample: np.ndarray, titles: list[str]) -> dict[int, str]:
    """A name for each column of labels: its own, what its labels show, or the next in the title."""
    found = dict(stubs)
    valued = sample[np.array([any(row[max(stubs, default=0) + 1 :]) for row in sample], bool)]
    for k in (k for k in reversed(stubs) if not stubs[k]):  # a code stands before its text
        if (key := shown_by(list((valued if len(valued) else sample)[:, k]))) and key not in map(
            meaning_of, found.values()
        ):
            found[k] = key
    known = {"year", "age", "sex", *map(meaning_of, found.values())} - {None}
    listed = next(filter(None, map(variables_in, titles[::-1])), [])
    spare = [name for name in listed if meaning_of(name) not in known]
    for k in (k for k in stubs if not found[k]):
        worded = not all(is_number(x) or len(x) < 2 or x.isupper() for x in sample[:, k])
        paired = k + 1 in stubs and not stubs[k + 1] and len(stubs) > len(listed)
        found[k] = spare.pop(0) if spare and (worded or not paired) else f"column {k + 1}"
    repeated = [k for k, name in found.items() if name in [found[j] for j in found if j < k]]
    return found | {k: f"column {k + 1}" for k in repeated}
