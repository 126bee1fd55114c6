"""`mrjax reproduction`."""

from mrjax._src.cli.common import Device, Method, Output, start_engine


def reproduction(
    model: str,
    /,
    *,
    output: Output = None,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    isolated: bool = False,
    matrices: bool | None = None,
    device: Device | None = None,
) -> None:
    """Print gross and net reproduction and migraproduction, and replacement fertility.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write the result to.
        year: The year whose rates hold; by default the first.
        scenario: The scenario whose rates hold; by default the baseline.
        method: The method, in place of the model's.
        isolated: Give each region's one-region measures, in which death is the only way out.
        matrices: Split net measures by where events happen; by default, for up to 256 states.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    import mrjax
    from mrjax import growth
    from mrjax._src.analysis.growth import printing
    from mrjax._src.cli.analyses import deliver
    from mrjax._src.core.files import check_output

    if output is not None:
        check_output(output, ".nc")
    start_engine()
    result = growth.reproduction(
        mrjax.load(model),
        year=year,
        scenario=scenario,
        method=method,
        isolated=isolated,
        matrices=matrices,
        device=device,
    )
    deliver(result, printing.reproduction_summary(model, result), output)
