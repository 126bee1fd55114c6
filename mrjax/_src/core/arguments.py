"""Checks of the arguments that many functions share."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError, closest, suggest


def check_choice(name: str, given: Any, *choices: str) -> None:
    """Refuse an argument that is none of a few words."""
    if given not in choices:
        near = closest(str(given), choices)
        guess = f" Did you mean {near!r}?" if near else ""
        raise InputError(f"{name} = {given!r} is unknown. Choose {' or '.join(choices)}.{guess}")


def check_whole(name: str, given: Any, least: int) -> None:
    """Refuse an argument that is not a whole number from `least`."""
    if not (isinstance(given, Integral) and least <= int(given) < 2**63):
        raise InputError(f"The {name} is {given!r}. Give a whole number, {least} or more.")


def years_between(start: int, until: int, step: int) -> np.ndarray:
    """The years of a projection, refused unless whole steps lead from the first to the last."""
    if until < start:
        raise InputError(f"until = {until} is before start = {start}. Choose a later year.")
    if over := (until - start) % step:
        raise InputError(
            f"until = {until} is not a whole number of {step}-year steps from {start}. "
            f"Choose {until - over} or {until - over + step}."
        )
    return np.arange(start, until + 1, step, dtype=np.int64)


def interval_ends(levels: float | Sequence[float]) -> dict[float, tuple[float, float]]:
    """For each level, the quantiles ``(1 -+ level) / 2`` that bound its central interval."""
    shares = np.ravel(levels).tolist()
    if not all(0 < level < 1 for level in shares):
        raise InputError(f"levels = {levels} will not do. Give a share, like 0.8, or several.")
    return {level: ((1 - level) / 2, (1 + level) / 2) for level in shares}


def check_known(names: Iterable[Any], known: Iterable[Any], problem: str) -> None:
    """Refuse the first name that is not known, with the words `problem` before it."""
    choices = dict.fromkeys(known)
    for name in (name for name in names if name not in choices):
        remedy = suggest(str(name), map(str, choices)) if choices else "Leave it out."
        raise InputError(f"{problem} {name!r}. {remedy}")
