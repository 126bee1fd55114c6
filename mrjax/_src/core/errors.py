"""What mrjax raises and warns about, and helpers for wording it."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Collection, Iterable
from itertools import takewhile
from traceback import walk_stack
from types import ModuleType
from typing import Any


class Problem(Exception):
    """A message for people, with a code and fields for programs.

    Attributes:
        code: What kind of problem it is: one of `mrjax.errors.CODES`.
        table: The name of the table that it is in, if any.
        column: The column that it is in, if any.
        rows: The numbers of the rows that it is in, if any.
        key: The setting that it is in, if any, as in ``"scenarios.low.fertility"``.
    """

    def __init__(
        self,
        message: str = "",
        *,
        code: str = "bad-input",
        table: str = "",
        column: str = "",
        rows: Collection[int] = (),
        key: str = "",
    ) -> None:
        super().__init__(message)
        self.code, self.table, self.column, self.rows, self.key = code, table, column, rows, key


class InputError(Problem, ValueError):
    """Input that cannot be used. The message says where it is and how to mend it."""


class RowsError(InputError):
    """Rows of a table that cannot be used: `table` is its name, and `rows` their numbers."""

    def __init__(self, message: str, table: str = "", rows: Any = (), **fields: Any) -> None:
        super().__init__(message, table=table, rows=rows, **fields)


class ModelWarning(Problem, UserWarning):
    """Something that mrjax had to assume, and that the user should know."""


def warn(message: str, *, code: str = "assumed", **fields: Any) -> None:
    """Issue a `ModelWarning`, with any of the fields `table`, `column`, `rows` and `key`."""
    callers = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe()))
    within = takewhile(lambda name: name.startswith(("mrjax", "functools", "contextlib")), callers)
    level = 1 + len(list(within))  # the line of the user's own program
    warnings.warn(ModelWarning(message, code=code, **fields), stacklevel=level)


def closest(word: str, choices: Iterable[str], cutoff: float = 0.7) -> str | None:
    """The choice that `word` most likely stands for. Lost zeros and letter case come first."""

    def bare(text: str) -> str:
        return text.strip().casefold().removesuffix(".0").lstrip("0")

    by_bare = {bare(choice): choice for choice in choices}
    near = difflib.get_close_matches(bare(word), by_bare, 1, cutoff)
    return by_bare[near[0]] if near else None


def listing(items: Iterable[object], most: int = 8) -> str:
    """A comma-separated list, cut short if it is long."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else lists them."""
    choices = list(choices)
    match = closest(word, choices)
    return f"Did you mean {match!r}?" if match else f"Choose from {listing(choices, 20)}."


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        # pip finds mrjax installed beside this Python, and so fetches only what the extra adds
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which is in mrjax's {name!r} extra. "
            f'Install it with: {python} -m pip install "mrjax[{name}]"',
            code="missing-extra",
        ) from error
