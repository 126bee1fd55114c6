"""`mrjax sensitivity`."""

from typing import Any, Literal

import mrjax
from mrjax._src.cli.options import Computing, ModelName, Output, Switch, Words
from mrjax._src.cli.running import deliver, start
from mrjax._src.core.errors import InputError
from mrjax._src.core.released import renamed


def _amount(value: float, sign: str = "") -> str:
    return format(value, f"{sign},.0f" if abs(value) >= 1000 else f"{sign}.4g")


def _report(result: Any, by: list[str] | None, top: int) -> str:
    from mrjax._src.analysis.gradients.derivatives import rank
    from mrjax._src.core.text_tables import table

    attrs, split = result.attrs, "difference" in result.attrs
    parts = [f"{attrs['summary'][0].upper()}{attrs['summary'][1:]}: {_amount(attrs['value'])}"]
    if split:
        parts[0] += f", a difference of {_amount(attrs['difference'], '+')}"
    elif attrs["value"] == 0:
        return f"{parts[0]}\n\nA summary of zero has derivatives, but no elasticities."
    for ranked, heading in (rank(result, [], 99), "Whole input"), (rank(result, by, top), "Input"):
        values = ranked.iloc[:, -1]
        ranked = ranked[abs(values) > 1e-9 * abs(values).max()]
        columns = {heading: ranked["input"].tolist()}
        if heading == "Input":
            width = max(map(len, ["Where", *ranked["where"]]))
            columns["Where".ljust(width)] = [where.ljust(width) for where in ranked["where"]]
        columns[ranked.columns[-1].capitalize()] = [
            _amount(value, "+") if split else f"{value:+.4f}" for value in ranked.iloc[:, -1]
        ]
        parts.append(table(columns))
    if not split:
        parts.append("An elasticity is the summary's per cent change when an input rises by 1%.")
    return "\n\n".join(parts)


@renamed(year="until")
def sensitivity(
    model: ModelName,
    /,
    *,
    output: Output = None,
    until: int | None = None,
    region: Words = None,
    summary: str = "population",
    sex: Words = None,
    age: Words = None,
    birthplace: Words = None,
    status: Words = None,
    scenario: str | None = None,
    against: str | None = None,
    under: str | None = None,
    by_year: Switch = False,
    by: Words = None,
    top: int = 15,
    flows: Literal["matrix", "pairs"] = "matrix",
    computing: Computing = Computing(),
) -> None:
    """Differentiate a summary by every input, and list what matters most.

    Args:
        output: The netCDF file to write the derivatives and elasticities to.
        until: The year of the summary; by default the model's last.
        region: A region or group of regions that it covers; by default all. May be repeated.
        summary: population, share, dependency, old_age_dependency, youth_dependency, mean_age,
            an entry of [summaries], or an event such as births, summed up to the year.
        sex: A sex that it covers.
        age: An age group, or a band like 65+, that it covers.
        birthplace: A birthplace that it covers.
        status: A status that it covers.
        scenario: Instead, split the difference that this scenario makes among its inputs.
        against: The scenario to measure that difference from; by default the baseline.
        under: The scenario to differentiate, by its amounts too; by default the baseline.
        by_year: Keep each step's part apart.
        by: A dimension that the printed list tells apart; by default region. May be repeated.
        top: The length of that list.
        flows: Write migration as a matrix, or by the pairs that its table lists.
    """
    if against is not None and scenario is None:
        raise InputError("--against goes with --scenario. Name the scenario to compare.")
    if under is not None and scenario is not None:
        raise InputError("--under differentiates and --scenario splits a difference. Keep one.")
    start(output)

    loaded = mrjax.load(model)
    keys: dict[str, Any] = {"region": region, "sex": sex, "age": age, "birthplace": birthplace}
    keys |= {"status": status, "until": until, "by_year": by_year} | vars(computing)
    if scenario is None:
        result = mrjax.gradients.sensitivity(loaded, summary, scenario=under, flows=flows, **keys)
    else:
        against = against or "baseline"
        result = mrjax.gradients.decompose(loaded, scenario, summary, against=against, **keys)
    report = _report(result, by or (["region"] if "region" in result.dims else None), top)
    deliver(result, report, output)
