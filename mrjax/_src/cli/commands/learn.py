"""`mrjax learn`."""

import textwrap
from pathlib import Path

import mrjax
from mrjax._src.cli.options import Output, Switch, given
from mrjax._src.core.errors import InputError, listing


def learn(
    history: Path,
    /,
    *,
    output: Output = None,
    until: int | None = None,
    births: Path | None = None,
    deaths: Path | None = None,
    immigrants: Path | None = None,
    emigrants: Path | None = None,
    in_migrants: Path | None = None,
    out_migrants: Path | None = None,
    flows: Path | None = None,
    national: Path | None = None,
    base_date: str | None = None,
    groups: Path | None = None,
    recipe: Path | None = None,
    uncertainty_only: Switch = False,
) -> None:
    """Learn a model, with its uncertainty, from the counts of past years.

    Args:
        history: A table of year, count and any of region, sex and age; or a folder with it as
            population.csv, and any of births.csv, deaths.csv and the other events.
        output: A new folder to write the model to.
        until: The last year; by default 25 years on.
        births: Births by year, and any of region and the mother's age.
        deaths: Deaths by year, and any of region, sex and age. The next four are alike.
        immigrants: Arrivals from abroad.
        emigrants: Departures to abroad.
        in_migrants: Arrivals from the other regions.
        out_migrants: Departures to the other regions.
        flows: Moves by year, origin and destination, in place of the last two.
        national: A projection of the regions' sum to follow, by year and any of sex and age.
        base_date: The day of the year of the counts, if the events are by calendar year.
        groups: A table of region and parent, for the larger regions whose parts err together.
        recipe: A .toml file that says how to read the history, as for `mrjax import`.
        uncertainty_only: Only print the margins of error, to add to a model built by hand.
    """
    from mrjax._src.analysis.learning.folder import uncertainty_text
    from mrjax._src.core.settings.history import ShownHistory, score_columns
    from mrjax._src.core.text_tables import table

    common = given(until=until, groups=groups, recipe=recipe)
    others = given(births=births, deaths=deaths, immigrants=immigrants, emigrants=emigrants)
    others |= given(in_migrants=in_migrants, out_migrants=out_migrants, flows=flows)
    others |= given(national=national, base_date=base_date, output=output)
    if uncertainty_only and others:
        flags = listing(f"--{name.replace('_', '-')}" for name in others)
        raise InputError(f"--uncertainty-only makes no model. Leave out {flags}.")
    if uncertainty_only:
        print(uncertainty_text(mrjax.learning.learn_uncertainty(history, **common)), end="")
        return
    model = mrjax.learn(history, **common, **others)
    past, sizes = model.settings.history or ShownHistory(table=None), model.space.labels
    span = f"{model.settings.start} to {model.settings.until}"
    shape = ", ".join(f"{len(sizes[key]):,} {name}" for key, name in _PARTS.items() if key in sizes)
    print(f"A model of {shape or 'one population'}, from {span}.\n")
    for note in past.notes:
        print(textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  "))
    if past.scores:
        print(
            f"\nRegions' totals, forecast from earlier years\n{table(score_columns(past.scores))}"
        )
    if output is None:
        print("\nNothing was written. Name a folder for the model with -o.")
    else:
        print(f"\nWritten to {output}. Next: mrjax run {output} --draws 1000 -o result.nc")


_PARTS = {"region": "regions", "sex": "sexes", "age": "age groups"}
