"""`mrjax sources`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from mrjax._src.cli.common import Output, start_engine

Words = Annotated[list[str] | None, Parameter(negative="")]


def sources(
    source: str,
    /,
    *,
    output: Output = None,
    by: Words = None,
    groups: Words = None,
    age: str | None = None,
    region: Words = None,
    status: Words = None,
    birthplace: Words = None,
    sex: str | None = None,
    until: int | None = None,
    censuses: Path | None = None,
    compounding: Literal["continuous", "annual"] = "continuous",
    entering: Literal["cohort", "stayers"] = "cohort",
) -> None:
    """Divide growth among natural increase or aging-in-place, and migration.

    Args:
        source: A result (.nc), a model, or a table of observed totals and events (.csv, ...).
        output: The netCDF file to write the analysis to.
        by: A dimension to keep, nativity, or none; by default region and status. May be repeated.
        groups: A grouping of regions in model.toml, or a group like south=TX,FL. May be repeated.
        age: Only these ages, like 15-64 or 65+.
        region: Only this region, or group of [groups]. May be repeated.
        status: Only this status. May be repeated.
        birthplace: Only those born here. May be repeated.
        sex: Only this sex.
        until: The last year.
        censuses: A table of later counts, from each of which the model starts afresh.
        compounding: Whether annual rates are continuous, or compounded once a year.
        entering: Whether the whole cohort below the ages enters them, or only its stayers.
    """
    from mrjax import analysis
    from mrjax._src.cli import analyses as terminal
    from mrjax._src.core.errors import InputError
    from mrjax._src.core.files import check_output
    from mrjax._src.data.tables.reading import SUFFIXES
    from mrjax._src.model.model import Model

    if output is not None:
        check_output(output, ".nc")
    start_engine()
    observed = source.lower().endswith(tuple(set(SUFFIXES) - {".nc"}))
    given = analysis.observed_accounts(source) if observed else terminal.read_source(source)
    if censuses is not None:
        if not isinstance(given, Model):
            raise InputError(f"--censuses goes with a model, and {source} is none. Name the model.")
        given = analysis.reconstruct(given, censuses)
    result = analysis.sources_of_growth(
        given,
        by=[] if by == ["none"] else by,
        groups=terminal.read_groups(groups),
        age=age,
        region=region,
        status=status,
        birthplace=birthplace,
        sex=sex,
        until=until,
        compounding=compounding,
        entering=entering,
    )
    terminal.deliver(result, terminal.sources_text(result), output)
