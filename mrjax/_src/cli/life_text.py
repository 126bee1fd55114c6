"""Life tables and life histories as plain text for a terminal."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import xarray as xr

from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.text_tables import columns_of, numbers, summed, table

#: The most states shown side by side, cohorts shown at all, and tables shown in full.
_WIDE, _LONG, _IN_FULL = 6, 24, 4

_COHORTS = {
    "total_expectancy": ("Total", ".2f"),
    "retention": ("Retention", ".1%"),
    "infant_mortality": ("q0", ".6f"),
}
_SINGLE = {
    "death_rate": ("m(x)", ".6f"),
    "death_probability": ("q(x)", ".6f"),
    "survivors": ("l(x)", ".5f"),
    "deaths": ("d(x)", ".5f"),
    "person_years": ("L(x)", ".5f"),
    "expectancy": ("e(x)", ".2f"),
}
#: The most labels of a history that are shown side by side.
_MOST_TAGS = 8
#: The dimensions that tell cohorts apart.
_STARTS = ("birthplace", "initial_status")


def _flat(array: xr.DataArray, dimensions: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Names for the combinations of those dimensions that the array has, and it with them first."""
    present = [d for d in dimensions if d in array.dims]
    array = array.transpose(*present, ...)
    labels = [array[d].values for d in present]
    names = [", ".join(map(str, cell)) or "all" for cell in product(*labels)]
    return names, array.values.reshape(len(names), *array.shape[len(present) :])


def _shortened(columns: Mapping[str, Sequence[str]]) -> str:
    """A table, cut short if it is long."""
    hidden = len(next(iter(columns.values()))) - _LONG
    text = table({heading: column[:_LONG] for heading, column in columns.items()})
    return text + (f"\nand {hidden:,} more" if hidden > 0 else "")


