"""`mrjax shrink`."""

from pathlib import Path
from typing import Any, Literal

import mrjax
from mrjax._src.cli.options import (
    Device,
    Method,
    ModelName,
    Output,
    Precision,
    Until,
    Words,
    given,
    read_groups,
)
from mrjax._src.cli.running import check_new_folder, deliver, start
from mrjax._src.core.errors import InputError


def shrink(
    model: ModelName,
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
    until: Until = None,
    method: Method = None,
    precision: Precision = "float64",
    device: Device = None,
) -> None:
    """Merge or reduce a model, project it beside the full one, and print the bias.

    Args:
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
    """
    from mrjax import analysis
    from mrjax._src.cli import analysis_text

    if save is not None:
        check_new_folder(save)
        if reduce == "rest":
            raise InputError("--reduce rest makes a model for each region. Leave out --save.")
    start(output)
    groups = {"region": region, "status": status, "birthplace": birthplace}
    merging: dict[str, Any] = {name: read_groups(words) for name, words in groups.items()}
    merging |= {"age": int(age) if age and age.isdecimal() else age, "last_age": last_age}
    full = mrjax.load(model).replace(**given(until=until, method=method))
    bias = analysis.measure_bias(
        full, **merging, reduce=reduce, across=across, hold=hold, precision=precision, device=device
    )
    text = analysis_text.bias_text(bias)
    if save is not None:
        smaller = analysis.merge(full, **merging) if bias.attrs["merged"] else full
        if reduce:
            smaller = analysis.to_net_migration(smaller, across=across, hold=hold)
        smaller.save(save)
        text += f"\n\nThe smaller model is in {save}"
    deliver(bias, text, output)
