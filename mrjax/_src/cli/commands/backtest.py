"""`mrjax backtest`."""

from pathlib import Path

import mrjax
from mrjax._src.cli.options import Device, Method, Output, Switch, Words, read_by
from mrjax._src.cli.running import check_csv_files, finish, read_source, start, write_csv
from mrjax._src.core.released import renamed


@renamed(level="levels")
def backtest(
    model: str,
    observed: Path,
    /,
    *,
    output: Output = None,
    errors: Path | None = None,
    observed_date: str | None = None,
    by: Words = None,
    size: list[float] | None = None,
    draws: int | None = None,
    seed: int = 0,
    levels: list[float] | None = None,
    keep_controls: Switch = False,
    method: Method = None,
    device: Device = None,
    recipe: Path | None = None,
) -> None:
    """Score a projection against later counts, beside simple ones.

    Args:
        model: A folder, a .toml file, a built-in example, or a result's .nc file.
        observed: A table with the columns year, count and any of the model's dimensions.
        output: The CSV file to write the scores to: overall, by size and by year.
        errors: The CSV file to write each cell's errors to.
        observed_date: The day of the year of the counts, if it is not the model's base_date.
        by: A dimension to score, or none; by default all that the counts have. May be repeated.
        size: A bound between classes of places; by default the powers of ten. May be repeated.
        draws: The number of draws of the model's uncertainty, for the intervals' coverage.
        seed: With its index, this alone decides a draw.
        levels: The share of the draws in an interval; by default 0.8 and 0.95. May be repeated.
        keep_controls: Keep the model's controls and observed years, as known at the start.
        recipe: A .toml file that says how to read the counts, as for `mrjax import`.
    """
    import pandas as pd

    check_csv_files([output, errors], [observed])
    start()
    test = mrjax.backtesting.backtest(
        read_source(model),
        observed,
        observed_date=observed_date,
        by=read_by(by),
        sizes=size,
        draws=draws,
        seed=seed,
        levels=levels or (0.8, 0.95),
        keep_controls=keep_controls,
        recipe=recipe,
        method=method,
        device=device,
    )
    scores = pd.concat([test.scores, test.by_size, test.by_year]).astype({"year": "Int64"})
    scores = scores[list(dict.fromkeys(["projection", "size", "year", *scores]))]
    for target, frame in ((output, scores), (errors, test.errors)):
        if target is not None:
            with mrjax.files.replacing(target) as draft:
                write_csv(frame, draft)
    finish(str(test), output, errors)
