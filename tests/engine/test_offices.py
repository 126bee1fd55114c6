"""Offices' projections from their own inputs: the ONS's, and one by nationality."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax

ROOT = Path(__file__).parents[2]


def test_the_ons_projection_of_2116_comes_from_its_workbook_and_the_manuals_settings(
    shared, tmp_path
):
    example = runpy.run_path(str(ROOT / "examples/published/offices.py"))
    workbook = shared / example["WORKBOOK"]
    settings = (ROOT / "docs/how-to/offices.md").read_text().split("```toml")[1].split("```")[0]
    (tmp_path / "model.toml").write_text(settings.replace("ons.xlsx", workbook.as_posix()))
    sheets = example["melted"](workbook)
    with pytest.warns(mrjax.ModelWarning, match="110. are spread over its ages"):
        direct, converted = mrjax.load(tmp_path), example["ons_model"](sheets)
    result = mrjax.project(direct)
    np.testing.assert_allclose(mrjax.project(converted).population, result.population, atol=1e-6)
    last = example["compared"](sheets, result).loc[2116]
    gaps, old = last["computed"] - last["published"], last.index.get_level_values("age") == 100
    assert abs(gaps.sum()) < 1000
    assert abs(gaps[~old]).max() < 20
    assert (abs(gaps[old]) < 0.01 * last["published"][old]).all()
    assert mrjax.check_accounts(result) < 1e-13


def test_nationals_and_foreigners_by_age_reached_or_with_a_birth_row():
    """The Swiss office's equations, in which a quarter of foreign mothers' children are Swiss."""
    rng = np.random.default_rng(0)
    labels = {"status": ["swiss", "foreign"], "sex": ["female", "male"], "age": np.arange(6)}
    base, arriving = rng.uniform(500, 900, (2, 2, 6)), rng.uniform(0, 60, (2, 2, 6))
    dying, leaving, naturalised = rng.uniform(0, 0.1, (3, 2, 2, 6))
    naturalised[0], bearing = 0, rng.uniform(0.2, 0.5, (2, 6)) * [0, 0, 1, 1, 1, 0]

    def advance(people, ages, exposure):
        changed = naturalised[1, :, ages] * people[1]
        net = arriving[..., ages] - leaving[..., ages] * people + [changed, -changed]
        return people + net - dying[..., ages] * (people + exposure * net)

    expected = base
    for _ in range(3):
        older = expected[..., :-1] + expected[..., -1:] * [0, 0, 0, 0, 1]
        older = advance(older, slice(1, None), 1 / 2)
        born = (bearing[:, 1:] * (expected[..., 1:] + older)[:, 0] / 2).sum(1)
        born = np.multiply.outer(born @ [[1, 0], [0.25, 0.75]], [[100 / 205], [105 / 205]])
        expected = np.concatenate([advance(born, slice(1), 2 / 3), older], -1)

    def rows(values, name="probability", coords=labels):
        return xr.DataArray(values, coords, name=name).to_dataframe().reset_index()

    events = {
        "mortality": rows(dying),
        "emigration": rows(leaving),
        "immigration": rows(arriving, "count"),
        "transitions": rows(naturalised).query("status == 'foreign'").assign(to_status="swiss"),
    }
    children = {"status": "foreign", "to_status": labels["status"], "probability": [0.25, 0.75]}
    keys = {
        "population": rows(base, "count"),
        "fertility": rows(bearing, "rate", {key: labels[key] for key in ("status", "age")}),
        "newborns": pd.DataFrame(children),
        "method": "office",
        "newborn_migrant_exposure": 2 / 3,
    }
    at_start = dict(enumerate(["Birth", "0", "1", "2", "3", "4+"]))
    for tables in (
        events | {"tables": {name: {"cohort": "end"} for name in events}},
        {name: table.assign(age=table["age"].map(at_start)) for name, table in events.items()},
    ):
        last = mrjax.project(mrjax.Model(**keys, **tables, start=2020, until=2023)).population[-1]
        np.testing.assert_allclose(last.sel(labels).transpose(*labels), expected, rtol=1e-12)
