"""`mrjax histories`."""

from typing import Literal

import mrjax
from mrjax._src.cli.options import Device, Method, ModelName, Precision, Result, given
from mrjax._src.cli.running import deliver, start
from mrjax._src.core.errors import InputError

#: The function behind each kind of history, and its options beside those that all take.
_KINDS = {
    "lifetime": ("life_history", "of", "year", "start_age", "rates_of", "emigration"),
    "birthplace": ("by_birthplace", "until"),
    "start": ("residence_at_start", "of", "until"),
    "parent": ("parent_birthplace", "until"),
    "stayers": ("stayers", "of", "until"),
    "migrants": ("migrant_types", "until", "from_age"),
}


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
    method: Method = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device = None,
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
    from mrjax._src.analysis.histories import printing

    function, *options = _KINDS[by]
    how = given(of=of, until=until, year=year, start_age=start_age, from_age=from_age)
    how |= given(rates_of=rates_of, emigration=emigration)
    for name in (name for name in how if name not in options):
        raise InputError(f"--{name.replace('_', '-')} does not go with --by {by}. Leave it out.")
    start(output)
    how |= {"method": method, "scenario": scenario, "precision": precision, "device": device}
    result = getattr(mrjax.histories, function)(mrjax.load(model), **how)
    if by in ("lifetime", "migrants"):
        text = (printing.lifetime if by == "lifetime" else printing.migrants)(model, result)
    else:
        rows = of or ("region" if "region" in result.dims else "status")
        tags = {"start": f"start_{rows}", "parent": "parent_birthplace", "stayers": "history"}
        text = printing.composition(model, result, rows, tags.get(by, by))
    deliver(result, text, output)
