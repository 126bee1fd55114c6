"""Keep one level of regions or statuses, where some lie within others."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import log10

import numpy as np
import pandas as pd

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total, is_unknown
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.nesting import MOST_LEVELS, SURE, SURE_TOGETHER, Search, Sum
from mrjax._src.data.tables.totals import cell_numbers, rounding

#: Cells beyond this many are added to the others, which keeps every sum true.
_MOST_CELLS = 512
_BEAM = 64

_PART = re.compile(r"(?i)\W*(of which|thereof|darunter|varav|herav|heraf|dont|di cui)\b")
_CODE = re.compile(r"([A-Z-]{0,4})(\d+)")

#: Groupings of regions, each with its named groups.
Groupings = dict[str, dict[str, list[str]]]


@dataclass(frozen=True)
class Hierarchy:
    """Which labels lie within which.

    Attributes:
        labels: All of them.
        above: For each that lies in another, that one; or all of a level, if it is not known which.
        sure: Whether chance is ruled out.
        repeated: If no sum was found, a label that the others make several times over.
    """

    labels: list[str]
    above: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    sure: bool = True
    repeated: str | None = None

    @cached_property
    def wholes(self) -> list[str]:
        """The labels that have others within them."""
        found = {whole for wholes in set(self.above.values()) for whole in wholes}
        return [label for label in self.labels if label in found]

    @cached_property
    def levels(self) -> dict[str, list[str]]:
        """The labels that cover everything once at each level: 0 is the whole, 1 its parts."""
        height, rising = dict.fromkeys(self.labels, 0), set(self.above)
        for step in range(1, len(self.labels)):
            rising = {
                whole for wholes in {self.above.get(x, ()) for x in rising} for whole in wholes
            }
            if not rising:
                break
            height |= dict.fromkeys(rising, step)
        outer = {x: min(height[whole] for whole in wholes) for x, wholes in self.above.items()}
        found = [
            [x for x in self.labels if height[x] <= h < outer.get(x, h + 1)]
            for h in range(max(height.values(), default=0), -1, -1)
        ]
        return {str(k): level for k, level in enumerate(found, len(found[0]) > 1)}

    def level(self, name: str | None, log: Log) -> list[str]:
        """The labels of the level that has this number or this label; by default the finest."""
        if name in (None, "finest"):
            return list(self.levels.values())[-1]
        holding = [level for level in self.levels.values() if name in level]
        if not (found := self.levels.get(str(name), holding[-1] if holding else None)):
            choices = (f"{k} ({listing(level, 2)})" for k, level in self.levels.items())
            log.fail(f"there is no level {name!r}. Choose from {listing(choices, 12)}.")
        return found

    def groupings(self, kept: Collection[str], log: Log) -> Groupings:
        """For each level above the regions that are `kept`, the members of its regions."""
        found: Groupings = {}
        for number, level in self.levels.items():
            groups: dict[str, list[str]] = {}
            tops = set(level)
            for region in kept:
                top = region
                while top not in tops and len(self.above.get(top, ())) == 1:
                    top = self.above[top][0]
                groups.setdefault(top, []).append(region)
            if tops <= set(kept):
                break
            if groups.keys() <= tops:
                found[f"level_{number}"] = groups
            else:
                log.warn(f"It cannot be told which regions make up {listing(level, 3)}.")
        return found


def _shape(label: str) -> str:
    """The form of a label's code, which is the same throughout a level: ``KU000`` for KU091."""
    code = _CODE.match(label)
    return code[1] + "0" * len(code[2]) if code else ""


def warn_of_labels(labels: Collection[str], log: Log) -> None:
    """Warn of regions whose labels put them on several levels, as ``MK01 A`` and ``KU091 B`` do."""
    kinds = {x[1]: label for label in labels if (x := re.match(r"([A-Z]{2,4})\d+ ", str(label)))}
    odd = list(kinds.values()) if len(kinds) > 1 else [x for x in labels if _PART.match(str(x))]
    if odd:
        log.warn(
            f"By their labels, the regions are of several levels: {listing(map(repr, odd), 4)}. "
            f"Leave out any that overlap with `drop`; if none do: {log.option('level', 'finest')}.",
            code="counted-twice",
        )


