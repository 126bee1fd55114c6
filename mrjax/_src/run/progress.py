"""A progress bar with the time left."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(
    what: str, total: int, show: bool | None, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function to call with each amount done. By default the bar shows only on a terminal."""
    if not (sys.stderr.isatty() and total > 1 if show is None else show):
        yield lambda amount: None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = what, bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeRemainingColumn(), "left"
    with bars.Progress(*columns, console=Console(stderr=True), speed_estimate_period=300) as bar:
        task = bar.add_task(what, total=total, completed=done)
        yield lambda amount: bar.advance(task, amount)
