"""`mrjax fit`."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mrjax._src.cli.common import Device, Output, start_engine
from mrjax._src.core.errors import InputError

Repeated = Annotated[list[str] | None, Parameter(negative="")]

#: Schedules that are printed side by side.
_SHOWN = 6


def _pairs(option: str, given: list[str] | None, example: str, read: Any = float) -> dict[str, Any]:
    pairs = {}
    for text in given or ():
        try:
            name, value = text.split("=", 1)
            pairs[name.strip()] = read(value)
        except ValueError:
            raise InputError(f"--{option} {text!r} will not do. Write it like {example}.") from None
    return pairs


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
    from mrjax._src.data.schedules.frames import label_names, parameter_frame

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


def fit(
    curve: str,
    table: Path,
    /,
    *,
    output: Output = None,
    parameters: Path | None = None,
    variant: str = "auto",
    loss: Literal["poisson", "squares", "log"] | None = None,
    fix: Repeated = None,
    bound: Repeated = None,
    start: Repeated = None,
    shrink: str | None = None,
    pool_by: Repeated = None,
    ages: str | None = None,
    last_open: bool | None = None,
    age_scale: Literal["completed", "exact"] = "completed",
    standard: Path | None = None,
    column: Repeated = None,
    ignore: Repeated = None,
    iterations: int = 500,
    device: Device | None = None,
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
        fix: A parameter to hold, as in c=0. May be repeated.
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
        device: Where to run; by default a GPU, if JAX finds one.
    """
    from mrjax._src.cli.analyses import write_csv
    from mrjax._src.core.files import check_output, replacing
    from mrjax._src.data.schedules import frames
    from mrjax._src.data.schedules.fitting import fit_schedule

    outputs = [(output, frames.fitted_frame), (parameters, frames.parameter_frame)]
    wanted = [(path, rows) for path, rows in outputs if path is not None]
    taken = [path.resolve() for path in (table, standard) if path is not None]
    for path, _ in wanted:
        check_output(path, ".csv")
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten. Choose another.")
        taken.append(path.resolve())
    start_engine()
    result = fit_schedule(
        curve,
        table,
        variant=variant,
        loss=loss,
        fixed=_pairs("fix", fix, "c=0"),
        bounds=_pairs("bound", bound, "mu2=15:25", _span),
        start=_pairs("start", start, "mu2=18"),
        shrink=None if shrink is None else _amount(shrink),
        pool_by=pool_by or (),
        ages=None if ages is None else _ages(ages),
        last_open=last_open,
        age_scale=age_scale,
        standard=standard,
        columns=_pairs("column", column, "count=migrants", str),
        ignore=ignore or (),
        iterations=iterations,
        device=device,
    )
    with ExitStack() as drafts:
        for path, rows in wanted:
            write_csv(rows(result), drafts.enter_context(replacing(path)))
    print(_summary(result))
    if wanted:
        print(f"\nWritten to {' and '.join(str(path) for path, _ in wanted)}")
    if not result["convergence"].isin(["converged", "poor fit"]).any():
        sys.exit(1)
