"""`mrjax lifetable`."""

from typing import Annotated, Any

from cyclopts import Parameter

from mrjax._src.cli.common import Device, Method, Output, Precision, start_engine
from mrjax._src.core.errors import InputError

_SEVERAL = Parameter(negative="", consume_multiple=True)


def lifetable(
    model: str,
    /,
    *,
    output: Output = None,
    year: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    ages: Annotated[list[int] | None, _SEVERAL] = None,
    start_age: int | None = None,
    birthplaces: Annotated[list[str] | None, _SEVERAL] = None,
    rates_of: str | None = None,
    by_state: bool | None = None,
    events: Annotated[bool, Parameter(negative="")] = False,
    emigration: bool = True,
    single_state: Annotated[bool, Parameter(negative="")] = False,
    pool: Annotated[list[str] | None, _SEVERAL] = None,
    active: Annotated[list[str] | None, _SEVERAL] = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> None:
    """Compute the multiregional or multistate life table, and print its expectancies.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        output: The netCDF file to write the table to.
        year: The year whose rates hold throughout; by default the model's first.
        method: The method, in place of the model's.
        scenario: The scenario whose rates to take.
        ages: Abridge the table to the groups that start at these ages.
        start_age: The age at which the cohorts start.
        birthplaces: The regions whose cohorts to follow; by default all.
        rates_of: The birthplace whose rates all cohorts live by.
        by_state: Add the columns that go by the state at each age.
        events: Add each cohort's moves, changes of status and emigration.
        emigration: Let emigrants leave the table.
        single_state: Instead, the ordinary life table of each state, in which nobody moves.
        pool: Instead, the ordinary life table with these dimensions merged, such as region.
        active: Instead, the years lived in these statuses, beside Sullivan's figure.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    import mrjax
    from mrjax import lifetables
    from mrjax._src.analysis.lifetables import printing
    from mrjax._src.cli.analyses import deliver
    from mrjax._src.core.files import check_output

    ordinary = single_state or pool is not None
    cohorts: dict[str, Any] = {
        "birthplaces": birthplaces,
        "rates-of": rates_of,
        "by-state": by_state,
    }
    cohorts |= {"events": events or None}
    unused: dict[str, Any] = cohorts if ordinary or active else {}
    unused |= {"ages": ages, "single-state or --pool": ordinary or None} if active else {}
    for name in (name for name, value in unused.items() if value is not None):
        kind = "--active" if active else "--single-state or --pool"
        raise InputError(f"--{name} does not go with {kind}. Leave one out.")
    if output is not None:
        check_output(output, ".nc")
    start_engine()
    loaded = mrjax.load(model)
    how: dict[str, Any] = {"year": year, "method": method, "scenario": scenario}
    how |= {"start_age": start_age, "precision": precision, "device": device}
    if active:
        result, show = lifetables.active_life(loaded, active, **how), printing.active
    elif ordinary:
        result = lifetables.single_state_table(loaded, pool=pool or (), ages=ages, **how)
        show = printing.single_state
    else:
        how |= {"ages": ages, "birthplaces": birthplaces, "rates_of": rates_of}
        how |= {"by_state": by_state, "events": events, "emigration": emigration}
        result, show = lifetables.life_table(loaded, **how), printing.multistate
    deliver(result, show(model, result), output)