def one_shape(labels: Iterable[str]) -> bool:
    """Whether all labels start with codes of one form, and so are likely to be of one level."""
    return len(shapes := set(map(_shape, labels))) == 1 and shapes != {""}


def _unsought(found: Sum, shapes: list[str] | None = None) -> Sum:
    """The sum with more evidence, as its parts were not searched for; or if its codes show them."""
    if shapes and {shapes[k] for k in found.wholes} & {shapes[k] for k in found.parts}:
        return found
    return replace(found, digits=found.digits + log10(len(found.parts))) if found.digits else found


def _sums(search: Search, labels: list[str], thorough: bool) -> Iterable[list[Sum]]:
    """The outcome of each search, from the cheapest."""
    rows = np.arange(len(labels))
    yield search.levels(rows)
    if len(set(shapes := [_shape(label) for label in labels])) > 1:
        yield [_unsought(x, shapes) for x in search.levels(np.argsort(shapes, kind="stable"))]
    if search.sizes.min() < 0:
        return
    orders, few = (rows[::-1].tolist(), rows.tolist()), search.matrix.shape[1] < 4
    for exact in (True, False)[not few :]:
        ways = [(search.adjacent(order, exact), order) for order in orders]
        for sums, order in sorted(ways, key=lambda way: -_weight(way[0])):
            yield sums
            if few and _share(sums, search) > 0.3:
                yield search.adjacent(order, exact, _BEAM)
    top = int(search.sizes.argmax())
    if grand := search.test([top], np.delete(rows, top).tolist()):
        yield [_unsought(grand)]
    if thorough or search.suspect():
        yield list(search.in_any_order(rows.tolist(), set(rows.tolist())))


def _weight(sums: list[Sum]) -> float:
    return sum(x.digits for x in sums if len(x.parts) > 1)


def _share(sums: list[Sum], search: Search) -> float:
    """The share of the rows with any people that are in sums of three or more parts."""
    rows = {k for x in sums if len(x.parts) > 2 for k in (*x.wholes, *x.parts) if search.sizes[k]}
    return len(rows) / max(int(np.count_nonzero(search.sizes)), 1)


def _credible(sums: list[Sum], search: Search) -> tuple[list[Sum], bool]:
    """The sums that are worth telling of, and whether chance is ruled out."""
    several = [x for x in sums if len(x.parts) > 1]
    untouched = set(np.flatnonzero(search.sizes)) - {k for x in sums for k in (*x.wholes, *x.parts)}
    digits = _weight(sums) - len(several) / 2
    if not untouched and digits >= SURE_TOGETHER:
        return sums, True
    if any(x.digits >= SURE for x in several):
        return [x for x in sums if x.digits >= SURE], True
    shaped = sum(len(x.parts) - 1 for x in several) > 1 and search.sizes.max() >= 1000
    most = len(several) > 3 and digits >= len(several) / 2 and _share(sums, search) > 0.65
    return (sums if most or (not untouched and (digits >= 3 or shaped)) else []), False


def _covered(found: tuple[list[Sum], bool]) -> tuple[bool, int, int]:
    sums, sure = found
    return sure, len({k for x in sums for k in x.parts}), len({k for x in sums for k in x.wholes})


def _tops(sums: list[Sum], labels: list[str]) -> int:
    """How many labels are in no other."""
    return len(labels) - len({row for x in sums for row in x.parts})


def _best(search: Search, labels: list[str], thorough: bool) -> tuple[list[Sum], bool]:
    """The most that any search finds, and whether chance is ruled out."""
    best: tuple[list[Sum], bool] = [], False
    for sums in _sums(search, labels, thorough):
        best = max(best, _credible(sums, search), key=_covered)
        if best[1] and _tops(best[0], labels) <= 2:
            break
    return best


