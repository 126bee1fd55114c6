"""The commands on what fixed rates lead to."""

from pathlib import Path

import mrjax
from mrjax._src.cli.options import HeldRates, ModelName, Result
from mrjax._src.cli.running import check_csv_files, deliver, start, write_csv
from mrjax._src.core.errors import InputError


def stable(
    model: ModelName,
    /,
    *,
    output: Result = None,
    rates: HeldRates = HeldRates(),
    matrix: Path | None = None,
    stationary: bool = False,
) -> None:
    """Print the growth and the composition that fixed rates lead to.

    Args:
        matrix: A .csv file for the growth matrix's entries above zero, with their elasticities.
        stationary: Give instead the population that immigrants and entrants sustain.
    """
    from mrjax._src.cli import growth_text

    check_csv_files([matrix])
    if matrix is not None and stationary:
        raise InputError("--matrix belongs to stable growth. Leave out --stationary.")
    start(output)
    if stationary:
        result = mrjax.growth.stationary_population(mrjax.load(model), **vars(rates))
    else:
        result = mrjax.growth.stable(mrjax.load(model), matrix=matrix is not None, **vars(rates))
    if matrix is not None:
        with mrjax.files.replacing(matrix) as draft:
            write_csv(growth_text.matrix_entries(result), draft)
    summary = growth_text.stationary_summary if stationary else growth_text.stable_summary
    deliver(result, summary(model, result), output, matrix)


def reproduction(
    model: ModelName,
    /,
    *,
    output: Result = None,
    rates: HeldRates = HeldRates(),
    isolated: bool = False,
    matrices: bool | None = None,
) -> None:
    """Print gross and net reproduction and migraproduction, and replacement fertility.

    Args:
        isolated: Give each region's one-region measures, in which death is the only way out.
        matrices: Split net measures by where events happen; by default, for up to 256 states.
    """
    from mrjax._src.cli import growth_text

    start(output)
    loaded = mrjax.load(model)
    result = mrjax.growth.reproduction(loaded, isolated=isolated, matrices=matrices, **vars(rates))
    deliver(result, growth_text.reproduction_summary(model, result), output)


def momentum(model: ModelName, /, *, output: Result = None, rates: HeldRates = HeldRates()) -> None:
    """Print the growth still to come if fertility went to replacement at once."""
    from mrjax._src.cli import growth_text

    start(output)
    result = mrjax.growth.momentum(mrjax.load(model), **vars(rates))
    deliver(result, growth_text.momentum_summary(model, result), output)
