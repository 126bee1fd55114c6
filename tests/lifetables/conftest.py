"""A small random model with every dimension, and its life table by dense matrices."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import expm

import mrjax

LABELS = {
    "sex": ["female", "male"],
    "age": [0, 5, 10, 15],
    "region": ["A", "B", "C"],
    "status": ["well", "ill"],
}
LABELS |= {"origin": LABELS["region"], "destination": LABELS["region"]}
LABELS |= {"to_status": LABELS["status"]}


def dense_table(rates, method, step=5):
    """Probabilities and years lived for each entrant, from M(x) as (age, to, from)."""
    eye, chances, years = np.eye(rates.shape[-1]), [], []
    for m in rates[:-1]:
        if method == "exponential":
            p = expm(-step * m)
        else:
            p = np.linalg.solve(eye + step / 2 * m, eye - step / 2 * m)
        chances.append(p)
        years.append(np.linalg.solve(m, eye - p))
    return np.array([*chances, 0 * eye]), np.array([*years, np.linalg.inv(rates[-1])])


@pytest.fixture(scope="session")
def system():
    rng = np.random.default_rng(5)

    def draw(name, high, *dimensions):
        coords = {d: LABELS[d] for d in dimensions}
        values = rng.uniform(high / 10, high, [len(labels) for labels in coords.values()])
        return xr.DataArray(values, coords, dimensions, name=name)

    cells = ("sex", "age", "region", "status")
    moves = draw("rate", 0.05, "sex", "age", "origin", "destination")
    changes = draw("rate", 0.1, "age", "region", "status", "to_status")
    tables = {
        "population": draw("count", 1000, *cells),
        "mortality": draw("rate", 0.08, *cells),
        "emigration": draw("rate", 0.01, "age", "region"),
        "migration": moves.where(moves.origin != moves.destination),
        "transitions": changes.where(changes.status != changes.to_status),
    }
    rates = np.zeros((2, 4, 3, 2, 3, 2))
    for sex, age, region, status in np.ndindex(rates.shape[:4]):
        out = np.zeros((3, 2))
        out[:, status] += np.nan_to_num(tables["migration"].values[sex, age, region])
        out[region] += np.nan_to_num(tables["transitions"].values[age, region, status])
        lost = tables["mortality"].values[sex, age, region, status]
        out[region, status] = -(out.sum() + lost + tables["emigration"].values[age, region])
        rates[sex, age, :, :, region, status] = -out
    return SimpleNamespace(
        model=mrjax.Model(**tables, start=2020),
        tables=tables,
        rates=rates.reshape(2, 4, 6, 6),
        dense_table=dense_table,
    )
