"""`mrjax backtest`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from mrjax._src.cli.common import Device, Method, Output, start_engine

Numbers = Annotated[list[float] | None, Parameter(negative="")]


def backtest(
    model: str,
    observed: Path,
    /,
    *,
    output: Output = None,
    errors: Path | None = None,
    by: Annotated[list[str] | None, Parameter(negative="")] = None,
    size: Numbers = None,
    draws: int | None = None,
    seed: int = 0,
    level: Numbers = None,
    keep_controls: Annotated[bool, Parameter(negative="")] = False,
    method: Method | None = None,
    device: Device | None = None,
) -> None:
    """Score a projection against later counts, beside simple ones.

    Args:
        model: A folder, a .toml file, a built-in example, or a result's .nc file.
        observed: A table with the columns year, count and any of the model's dimensions.
        output: The CSV file to write the scores to: overall, by size and by year.
        errors: The CSV file to write each cell's errors to.
        by: A dimension to score, or none; by default all that the counts have. May be repeated.
        size: A bound between classes of places; by default the powers of ten. May be repeated.
        draws: The number of draws of the model's uncertainty, for the intervals' coverage.
        seed: With its index, this alone decides a draw.
        level: The share of the draws in an interval; by default 0.8 and 0.95. May be repeated.
        keep_controls: Keep the model's controls and observed years, as known at the start.
        method: The method, in place of the model's.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    import pandas as pd

    from mrjax import backtesting
    from mrjax._src.core.errors import InputError
    from mrjax._src.core.files import check_output, open_result, replacing
    from mrjax._src.model.model import load

    paths = [path for path in (output, errors) if path is not None]
    for path in paths:
        check_output(path, ".csv")
    if len({path.resolve() for path in (observed, *paths)}) <= len(paths):
        raise InputError("The counts, the scores and the errors need a file each. Name another.")
    start_engine()
    test = backtesting.backtest(
        open_result(model) if model.lower().endswith(".nc") else load(model),
        observed,
        by=[] if by == ["none"] else by,
        sizes=size,
        draws=draws,
        seed=seed,
        levels=level or (0.8, 0.95),
        keep_controls=keep_controls,
        method=method,
        device=device,
    )
    scores = pd.concat([test.scores, test.by_size, test.by_year]).astype({"year": "Int64"})
    scores = scores[list(dict.fromkeys(["projection", "size", "year", *scores]))]
    for target, frame in ((output, scores), (errors, test.errors)):
        if target is not None:
            with replacing(target) as draft:
                frame.to_csv(draft, index=False)
    print(test)
    if paths:
        print(f"\nWritten to {' and '.join(map(str, paths))}")
