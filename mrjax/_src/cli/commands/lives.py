"""The commands on life tables and life histories."""

from typing import Annotated, Any, Literal

from cyclopts import Parameter

import mrjax
from mrjax._src.cli.options import Computing, HeldRates, ModelName, Precision, Result, Switch, given
from mrjax._src.cli.running import deliver, start
from mrjax._src.core.errors import InputError
from mrjax._src.core.released import renamed

_SEVERAL = Parameter(consume_multiple=True)
#: The function behind each kind of history, and its options beside those that all take.
_KINDS = {
    "lifetime": ("life_history", "of", "year", "start_age", "rates_of", "emigration"),
    "birthplace": ("by_birthplace", "until"),
    "start": ("residence_at_start", "of", "until"),
    "parent": ("parent_birthplace", "until"),
    "stayers": ("stayers", "of", "until"),
    "migrants": ("migrant_types", "until", "from_age"),
}


@renamed(birthplaces="birthplace")
def lifetable(
    model: ModelName,
    /,
    *,
    output: Result = None,
    rates: HeldRates = HeldRates(),
    ages: Annotated[list[int] | None, _SEVERAL] = None,
    start_age: int | None = None,
    birthplace: Annotated[list[str] | None, _SEVERAL] = None,
    rates_of: str | None = None,
    by_state: bool | None = None,
    events: Switch = False,
    emigration: bool = True,
    single_state: Switch = False,
    pool: Annotated[list[str] | None, _SEVERAL] = None,
    active: Annotated[list[str] | None, _SEVERAL] = None,
    precision: Precision = "float64",
) -> None:
    """Compute the multiregional or multistate life table, and print its expectancies.

    Args:
        ages: Abridge the table to the groups that start at these ages.
        start_age: The age at which the cohorts start.
        birthplace: The regions whose cohorts to follow; by default all.
        rates_of: The birthplace whose rates all cohorts live by.
        by_state: Add the columns that go by the state at each age.
        events: Add each cohort's moves, changes of status and emigration.
        emigration: Let emigrants leave the table.
        single_state: Instead, the ordinary life table of each state, in which nobody moves.
        pool: Instead, the ordinary life table with these dimensions merged: region, sex.
        active: Instead, the years lived in these statuses, beside Sullivan's figure.
    """
    from mrjax._src.cli import life_text

    ordinary = single_state or pool is not None
    cohorts = given(birthplace=birthplace, rates_of=rates_of, by_state=by_state)
    cohorts |= given(events=events or None)
    unused = [name.replace("_", "-") for name in cohorts if ordinary or active]
    unused += given(**{"ages": ages, "single-state or --pool": ordinary or None}) if active else []
    for name in unused:
        kind = "--active" if active else "--single-state or --pool"
        raise InputError(f"--{name} does not go with {kind}. Leave one out.")
    start(output)
    loaded = mrjax.load(model)
    how: dict[str, Any] = vars(rates) | {"start_age": start_age, "precision": precision}
    if active:
        result, show = mrjax.lifetables.active_life(loaded, active, **how), life_text.active
    elif ordinary:
        result = mrjax.lifetables.single_state_table(loaded, pool=pool or (), ages=ages, **how)
        show = life_text.single_state
    else:
        how |= cohorts | {"ages": ages, "emigration": emigration}
        result, show = mrjax.lifetables.life_table(loaded, **how), life_text.multistate
    deliver(result, show(model, result), output)


def histories(
    model: ModelName,
    /,
    *,
    by: Literal["lifetime", "birthplace", "start", "parent", "stayers", "migrants"] = "lifetime",
    output: Result = None,
    of: Literal["region", "status"] | None = None,
    until: int | None = None,
    year: int | None = None,
    start_age: int | None = None,
    from_age: int | None = None,
    rates_of: str | None = None,
    emigration: bool | None = None,
    scenario: str | None = None,
    computing: Computing = Computing(),
) -> None:
    """Divide a life table or a projection by people's pasts.

    Args:
        by: lifetime: the life table's stayers, returners, aliens and moves. The others project:
            by birthplace, by residence at the start, by the parent's birthplace, by stayers,
            returners and aliens, or the primary, return and onward migrants.
        of: Whether the history is one of regions or of statuses.
        until: The projection's last year, in place of the model's.
        year: The year whose rates make the life table.
        start_age: The age at which the life table's cohorts start.
        from_age: Count only migrants of this age or more.
        rates_of: The birthplace whose rates all the life table's cohorts live by.
        emigration: Let emigrants leave the life table, as they do by default.
        scenario: The scenario whose rates to take.
    """
    from mrjax._src.cli import life_text

    function, *options = _KINDS[by]
    how = given(of=of, until=until, year=year, start_age=start_age, from_age=from_age)
    how |= given(rates_of=rates_of, emigration=emigration)
    for name in (name for name in how if name not in options):
        raise InputError(f"--{name.replace('_', '-')} does not go with --by {by}. Leave it out.")
    start(output)
    how |= vars(computing) | {"scenario": scenario}
    result = getattr(mrjax.histories, function)(mrjax.load(model), **how)
    if by in ("lifetime", "migrants"):
        text = (life_text.lifetime if by == "lifetime" else life_text.migrants)(model, result)
    else:
        rows = of or ("region" if "region" in result.dims else "status")
        tags = {"start": f"start_{rows}", "parent": "parent_birthplace", "stayers": "history"}
        text = life_text.composition(model, result, rows, tags.get(by, by))
    deliver(result, text, output)
