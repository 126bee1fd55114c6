"""`mrjax backtest`."""

from pathlib import Path

import mrjax
from mrjax._src.cli import running
from mrjax._src.cli.options import Device, Method, Output, Switch, Words, read_by
from mrjax._src.cli.running import check_csv_files, finish, read_source, write_csv
from mrjax._src.core.errors import InputError
from mrjax._src.core.released import renamed


@renamed(level="levels")
def backtest(
    model: str,
    observed: Path | None = None,
    /,
    *,
    output: Output = None,
    errors: Path | None = None,
    start: list[int] | None = None,
    horizon: list[int] | None = None,
    groups: Path | None = None,
    margins: Switch = False,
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
    """Score a projection against later counts, or `learn` against a history, beside simple ones.

    Args:
        model: A folder, a .toml file, a built-in example, or a result's .nc file. Or, alone, a
            history as `mrjax learn` takes it, from which a model is learned in each starting year.
        observed: A table with the columns year, count and any of the model's dimensions.
        output: The CSV file to write the scores to: overall, by size, by year and, for a history,
            by sex and age.
        errors: The CSV file to write each cell's errors to.
        start: For a history, a starting year; by default up to eight. May be repeated.
        horizon: For a history, the years ahead to score; by default 5 and 10. May be repeated.
        groups: For a history, a table of region and parent, whose sums are scored too.
        margins: Also print the margins of error that a model's errors show, for its model.toml.
        observed_date: The day of the year of the counts, if it is not the model's base_date.
        by: A dimension to score, or none; by default all that the counts have. May be repeated.
        size: A bound between classes of places; by default the powers of ten. May be repeated.
        draws: The number of draws of the model's uncertainty, for the intervals' coverage. For a
            history it is 200 by default.
        seed: With its index, this alone decides a draw.
        levels: The share of the draws in an interval; by default 0.8 and 0.95. May be repeated.
        keep_controls: Keep the model's controls and observed years, as known at the start.
        recipe: A .toml file that says how to read the counts, as for `mrjax import`.
    """
    import pandas as pd

    from mrjax._src.analysis.learning.folder import uncertainty_text

    check_csv_files([output, errors], [observed or Path(model)])
    modelled = model.lower().endswith((".nc", ".toml")) or (Path(model) / "model.toml").exists()
    if observed is None and (modelled or not Path(model).exists()):
        raise InputError(
            f"{model} is no history's file. Check the path, or name the observed counts after it."
        )
    if observed is None and margins:
        raise InputError("A history's margins are printed by `mrjax learn --uncertainty-only`.")
    running.start()
    test = mrjax.backtesting.backtest(
        model if observed is None else read_source(model),
        observed,
        starts=start,
        horizons=horizon,
        groups=groups,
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
    overall = test.scores if test.by_level is None else test.by_level
    scores = pd.concat(
        [overall, test.by_size, test.by_year, *([test.by_age] if observed is None else [])]
    )
    keys = [
        x for x in ("projection", "horizon", "level", "size", "year", "sex", "age") if x in scores
    ]
    scores = scores[list(dict.fromkeys([*keys, *scores]))].astype(
        dict.fromkeys({"year", "age"} & set(keys), "Int64")
    )
    for target, frame in ((output, scores), (errors, test.errors)):
        if target is not None:
            with mrjax.files.replacing(target) as draft:
                write_csv(frame, draft)
    stated = f"\n\n{uncertainty_text(test.uncertainty()).rstrip()}" if margins else ""
    finish(f"{test}{stated}", output, errors)
