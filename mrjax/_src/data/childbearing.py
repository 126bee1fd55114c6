"""Close fertility's end groups, such as under 20 and 45+, which are of mothers' ages alone."""

from dataclasses import replace

from mrjax._src.core.errors import warn
from mrjax._src.core.labels import OLDEST, AgeGroup, age_label
from mrjax._src.data.tables.table import Table

#: A group from age 0 up to one of these ages is the first of childbearing.
_FIRST_ENDS = range(10, 21)

#: An open group from this age is the last of childbearing, not the rest of life.
_LAST_STARTS = 40


def _spans(table: Table, low: int) -> set[tuple[int, int]]:
    return {group.span for group, _ in table.age_labels.values() if group.low == low}


def _width(table: Table, low: int, gap: int) -> int:
    """A group's width as its label states it, or else the `gap` to the next."""
    stated = (x.width for x, _ in table.age_labels.values() if x.low == low and x.width)
    return next(stated, gap)


def _narrowed(table: Table, low: int, group: AgeGroup, name: str, others: str) -> Table:
    if not table.values[table.frame["age"] == low].any():
        return table
    warn(
        f"{table.source}: the ages {name} are taken as {age_label(*group.span)}, and {others} have "
        "no births. Write the ages that are meant, as in 15-19 or 45-49.",
        code="ages-assumed",
        table=table.name,
    )
    labels = {
        text: (group if x.low == low else x, row) for text, (x, row) in table.age_labels.items()
    }
    frame = table.frame.assign(age=table.frame["age"].cat.rename_categories({low: group.low}))
    return replace(table, rows=replace(table.rows, frame=frame), age_labels=labels)


def within_childbearing(table: Table, step: int, oldest: int) -> Table:
    """Fertility with each end group as wide as the one next to it; any other table as it is.

    `step` and `oldest` are the width of the population's groups, and the start of its last.
    """
    if not table.name.startswith("fertility") or "exposure" in table.frame:
        return table
    lows = sorted(table.labels("age"))
    if len(lows) > 1 and (end := lows[1]) in _FIRST_ENDS and _spans(table, lows[0]) == {(0, end)}:
        width = max(_width(table, end, lows[2] - end if lows[2:] else 0), step)
        if width < end:
            table = _narrowed(table, 0, AgeGroup(end - width, width), f"under {end}", "the younger")
    *_, before, last = 0, *lows
    width = max(_width(table, before, last - before) if before else 0, step)
    if _spans(table, last) == {(last, OLDEST)} and _LAST_STARTS <= last <= oldest - width:
        table = _narrowed(table, last, AgeGroup(last, width), f"{last}+", "the older")
    return table
