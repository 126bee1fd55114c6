"""The commands that describe a population, and the bias of projecting it by a smaller model."""

from pathlib import Path
from typing import Any, Literal

import mrjax
from mrjax._src.cli import options
from mrjax._src.cli.options import ChosenPeople, Computing, ModelName, Output, Result, Until, Words
from mrjax._src.cli.running import check_new_folder, deliver, read_source, start
from mrjax._src.core.errors import InputError


def summarise(
    source: str,
    /,
    *,
    output: Result = None,
    people: ChosenPeople = ChosenPeople(),
    working_ages: tuple[int, int] | None = None,
    open_mean_age: float | None = None,
) -> None:
    """Print shares, growth rates, mean and median ages, and dependency ratios.

    Args:
        source: A result (.nc), or a model to project.
        working_ages: The first working age and the first age after them; by default 15 65.
        open_mean_age: The mean age of the open group; by default half a step above its start.
    """
    from mrjax._src.cli import result_text

    start(output)
    ages: dict[str, Any] = {"working_ages": working_ages, "open_mean_age": open_mean_age}
    result = mrjax.analysis.summarise(read_source(source), **people.keywords(), **ages)
    deliver(result, result_text.summary_text(result), output)


def sources(
    source: str,
    /,
    *,
    output: Result = None,
    people: ChosenPeople = ChosenPeople(),
    censuses: Path | None = None,
    compounding: Literal["continuous", "annual"] = "continuous",
    entering: Literal["cohort", "stayers"] = "cohort",
) -> None:
    """Divide growth among natural increase or aging-in-place, and migration.

    Args:
        source: A result (.nc), a model, or a table of observed totals and events (.csv, ...).
        censuses: A table of later counts, from each of which the model starts afresh.
        compounding: Whether annual rates are continuous, or compounded once a year.
        entering: Whether the whole cohort below the ages enters them, or only its stayers.
    """
    from mrjax._src.cli import result_text
    from mrjax._src.data.tables.reading import SUFFIXES

    start(output)
    observed = source.lower().endswith(tuple(set(SUFFIXES) - {".nc"}))
    read = mrjax.analysis.observed_accounts(source) if observed else read_source(source)
    if censuses is not None:
        if not isinstance(read, mrjax.Model):
            raise InputError(f"--censuses goes with a model, and {source} is none. Name the model.")
        read = mrjax.analysis.reconstruct(read, censuses)
    result = mrjax.analysis.sources_of_growth(
        read, **people.keywords(), compounding=compounding, entering=entering
    )
    deliver(result, result_text.sources_text(result), output)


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
    computing: Computing = Computing(),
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
    from mrjax._src.cli import result_text

    if save is not None:
        check_new_folder(save)
        if reduce == "rest":
            raise InputError("--reduce rest makes a model for each region. Leave out --save.")
    start(output)
    groups = {"region": region, "status": status, "birthplace": birthplace}
    merging: dict[str, Any] = {name: options.read_groups(words) for name, words in groups.items()}
    merging |= {"age": int(age) if age and age.isdecimal() else age, "last_age": last_age}
    full = mrjax.load(model).replace(**options.given(until=until, method=computing.method))
    how = merging | vars(computing)
    bias = mrjax.analysis.measure_bias(full, reduce=reduce, across=across, hold=hold, **how)
    text = result_text.bias_text(bias)
    if save is not None:
        smaller = mrjax.analysis.merge(full, **merging) if bias.attrs["merged"] else full
        if reduce:
            smaller = mrjax.analysis.to_net_migration(smaller, across=across, hold=hold)
        smaller.save(save)
        text += f"\n\nThe smaller model is in {save}"
    deliver(bias, text, output)
