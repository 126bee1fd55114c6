"""`mrjax fit`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import mrjax
from mrjax._src.cli import running
from mrjax._src.cli.options import Device, Output, Words, read_pairs
from mrjax._src.cli.running import check_csv_files, finish, write_csv
from mrjax._src.core.errors import InputError
from mrjax._src.core.released import renamed

#: Schedules that are printed side by side.
_SHOWN = 6


def _span(text: str) -> tuple[float, float]:
    low, high = text.split(":")
    return float(low), float(high or "inf")


def _ages(text: str) -> tuple[int, int | None]:
    first, _, last = text.rstrip("+").partition("-")
    if not (first.isdecimal() and (last.isdecimal() or not last)):
        raise InputError(f"--ages {text!r} will not do. Write it like 15-49, or 5+.")
    return int(first), int(last) if last else None


def _amount(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text


def _summary(result: Any) -> str:
    """The parameters and measures of the first few schedules, and a count of the verdicts."""
    from mrjax._src.core.text_tables import numbers, table
    from mrjax._src.data.schedules.fit_tables import label_names, parameter_frame

    frame, keys = parameter_frame(result), label_names(result)
    shown, lines = frame.head(_SHOWN), {}
    for name in (name for name in frame if name not in keys and not name.endswith("_se")):
        column, errors = shown[name], shown.get(f"{name}_se")
        cells = numbers(column, ".6g") if column.dtype.kind == "f" else list(column)
        if errors is not None:
            pairs = zip(cells, numbers(errors, ".2g"), strict=True)
            cells = [f"{cell} ({error})" if error else cell for cell, error in pairs]
        absent = errors is not None and not column.any() and not shown["idle"].any()
        if any(cells) and not (absent and name not in " ".join(shown["at_bound"]).split()):
            lines[name] = cells
    columns = {"": list(lines)}
    for row in range(len(shown)):
        heading = ", ".join(str(shown[key].iloc[row]) for key in keys) or "Estimate"
        columns[heading + " " * row * (heading in columns)] = [c[row] for c in lines.values()]
    verdicts = ", ".join(f"{n:,} {word}" for word, n in frame["convergence"].value_counts().items())
    notes = ["Standard errors are in brackets."]
    if len(frame) > _SHOWN:
        notes.append(f"These are the first {_SHOWN} of {len(frame):,}; --parameters writes all.")
    if added := result.attrs["shrink"]:
        notes.append(f"Each schedule gained {added:,.4g} events of the pooled curve's shape.")
    title = f"{result.attrs['curve']}, {result.attrs['loss_function']} loss: {verdicts}"
    return "\n\n".join([title, table(columns), "\n".join(notes)])


@renamed(fix="fixed")
def fit(
    curve: str,
    table: Path,
    /,
    *,
    output: Output = None,
    parameters: Path | None = None,
    variant: str = "auto",
    loss: Literal["poisson", "squares", "log"] | None = None,
    fixed: Words = None,
    bound: Words = None,
    start: Words = None,
    shrink: str | None = None,
    pool_by: Words = None,
    ages: str | None = None,
    last_open: bool | None = None,
    age_scale: Literal["completed", "exact"] = "completed",
    standard: Path | None = None,
    column: Words = None,
    ignore: Words = None,
    iterations: int = 500,
    device: Device = None,
) -> None:
    """Fit a model schedule to each age schedule in a table, and print the parameters.

    Args:
        curve: rogers-castro, multiexponential-mortality, multiexponential-fertility,
            multiexponential-marriage, heligman-pollard, brass or coale-trussell.
        table: A table with age and rate, or age, count and exposure. Its other columns tell the
            schedules apart.
        output: The CSV file to write the fitted values to.
        parameters: The CSV file to write each schedule's parameters and measures to.
        variant: For rogers-castro 7, 9, 11 or 13, each also as in 7+student; auto chooses for each
            schedule. For coale-trussell, marital or all-women.
        loss: By default poisson for counts, log for death rates, and else squares.
        fixed: A parameter to hold, as in c=0. May be repeated.
        bound: A parameter's bounds, as in mu2=15:25. May be repeated.
        start: A starting value, as in mu2=18. May be repeated.
        shrink: The events of the pooled curve's shape to add to each schedule, or auto.
        pool_by: A column, such as sex, each of whose labels has its own pooled curve.
        ages: The ages to use, as in 15-49 or 5+.
        last_open: Whether an unmarked last age group is open; by default only for grouped deaths.
        age_scale: Whether the curve at x is the rate of those aged x, or at the exact age x.
        standard: For brass, a table of death rates by age in place of the general standard.
        column: The table's name for a column, as in count=migrants. May be repeated.
        ignore: A column to leave unread. May be repeated.
        iterations: The most that a search may take.
    """
    from mrjax._src.data.schedules.fit_tables import fitted_frame, parameter_frame

    check_csv_files([output, parameters], [table, standard])
    running.start()
    result = mrjax.fit_schedule(
        curve,
        table,
        variant=variant,
        loss=loss,
        fixed=read_pairs("fixed", fixed, "c=0", float),
        bounds=read_pairs("bound", bound, "mu2=15:25", _span),
        start=read_pairs("start", start, "mu2=18", float),
        shrink=None if shrink is None else _amount(shrink),
        pool_by=pool_by or (),
        ages=None if ages is None else _ages(ages),
        last_open=last_open,
        age_scale=age_scale,
        standard=standard,
        columns=read_pairs("column", column, "count=migrants"),
        ignore=ignore or (),
        iterations=iterations,
        device=device,
    )
    with ExitStack() as drafts:
        for path, rows in (output, fitted_frame), (parameters, parameter_frame):
            if path is not None:
                write_csv(rows(result), drafts.enter_context(mrjax.files.replacing(path)))
    finish(_summary(result), output, parameters)
    if not result["convergence"].isin(["converged", "poor fit"]).any():
        sys.exit(1)
