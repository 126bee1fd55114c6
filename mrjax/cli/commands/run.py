"""`mrjax run`."""

from typing import Annotated, Literal

from cyclopts import Parameter

from mrjax.cli.common import Device, Method, Output, Precision, start_engine


def run(
    model: str,
    /,
    *,
    output: Output = None,
    until: int | None = None,
    method: Method | None = None,
    components: bool = True,
    by: Annotated[list[str] | None, Parameter(negative="")] = None,
    flows: Literal["matrix", "pairs"] | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
    batch_size: int | None = None,
) -> None:
    """Project a model and print a summary.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write the result to.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
        components: Keep births, deaths and moves beside the population.
        by: A dimension to keep; the others are summed over. May be repeated.
        flows: Also keep the moves by origin and destination.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.
        batch_size: How many projections each device advances at once.
    """
    import mrjax
    from mrjax.cli.printing import summary
    from mrjax.files import check_output

    if output is not None:
        check_output(output, ".nc")
    start_engine()
    result = mrjax.project(
        mrjax.load(model),
        until=until,
        method=method,
        components=components,
        by=by,
        flows=flows or False,
        precision=precision,
        device=device,
        batch_size=batch_size,
    )
    if output is not None:
        mrjax.save(result, output)
    print(summary(model, result))
    if output is not None:
        print(f"\nWritten to {output}")
