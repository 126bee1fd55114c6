"""The commands that publish a result."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import mrjax
from mrjax._src.cli.options import Output, Words, read_by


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


def report(
    result: Path,
    /,
    *,
    output: Output = None,
    title: str = "Population projection",
    scenario: str | None = None,
    names: Path | None = None,
    name_column: Words = None,
    shapes: Path | None = None,
    key: str | None = None,
    extent: Annotated[
        tuple[float, float, float, float] | None, Parameter(allow_leading_hyphen=True)
    ] = None,
    sensitivity: Path | None = None,
) -> None:
    """Write a projection's report: one web page, which needs no network.

    Args:
        result: The file that `mrjax run -o` wrote.
        output: The page to write; by default the result's name with .html.
        title: The page's heading.
        scenario: The scenario to describe, and to compare the others with; by default the baseline.
        names: A table of the regions' names, with their labels in `region` or its first column.
        name_column: A column of that table that is part of the name. May be repeated.
        shapes: A GeoJSON file of the regions, for a map.
        key: `id` or the property that holds the regions' labels; by default that which has most.
        extent: The map's west, south, east and north.
        sensitivity: The file that `mrjax sensitivity -o` wrote.
    """
    output = output or result.parent / f"{result.stem}.html"
    mrjax.reporting.report(
        result,
        output,
        title=title,
        scenario=scenario,
        names=names,
        name_columns=name_column,
        shapes=shapes,
        key=key,
        extent=extent,
        sensitivity=sensitivity,
    )
    print(f"Written to {output}")