def by_sums(frame: pd.DataFrame, key: str, values: np.ndarray, thorough: bool = False) -> Hierarchy:
    """The hierarchy that the counts show among a column's labels, other than those of totals."""
    codes, found = pd.factorize(frame[key], use_na_sentinel=False)
    given = list(found)
    texts = enumerate(str(label).strip() for label in given)
    rows = [
        k for k, x in texts if x.isdecimal() or not (is_total(x, key) or is_unknown(x) or not x)
    ]
    labels = [given[k] for k in rows]
    if len(labels) < 3:
        return Hierarchy(labels)
    cell = cell_numbers(frame, list(frame.columns.drop(key)))
    known = np.isfinite(values)
    if not known.all() and len(full := np.setdiff1d(cell, cell[~known])) > (cell.max() + 1) / 4:
        known = np.isin(cell, full)  # where a part is withheld, the rest do not add up
    width = min(cell.max() + 1, _MOST_CELLS)
    flat = np.bincount((codes * width + cell % width)[known], values[known], len(found) * width)
    matrix = flat.reshape(-1, width)[rows]
    if not (matrix := matrix[:, matrix.any(0)]).size:
        return Hierarchy(labels)
    unit, names = rounding(values[known][:: 1 + len(values) // 2000]), list(map(str, labels))
    best = _best(Search(matrix, unit), names, thorough)
    if _tops(best[0], names) > 1 and MOST_LEVELS * matrix.sum(1).max() > matrix.sum():
        pieces = min(matrix.shape[1] // 4, 4)  # one wrong figure hides the sums in its own piece
        for piece in np.array_split(matrix, pieces, axis=1) if pieces > 1 else ():
            found_in = _best(Search(piece, unit), names, thorough=False)
            if found_in[1] and _tops(found_in[0], names) == 1:
                best = found_in
                break
    above = {labels[k]: tuple(labels[w] for w in x.wholes) for x in best[0] for k in x.parts}
    return Hierarchy(
        labels, above, best[1] or not above, None if above else _repeated(matrix, unit, names)
    )


def _repeated(matrix: np.ndarray, unit: float, labels: list[str]) -> str | None:
    """The largest label, if the others make exactly a multiple of it, as whole levels do."""
    sizes = matrix.sum(1)
    largest, second = np.sort(sizes)[:-3:-1]
    if not (largest > max(1e4 * unit, second, 0) and sizes.min() >= 0 and unit >= 1):
        return None
    times, rest = divmod(sizes.sum(), largest)
    sound = rest == 0 and 2 < times <= min(MOST_LEVELS, len(labels) / 3)
    return labels[sizes.argmax()] if sound else None


def refuse_repeated(hierarchy: Hierarchy, key: str, log: Log) -> None:
    """Refuse counts on several levels, if it cannot be told which label is on which."""
    if hierarchy.repeated:
        log.fail(
            f"the other labels of {key} add up to a multiple of {hierarchy.repeated!r}, so some "
            "are totals, but too few figures show which. Leave them out with `drop` or `select`; "
            'or if none is, write totals = "keep" in the recipe.',
            code="counted-twice",
        )


def tell_of(hierarchy: Hierarchy, key: str, log: Log, set_aside: bool) -> None:
    """Warn of the labels that were set aside as totals, or that may be totals."""
    problem = f"the {key} {listing(map(repr, hierarchy.wholes), 5)} equals the sum of others"
    remedy = log.option("level", "finest")
    if set_aside:
        remedy = f'Confirm that with {remedy}; or if it is none, write totals = "keep".'
        log.warn(f"{problem}, and was set aside as a total. {remedy}", code="totals-found")
    else:
        remedy = (
            f"If it is their total, it counts twice: label it Total, or set it aside with {remedy}."
        )
        log.warn(f"{problem}. {remedy}", code="counted-twice")


def one_level(
    frame: pd.DataFrame, key: str, values: np.ndarray, level: str | None, log: Log
) -> tuple[np.ndarray, Hierarchy, list[str]]:
    """The rows to keep of a table of the user's own, the hierarchy, and the labels kept."""
    hierarchy = by_sums(frame, key, values, thorough=level is not None)
    refuse_repeated(hierarchy, key, log)
    kept = hierarchy.labels
    if hierarchy.sure or level is not None:
        kept = hierarchy.level(level, log) if kept else kept
    if hierarchy.wholes and level is None:
        tell_of(hierarchy, key, log, hierarchy.sure)
    elif key == "region" and level is None:
        warn_of_labels(kept, log)
    return ~frame[key].isin(set(hierarchy.labels) - set(kept)).to_numpy(), hierarchy, kept
