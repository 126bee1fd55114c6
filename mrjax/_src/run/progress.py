"""A progress bar with the time left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress(
    what: str, total: int | None, show: bool | None, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount done. By default the bar shows only on a terminal."""
    if not (sys.stderr.isatty() and (total is None or total > 1) if show is None else show):
        yield lambda amount: None
        return
    from rich import progress as bars
    from rich.console import Console

    clock = [bars.TimeElapsedColumn()] if total is None else [bars.TimeRemainingColumn(), "left"]
    columns: list[Any] = [what, bars.BarColumn(), bars.MofNCompleteColumn(), *clock]
    with bars.Progress(*columns, console=Console(stderr=True), speed_estimate_period=300) as bar:
        task = bar.add_task(what, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)
