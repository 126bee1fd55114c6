"""Life tables as plain text for a terminal."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from mrjax._src.core.text_tables import numbers, table

#: The most states shown side by side, cohorts shown at all, and tables shown in full.
_WIDE, _LONG, _IN_FULL = 6, 24, 4

_SINGLE = {
    "death_rate": ("m(x)", ".6f"),
    "death_probability": ("q(x)", ".6f"),
    "survivors": ("l(x)", ".5f"),
    "deaths": ("d(x)", ".5f"),
    "person_years": ("L(x)", ".5f"),
    "expectancy": ("e(x)", ".2f"),
}


def flat(array: xr.DataArray, dimensions: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """Names for the combinations of those dimensions that the array has, and it with them first."""
    present = [d for d in dimensions if d in array.dims]
    array = array.transpose(*present, ...)
    labels = [array[d].values for d in present]
    names = [
        ", ".join(str(own[i]) for own, i in zip(labels, index, strict=True)) or "all"
        for index in np.ndindex(array.shape[: len(present)])
    ]
    return names, array.values.reshape(len(names), *array.shape[len(present) :])


def shortened(columns: Mapping[str, Sequence[str]]) -> str:
    """A table, cut short if it is long."""
    hidden = len(next(iter(columns.values()))) - _LONG
    text = table({heading: column[:_LONG] for heading, column in columns.items()})
    return text + (f"\nand {hidden:,} more" if hidden > 0 else "")


def by_sex(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each sex's part of a result, with the words that name it."""
    if "sex" not in result.dims:
        yield "", result
    else:
        yield from ((f", {sex}", result.sel(sex=sex)) for sex in result["sex"].values)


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
    starts = ("birthplace", "initial_status")
    names, years = flat(first["expectancy"], starts)
    states = flat(first["expectancy"], ("region", "status"))[0]
    columns = {"Cohort": names}
    if 1 < len(states) <= _WIDE:
        years = years.reshape(len(names), -1)
        columns |= {f"In {state}": numbers(years[:, k], ".2f") for k, state in enumerate(states)}
    for name, heading, form in (
        ("total_expectancy", "Total", ".2f"),
        ("retention", "Retention", ".1%"),
        ("infant_mortality", "q0", ".6f"),
    ):
        if name in first:
            columns[heading] = numbers(flat(first[name], starts)[1], form)
    return shortened(columns)


def _by_age(result: xr.Dataset) -> str:
    shown, starts = _some_ages(result), ("birthplace", "initial_status")
    alive = shown["survivors"].sum([d for d in ("region", "status") if d in shown.dims])
    names, years = flat(shown["total_expectancy"], starts)
    columns = {"Age": list(shown["age"].values)}
    for name, survivors, expectancy in zip(names, flat(alive, starts)[1], years, strict=True):
        columns[f"l(x) {name}"] = numbers(survivors, ".5f")
        columns[f"e(x) {name}"] = numbers(expectancy, ".2f")
    return table(columns)


def multistate(name: str, result: xr.Dataset) -> str:
    """Each cohort's expectancies at the first age, and for a few cohorts their course by age."""
    parts = [_heading(name, result)]
    for sex, own in by_sex(result):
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
    for sex, own in by_sex(result):
        age, first = _first_age(own)
        names, years = flat(first["expectancy"], states)
        if len(names) > _IN_FULL or not age:
            parts.append(
                shortened({"State": names, f"Expectancy{age}{sex}": numbers(years, ".2f")})
            )
            continue
        shown = _some_ages(own)
        for index, state in enumerate(names):
            columns = {"Age": list(shown["age"].values)}
            for column, (heading, form) in _SINGLE.items():
                columns[heading] = numbers(flat(shown[column], states)[1][index], form)
            parts.append(f"{state}{sex}\n{table(columns)}")
    return "\n\n".join(parts)


def active(name: str, result: xr.Dataset) -> str:
    """Active and total years by age, by each method."""
    parts = [_heading(name, result)]
    for sex, own in by_sex(result):
        shown, states = _some_ages(own), ("rates_of", "origin", "from_status")
        pairs = {
            "Multistate": (shown["active"], shown["total"]),
            "Sullivan": (shown["sullivan_active"], shown["sullivan_total"]),
        }
        names, years = flat(shown["active_by_status"], states)
        if len(names) <= _WIDE:
            totals = flat(shown["total_by_status"], states)[1]
            pairs |= {f"If {n}": (y, t) for n, y, t in zip(names, years, totals, strict=True)}
        columns = {"Age": list(shown["age"].values)}
        for heading, pair in pairs.items():
            part, whole = (numbers(x, "5.2f") for x in pair)
            columns[heading] = [f"{a} of {b}" for a, b in zip(part, whole, strict=True)]
        parts.append(f"Years as {result.attrs['active']}, of all remaining{sex}\n{table(columns)}")
    return "\n\n".join(parts)
