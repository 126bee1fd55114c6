"""The day of the year on which people are counted."""

from calendar import monthrange
from typing import Any

MID_YEAR = "mid-year"

_MONTHS = "January February March April May June July August September October November December"
_NAMES = _MONTHS.split()


def _day_and_month(text: str) -> tuple[int, int]:
    words = text.casefold().replace("-", " ").split()
    if len(words) == 2 and any(word.isdecimal() for word in words):
        month, day = words if words[1].isdecimal() else words[::-1]
        named = [k for k, x in enumerate(_NAMES, 1) if month in (x.casefold(), x[:3].casefold())]
        numeric = month.isdecimal() and "-" in text and len(month) == len(day) == 2
        number = int(month) if numeric else max(named, default=0)
        if 1 <= number <= 12 and 1 <= int(day) <= monthrange(2001, number)[1]:
            return int(day), number
    raise ValueError(
        f'{text!r} is no day of the year. Write "1 January", "mid-year", "31 December", or the '
        'month and then the day, as in "07-01".'
    )


def date_name(given: Any) -> str:
    """A day of the year in one spelling, as ``1 July`` for ``07-01``. Raises `ValueError`."""
    if str(given).casefold().replace("-", "").replace(" ", "") == "midyear":
        return MID_YEAR
    day, month = _day_and_month(str(given))
    return f"{day} {_NAMES[month - 1]}"


def day_and_month(date: str) -> tuple[int, int]:
    """The day that a date stands for; mid-year is 1 July."""
    return (1, 7) if date == MID_YEAR else _day_and_month(date)


def elapsed(date: str) -> float:
    """The share of the year that has passed by a date, with each month a twelfth.

    A count on a month's last day is at its end, so 30 June and 1 July are both one half.
    """
    day, month = day_and_month(date)
    days = monthrange(2001, month)[1]
    return (month if day == days else month - 1 + (day - 1) / days) / 12


def on_date(date: str | None) -> str:
    """The words that follow "the population", if its date is known."""
    return "" if date is None else f" {'at' if date == MID_YEAR else 'on'} {date}"
