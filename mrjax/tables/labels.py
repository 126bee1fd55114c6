"""Parsers for the labels that have a meaning: ages, years and sexes."""

import re
from typing import NamedTuple

_SEXES = {
    "female": ("female", "females", "f", "women", "woman"),
    "male": ("male", "males", "m", "men", "man"),
}


class AgeGroup(NamedTuple):
    """An age label: its lower bound, and its width or openness where the label states it."""

    low: int
    width: int | None = None
    open: bool = False


def parse_age(label: str) -> AgeGroup:
    """Read ``5``, ``5-9`` or ``85+``."""
    text = label.strip()
    if match := re.fullmatch(r"(\d{1,3})(\.0)?", text):
        return AgeGroup(int(match[1]))
    if match := re.fullmatch(r"(\d{1,3}) ?\+", text):
        return AgeGroup(int(match[1]), open=True)
    match = re.fullmatch(r"(\d{1,3}) ?[-\u2013] ?(\d{1,3})", text)
    if match and int(match[2]) >= int(match[1]):
        return AgeGroup(int(match[1]), int(match[2]) - int(match[1]) + 1)
    raise ValueError("is not an age group. Write it like 5, 5-9 or 85+.")


def parse_year(label: str) -> int:
    """Read a whole year."""
    if match := re.fullmatch(r"(-?\d{1,6})(\.0)?", label.strip()):
        return int(match[1])
    raise ValueError("is not a year. Write the year in which the row starts to hold, like 2020.")


def parse_sex(label: str) -> str:
    """Read a sex as ``female`` or ``male``."""
    for sex, spellings in _SEXES.items():
        if label.strip().casefold() in spellings:
            return sex
    raise ValueError("is not a sex. Write female or male.")
