"""`mrjax histories`."""

from typing import Any, Literal

from mrjax._src.cli.common import Device, Method, Output, Precision, start_engine
from mrjax._src.core.errors import InputError

#: The options that each kind of history takes, beside those that all do.
_OPTIONS = {
    "lifetime": ("of", "year", "start_age", "rates_of", "emigration"),
    "birthplace": ("until",),
    "start": ("of", "until"),
    "parent": ("until",),
    "stayers": ("of", "until"),
    "migrants": ("until", "from_age"),
}


def histories(
    model: str,
    /,
    *,
    by: Literal["lifetime", "birthplace", "start", "parent", "stayers", "migrants"] = "lifetime",
    output: Output = None,
    of: Literal["region", "status"] | None = None,
    until: int | None = None,
    year: int | None = None,
    start_age: int | None = None,
    from_age: int | None = None,
    rates_of: str | None = None,
    emigration: bool | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> None:
    """Divide a life table or a projection by people's pasts.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        by: lifetime: the life table's stayers, returners, aliens and moves. The others project:
            by birthplace, by residence at the start, by the parent's birthplace, by stayers,
            returners and aliens, or the primary, return and onward migrants.
        output: The netCDF file to write the result to.
        of: Whether the history is one of regions or of statuses.
        until: The projection's last year, in place of the model's.
        year: The year whose rates make the life table.
        start_age: The age at which the life table's cohorts start.
        from_age: Count only migrants of this age or more.
        rates_of: The birthplace whose rates all the life table's cohorts live by.
        emigration: Let emigrants leave the life table, as they do by default.
        method: The method, in place of the model's.
        scenario: The scenario whose rates to take.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.
    """
    import mrjax
    from mrjax import histories as analyses
    from mrjax._src.analysis.histories import printing
    from mrjax._src.cli.analyses import deliver
    from mrjax._src.core.files import check_output

    given: dict[str, Any] = {"of": of, "until": until, "year": year, "start_age": start_age}
    given |= {"from_age": from_age, "rates_of": rates_of, "emigration": emigration}
    how = {name: value for name, value in given.items() if value is not None}
    for name in (name for name in how if name not in _OPTIONS[by]):
        raise InputError(f"--{name.replace('_', '-')} does not go with --by {by}. Leave it out.")
    if output is not None:
        check_output(output, ".nc")
    start_engine()
    functions: dict[str, Any] = {
        "lifetime": analyses.life_history,
        "birthplace": analyses.by_birthplace,
        "start": analyses.residence_at_start,
        "parent": analyses.parent_birthplace,
        "stayers": analyses.stayers,
        "migrants": analyses.migrant_types,
    }
    how |= {"method": method, "scenario": scenario, "precision": precision, "device": device}
    result = functions[by](mrjax.load(model), **how)
    if by in ("lifetime", "migrants"):
        text = (printing.lifetime if by == "lifetime" else printing.migrants)(model, result)
    else:
        rows = of or ("region" if "region" in result.dims else "status")
        tags = {"start": f"start_{rows}", "parent": "parent_birthplace", "stayers": "history"}
        text = printing.composition(model, result, rows, tags.get(by, by))
    deliver(result, text, output)
