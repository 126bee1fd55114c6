"""`mrjax momentum`."""

from mrjax._src.cli.common import Device, Method, Output, start_engine


def momentum(
    model: str,
    /,
    *,
    output: Output = None,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    device: Device | None = None,
) -> None:
    """Print the growth still to come if fertility went to replacement at once.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write the result to.
        year: The year whose rates hold; by default the first.
        scenario: The scenario whose rates hold; by default the baseline.
        method: The method, in place of the model's.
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
    result = growth.momentum(
        mrjax.load(model), year=year, scenario=scenario, method=method, device=device
    )
    deliver(result, printing.momentum_summary(model, result), output)
