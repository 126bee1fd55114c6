"""`mrjax export`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import mrjax
from mrjax._src.cli.options import Words, read_by


def export(
    result: Path,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    variable: Words = None,
    by: Words = None,
) -> None:
    """Write a result as tidy tables, in CSV, Parquet or Excel.

    Args:
        result: The netCDF file of a projection or an analysis.
        output: A file that ends in .csv, .csv.gz, .parquet or .xlsx.
        variable: Write only this variable. May be repeated.
        by: A dimension to keep, or none; people are summed over the others. May be repeated.
    """
    files = mrjax.exporting.export(result, output, variables=variable, by=read_by(by))
    print(f"Written to {', '.join(map(str, files))}")
