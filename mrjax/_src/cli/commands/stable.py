"""`mrjax stable`."""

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
    from mrjax._src.analysis.growth import printing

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
            write_csv(printing.matrix_entries(result), draft)
    summary = printing.stationary_summary if stationary else printing.stable_summary
    deliver(result, summary(model, result), output, matrix)
