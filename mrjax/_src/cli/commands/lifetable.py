"""`mrjax lifetable`."""

from typing import Annotated, Any

from cyclopts import Parameter

import mrjax
from mrjax._src.cli.options import HeldRates, ModelName, Precision, Result, Switch, given
from mrjax._src.cli.running import deliver, start
from mrjax._src.core.errors import InputError
from mrjax._src.core.released import renamed

_SEVERAL = Parameter(consume_multiple=True)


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
        pool: Instead, the ordinary life table with these dimensions merged, such as region.
        active: Instead, the years lived in these statuses, beside Sullivan's figure.
    """
    from mrjax._src.analysis.lifetables import printing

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
        result, show = mrjax.lifetables.active_life(loaded, active, **how), printing.active
    elif ordinary:
        result = mrjax.lifetables.single_state_table(loaded, pool=pool or (), ages=ages, **how)
        show = printing.single_state
    else:
        how |= cohorts | {"ages": ages, "emigration": emigration}
        result, show = mrjax.lifetables.life_table(loaded, **how), printing.multistate
    deliver(result, show(model, result), output)
