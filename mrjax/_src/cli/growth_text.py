"""The results of long-run analyses as tables to read."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.text_tables import MOST_ROWS, numbers, summed, table

Columns = Mapping[str, tuple[xr.DataArray | None, str]]


def _heading(name: str, subject: str, result: xr.Dataset) -> str:
    how = f"{result.attrs['method']} method, {result.attrs['step']}-year steps"
    return f"{name}: {subject} at the rates of {result.attrs['rates_year']}, {how}"


def _figures(columns: Columns) -> str:
    shown = {k: numbers(x, form)[0] for k, (x, form) in columns.items() if x is not None}
    shown = {label: text for label, text in shown.items() if text}
    return table({"Measure": list(shown), "Value": list(shown.values())}) if shown else ""


def _by_state(columns: Columns) -> str:
    """A row for each label of the first column; if they are many, for its highest values."""
    shown = {label: (x, form) for label, (x, form) in columns.items() if x is not None}
    first = next(iter(shown.values()))[0]
    if not first.dims:
        return ""
    order = np.arange(first.size)
    if hidden := max(first.size - MOST_ROWS, 0):
        ranks = [x.values.ravel() for x, _ in shown.values() if x.dims == first.dims]
        order = np.lexsort(-np.array(ranks[::-1]))[:MOST_ROWS]

    def rows(x: xr.DataArray) -> np.ndarray:
        return x.broadcast_like(first).transpose(*first.dims).values.ravel()[order]

    cells = {str(d).capitalize(): list(rows(first[d])) for d in first.dims}
    cells |= {label: numbers(rows(x), form) for label, (x, form) in shown.items()}
    return table(cells) + (f"\nand {hidden:,} more, lower in the first figure" if hidden else "")


def _states(x: xr.DataArray) -> xr.DataArray:
    return summed(x, "region", "status")


def _joined(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def _by_age(columns: Mapping[str, xr.DataArray]) -> str:
    """Shares by age, in groups of at least five years."""
    ages = next(iter(columns.values())).coords.get("age")
    if ages is None:
        return ""
    starts = np.arange(0, len(ages), max(5 // int(ages[1] - ages[0]), 1))
    cells = {"Age": list(ages.values[starts])}
    for label, share in columns.items():
        cells[label] = numbers(np.add.reduceat(summed(share, "age").values, starts), ".2%")
    return table(cells)


def stable_summary(name: str, result: xr.Dataset) -> str:
    """The growth rate and convergence, shares by state and age, and the total elasticities."""
    share, base = result["share"], result["base_share"]
    figures = {
        "Growth rate, a year": (result["growth_rate"], ".6f"),
        "Growth ratio, a step": (result["growth_ratio"], ".6f"),
        "Stable equivalent": (result["stable_equivalent"], ",.0f"),
        "Generation, years": (result.get("generation_length"), ".2f"),
        "Distance from stability": (result["distance"], ".2%"),
        "Damping ratio, a step": (result["damping_ratio"], ".6f"),
        "Half-life, years": (result["half_life"], ",.1f"),
        "Cycle, years": (result["cycle_length"], ",.1f"),
    }
    value = _states(base * result["reproductive_value"].fillna(0))
    states = {
        "Stable share": (_states(share), ".2%"),
        "Base share": (_states(base), ".2%"),
        "Share of value": (value / value.sum(), ".2%"),
        "Stable mean age": (result.get("mean_age"), ".2f"),
    }
    places = {"Stable share": share, "Base share": base}
    names = [str(n) for n in result.data_vars if str(n).startswith("elasticity_")]
    sums = {n.partition("_")[2]: float(result[n].sum()) for n in names if n != "elasticity_flow"}
    return _joined(
        _heading(name, "stable growth", result),
        _figures(figures),
        _by_state(states),
        _by_state({label: (summed(x, "birthplace"), ".2%") for label, x in places.items()}),
        _by_age(places),
        table({"Rates": list(sums), "Elasticity": numbers(list(sums.values()), "+.5f")}),
    )


def stationary_summary(name: str, result: xr.Dataset) -> str:
    """The sustained population in all, by state and by age."""
    people, share = result["population"], result["share"]
    return _joined(
        _heading(name, "the population that arrivals sustain", result),
        _figures({"Population": (people.sum(), ",.0f")}),
        _by_state({"Population": (_states(people), ",.0f"), "Share": (_states(share), ".2%")}),
        _by_age({"Share": share}),
    )


def reproduction_summary(name: str, result: xr.Dataset) -> str:
    """The system's reproduction, and each state's gross and net measures."""
    groups = (
        {
            "Net reproduction": "net_reproduction",
            "Gross reproduction": "gross_reproduction",
            "Total fertility": "total_fertility",
            "At replacement": "replacement_fertility",
        },
        {"Net migraproduction": "net_migraproduction", "Gross": "gross_migraproduction"},
        {"Net changes of status": "net_transitions", "Gross": "gross_transitions"},
    )
    overall = {"Net reproduction rate": "net_reproduction_rate"}
    overall["Replacement factor"] = "replacement_factor"
    parts = []
    for group in (overall, *groups):
        columns = {label: (result[key], ".6f") for label, key in group.items() if key in result}
        if columns:
            parts.append(_by_state(columns) or _figures(columns))
    subject = "one-region reproduction" if result.attrs["isolated"] else "reproduction"
    return _joined(_heading(name, subject, result), *parts, "Net measures are by state at birth.")


def momentum_summary(name: str, result: xr.Dataset) -> str:
    """Momentum and its two factors, in all and by state."""
    base, ultimate = result["base_population"], result["ultimate_population"]
    figures = {
        "Replacement factor": (result["replacement_factor"], ".6f"),
        "Base population": (base.sum(), ",.0f"),
        "Ultimate population": (ultimate.sum(), ",.0f"),
        "Momentum": (result["momentum"], ".4f"),
        "Age momentum": (result["age_momentum"], ".4f"),
        "Spatial momentum": (result["spatial_momentum"], ".4f"),
    }
    states = {
        "Ultimate": (_states(ultimate), ",.0f"),
        "Base": (_states(base), ",.0f"),
        "Momentum": (result.get("local_momentum"), ".4f"),
        "Spatial": (result.get("local_spatial_momentum"), ".4f"),
    }
    return _joined(_heading(name, "momentum", result), _figures(figures), _by_state(states))


def matrix_entries(result: xr.Dataset) -> pd.DataFrame:
    """A row for each entry of the growth matrix that is not zero."""
    matrix = result["growth_matrix"]
    where = np.nonzero(matrix.values)
    labels = {str(d): matrix[d].values[at] for d, at in zip(matrix.dims, where, strict=True)}
    names = {"ratio": matrix.name, "sensitivity": "matrix_sensitivity"}
    names["elasticity"] = "matrix_elasticity"
    return pd.DataFrame(labels | {k: result[name].values[where] for k, name in names.items()})
