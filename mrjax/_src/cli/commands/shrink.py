"""`mrjax shrink`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mrjax._src.cli.common import Device, Method, Output, Precision, start_engine

Words = Annotated[list[str] | None, Parameter(negative="")]


def shrink(
    model: str,
    /,
    *,
    output: Output = None,
    region: Words = None,
    status: Words = None,
    birthplace: Words = None,
    age: str | None = None,
    last_age: int | None = None,
    reduce: Literal["net", "rest"] | None = None,
    across: Literal["region", "status"] | None = None,
    hold: Literal["rate", "count"] = "rate",
    save: Path | None = None,
    until: int | None = None,
    method: Method | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> None:
    """Merge or reduce a model, project it beside the full one, and print the bias.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write both projections and the bias to.
        region: Merge regions: all, a grouping in model.toml, or a group like south=TX,FL.
            Groups may be repeated.
        status: Merge statuses: all, or a group like alone=single,widowed. May be repeated.
        birthplace: Merge birthplaces, in the same way.
        age: Merge ages: the new width of the groups, or all.
        last_age: The age at which the open group is to start.
        reduce: After any merging, reduce to net migration, or to each region against the rest.
        across: Whether to reduce regions or statuses; by default regions, if there are any.
        hold: Whether net migration stays the same per person or the same number of people.
        save: A new folder to write the smaller model to.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
        precision: The precision of the arithmetic.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    from mrjax import analysis
    from mrjax._src.cli import analyses as terminal
    from mrjax._src.core.errors import InputError
    from mrjax._src.core.files import check_output
    from mrjax._src.model.model import load

    if output is not None:
        check_output(output, ".nc")
    if save is not None:
        check_output(save)
        if save.exists() and (not save.is_dir() or any(save.iterdir())):
            raise InputError(f"{save} exists already. Name a new or empty folder.")
        if reduce == "rest":
            raise InputError("--reduce rest makes a model for each region. Leave out --save.")
    start_engine()
    groups = {"region": region, "status": status, "birthplace": birthplace}
    merging: dict[str, Any] = {name: terminal.read_groups(words) for name, words in groups.items()}
    merging |= {"age": int(age) if age and age.isdecimal() else age, "last_age": last_age}
    changes = {"until": until, "method": method}
    full = load(model).replace(**{key: x for key, x in changes.items() if x is not None})
    bias = analysis.measure_bias(
        full, **merging, reduce=reduce, across=across, hold=hold, precision=precision, device=device
    )
    text = terminal.bias_text(bias)
    if save is not None:
        smaller = analysis.merge(full, **merging) if bias.attrs["merged"] else full
        smaller = (
            analysis.to_net_migration(smaller, across=across, hold=hold) if reduce else smaller
        )
        smaller.save(save)
        text += f"\n\nThe smaller model is in {save}"
    terminal.deliver(bias, text, output)