def _by_sex(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """Each sex's part of a result, with the words that name it."""
    if "sex" not in result.dims:
        return [("", result)]
    return [(f", {sex}", result.sel(sex=sex)) for sex in result["sex"].values]


def _heading(name: str, result: xr.Dataset) -> str:
    return f"{name}: rates of {result.attrs['year']}, {result.attrs['method']} method"


def _some_ages(result: xr.Dataset) -> xr.Dataset:
    count = result.sizes["age"]
    stride = next(s for s in (1, 2, 5, 10, count) if count <= s * _LONG)
    return result.isel(age=sorted({*range(0, count, stride), count - 1}))


def _first_age(result: xr.Dataset) -> tuple[str, xr.Dataset]:
    if "age" not in result.dims:
        return "", result
    return f" at age {result['age'].values[0]}", result.isel(age=0)


def _cohorts(first: xr.Dataset) -> str:
    names, years = _flat(first["expectancy"], _STARTS)
    states = _flat(first["expectancy"], ("region", "status"))[0]
    columns = {"Cohort": names}
    if 1 < len(states) <= _WIDE:
        years = years.reshape(len(names), -1)
        columns |= {f"In {state}": numbers(years[:, k], ".2f") for k, state in enumerate(states)}
    return _shortened(columns | columns_of(first, _COHORTS))


def _by_age(result: xr.Dataset) -> str:
    shown = _some_ages(result)
    alive = shown["survivors"].sum([d for d in ("region", "status") if d in shown.dims])
    names, years = _flat(shown["total_expectancy"], _STARTS)
    columns = {"Age": list(shown["age"].values)}
    for name, survivors, expectancy in zip(names, _flat(alive, _STARTS)[1], years, strict=True):
        columns[f"l(x) {name}"] = numbers(survivors, ".5f")
        columns[f"e(x) {name}"] = numbers(expectancy, ".2f")
    return table(columns)


def multistate(name: str, result: xr.Dataset) -> str:
    """Each cohort's expectancies at the first age, and for a few cohorts their course by age."""
    parts = [_heading(name, result)]
    for sex, own in _by_sex(result):
        age, first = _first_age(own)
        parts.append(f"Years still to be lived{age}{sex}\n{_cohorts(first)}")
        if own.sizes.get("age", 1) > 1 and first["total_expectancy"].size <= _IN_FULL:
            parts.append(f"Each cohort in all states together{sex}\n{_by_age(own)}")
    if "emigration" in result.attrs["exits"]:
        parts.append("Emigrants leave the table; with --no-emigration, death is the only exit.")
    return "\n\n".join(parts)


def single_state(name: str, result: xr.Dataset) -> str:
    """A few tables in full, or the first expectancy of many."""
    states, parts = ("region", "birthplace", "status"), [_heading(name, result)]
    for sex, own in _by_sex(result):
        age, first = _first_age(own)
        names, years = _flat(first["expectancy"], states)
        if len(names) > _IN_FULL or not age:
            columns = {"State": names, f"Expectancy{age}{sex}": numbers(years, ".2f")}
            parts.append(_shortened(columns))
            continue
        shown = _some_ages(own)
        for index, state in enumerate(names):
            columns = {"Age": list(shown["age"].values)}
            for column, (heading, form) in _SINGLE.items():
                columns[heading] = numbers(_flat(shown[column], states)[1][index], form)
            parts.append(f"{state}{sex}\n{table(columns)}")
    return "\n\n".join(parts)


def active(name: str, result: xr.Dataset) -> str:
    """Active and total years by age, by each method."""
    parts = [_heading(name, result)]
    for sex, own in _by_sex(result):
        shown, states = _some_ages(own), ("rates_of", "origin", "from_status")
        pairs = {
            "Multistate": (shown["active"], shown["total"]),
            "Sullivan": (shown["sullivan_active"], shown["sullivan_total"]),
        }
        names, years = _flat(shown["active_by_status"], states)
        if len(names) <= _WIDE:
            totals = _flat(shown["total_by_status"], states)[1]
            pairs |= {f"If {n}": (y, t) for n, y, t in zip(names, years, totals, strict=True)}
        columns = {"Age": list(shown["age"].values)}
        for heading, pair in pairs.items():
            part, whole = (numbers(x, "5.2f") for x in pair)
            columns[heading] = [f"{a} of {b}" for a, b in zip(part, whole, strict=True)]
        parts.append(f"Years as {result.attrs['active']}, of all remaining{sex}\n{table(columns)}")
    return "\n\n".join(parts)


def composition(name: str, result: xr.Dataset, of: str, tag: str) -> str:
    """The last year's population of each region or status, in shares by the dimension `tag`."""
    people = summed(result["population"].isel(year=-1), of, tag)
    people = (people if of in people.dims else people.expand_dims({of: ["all"]})).transpose(of, tag)
    rows, tags, counts = people[of].values, people[tag].values, people.values
    totals = counts.sum(1)
    parts = {str(label): counts[:, k] for k, label in enumerate(tags)}
    if len(tags) > _MOST_TAGS:
        same, among = rows[:, None] == tags, np.isin(tags, rows)
        kinds = {"the same": same, "another": among & ~same} if among.any() else {}
        parts = {kind: (counts * chosen).sum(1) for kind, chosen in kinds.items()}
        parts |= {str(tags[k]): counts[:, k] for k in np.flatnonzero(~among)}
    columns = {of.capitalize(): list(rows), "Population": numbers(totals)}
    columns |= {label: numbers(ratio_or_nan(x, totals), ".1%") for label, x in parts.items()}
    heading = f"{name}: the population of {result['year'].values[-1]} by {tag.replace('_', ' ')}"
    return f"{heading}\n\n{_shortened(columns)}"


def migrants(name: str, result: xr.Dataset) -> str:
    """Each region's out-migrants in the last step, and their probabilities."""
    last = result.isel(year=-1)
    columns = {"Region": list(last["region"].values)}
    for kind in last["kind"].values:
        columns[kind.capitalize()] = numbers(last["out_migrants"].sel(kind=kind))
        columns[f"p({kind})"] = numbers(last["out_probability"].sel(kind=kind), ".4f")
    heading = f"{name}: out-migrants in the step from {int(last['year'])}, and their probabilities"
    return f"{heading}\n\n{_shortened(columns)}"


def lifetime(name: str, result: xr.Dataset) -> str:
    """Each cohort's years by history and its moves by kind, with their mean ages."""
    parts = [f"{name}: rates of {result.attrs['year']}"]
    for sex, own in _by_sex(result):
        for heading, dimension, amount, age in (
            ("Years lived", "history", "expectancy", "mean_age"),
            ("Moves in a lifetime", "kind", "lifetime_moves", "mean_age_of_moves"),
        ):
            (names, amounts), ages = _flat(own[amount], _STARTS), _flat(own[age], _STARTS)[1]
            columns = {"Cohort": names}
            for k, label in enumerate(own[dimension].values):
                pairs = zip(numbers(amounts[:, k], ".2f"), numbers(ages[:, k], ".1f"), strict=True)
                columns[label.capitalize()] = [f"{x} ({at})" if at else x for x, at in pairs]
            parts.append(f"{heading} (and their mean age){sex}\n{_shortened(columns)}")
    return "\n\n".join(parts)
