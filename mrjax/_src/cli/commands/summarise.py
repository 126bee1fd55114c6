"""`mrjax summarise`."""

from typing import Annotated

from cyclopts import Parameter

from mrjax._src.cli.common import Output, start_engine

Words = Annotated[list[str] | None, Parameter(negative="")]


def summarise(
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
    working_ages: tuple[int, int] | None = None,
    open_mean_age: float | None = None,
) -> None:
    """Print shares, growth rates, mean and median ages, and dependency ratios.

    Args:
        source: A result (.nc), or a model to project.
        output: The netCDF file to write the summaries to.
        by: A dimension to keep, nativity, or none; by default region and status. May be repeated.
        groups: A grouping of regions in model.toml, or a group like south=TX,FL. May be repeated.
        age: Only these ages, like 15-64 or 65+.
        region: Only this region, or group of [groups]. May be repeated.
        status: Only this status. May be repeated.
        birthplace: Only those born here. May be repeated.
        sex: Only this sex.
        until: The last year.
        working_ages: The first working age and the first age after them; by default 15 65.
        open_mean_age: The mean age of the open group; by default half a step above its start.
    """
    from mrjax import analysis
    from mrjax._src.cli import analyses as terminal
    from mrjax._src.core.files import check_output

    if output is not None:
        check_output(output, ".nc")
    start_engine()
    result = analysis.summarise(
        terminal.read_source(source),
        by=[] if by == ["none"] else by,
        groups=terminal.read_groups(groups),
        age=age,
        region=region,
        status=status,
        birthplace=birthplace,
        sex=sex,
        until=until,
        working_ages=working_ages,
        open_mean_age=open_mean_age,
    )
    terminal.deliver(result, terminal.summary_text(result), output)
