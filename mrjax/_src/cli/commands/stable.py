"""`mrjax stable`."""

from pathlib import Path
from typing import Any

from mrjax._src.cli.common import Device, Method, Output, start_engine


def stable(
    model: str,
    /,
    *,
    output: Output = None,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    matrix: Path | None = None,
    stationary: bool = False,
    device: Device | None = None,
) -> None:
    """Print the growth and the composition that fixed rates lead to.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write the result to.
        year: The year whose rates hold; by default the first.
        scenario: The scenario whose rates hold; by default the baseline.
        method: The method, in place of the model's.
        matrix: A .csv file for the growth matrix's entries above zero, with their elasticities.
        stationary: Give instead the population that immigrants and entrants sustain.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    import mrjax
    from mrjax import growth
    from mrjax._src.analysis.growth import printing
    from mrjax._src.cli.analyses import deliver, write_csv
    from mrjax._src.core.files import check_output, replacing

    if output is not None:
        check_output(output, ".nc")
    if matrix is not None:
        check_output(matrix, ".csv")
        if stationary:
            raise mrjax.InputError("--matrix belongs to stable growth. Leave out --stationary.")
    start_engine()
    how: dict[str, Any] = {"year": year, "scenario": scenario, "method": method, "device": device}
    if stationary:
        result = growth.stationary_population(mrjax.load(model), **how)
    else:
        result = growth.stable(mrjax.load(model), matrix=matrix is not None, **how)
    if matrix is not None:
        with replacing(matrix) as draft:
            write_csv(printing.matrix_entries(result), draft)
    summary = printing.stationary_summary if stationary else printing.stable_summary
    deliver(result, summary(model, result), output, matrix)
