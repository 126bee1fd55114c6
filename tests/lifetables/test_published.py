"""The published figures, the real models and the command."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import mrjax

EXAMPLES = Path(__file__).parents[2] / "examples"
published = SimpleNamespace(**runpy.run_path(str(EXAMPLES / "published" / "life_tables.py")))


def test_india():
    for *_, quantity, printed, computed in published.india_life_table():
        # The ratios into the open group were printed from single precision.
        tolerance = {"e": 5e-3, "p": 5e-7, "S": 2e-6 if "65" in quantity else 5e-7}[quantity[0]]
        assert computed == pytest.approx(printed, abs=tolerance), quantity


def test_one_region_tables():
    for *_, quantity, printed, computed in published.one_region_tables():
        assert round(computed, 4 if "urban" in quantity else 2) == printed, quantity


def test_birthplace_with_migration_swapped():
    rows = published.birthplace_projections()
    assert len(rows) == 48
    for subject, _, quantity, printed, computed in rows:
        tolerance = 0.15 if "USSR" in subject else 0.05  # its rates are printed rounded
        assert computed == pytest.approx(printed, abs=tolerance), (subject, quantity)


def test_stayers_returners_and_aliens():
    for *_, quantity, printed, computed in published.ussr_life_history():
        assert computed == pytest.approx(printed, abs=0.05 if "mean age" in quantity else 0.03), (
            quantity
        )


def test_first_generation_natives_are_as_the_docs_say():
    assert [round(row[-1], 1) for row in published.first_generation()] == [36.6, 23.8]


def test_primary_return_and_onward_migrants():
    for *_, quantity, printed, computed in published.us_migrants():
        if "probability" not in quantity:
            assert round(computed) == printed, quantity
        elif "Northeast" in quantity:  # its people at risk follow from a figure of three digits
            assert computed == pytest.approx(printed, abs=5e-5 + 1e-3 * printed), quantity
        else:
            assert round(computed, 3) == printed, quantity


def test_the_command_writes_expectancies_by_birthplace(cli, tmp_path):
    done = cli("lifetable", "india-1970", "-o", tmp_path / "table.nc")
    assert done.status == 0
    assert "42.96     12.71  55.67" in done.out
    expectancy = xr.load_dataset(tmp_path / "table.nc")["expectancy"]
    assert expectancy.dims == ("age", "birthplace", "region")
    assert expectancy.sel(age=5, birthplace="urban").values == pytest.approx(
        [46.72, 15.31], abs=5e-3
    )


@pytest.mark.parametrize(
    ("options", "status", "text"),
    [
        (["--pool", "region"], 0, "48.86"),
        (["--single-state"], 0, "57.90"),
        (["--ages", "0", "65"], 0, "14.07"),
        (["--single-state", "--events"], 2, "--events does not go with"),
        (["--active", "well"], 2, "by age and status"),
    ],
)
def test_the_command_options(cli, options, status, text):
    done = cli("lifetable", "india-1970", *options)
    assert done.status == status
    assert text in done.out + done.err


def test_the_world(shared):
    model = mrjax.load(shared / "models" / "world-2020")
    table = mrjax.life_table(model, birthplaces=["Japan", "Nigeria"])
    np.testing.assert_allclose(table.deaths.sum(["age", "region"]), 1, rtol=1e-9)
    women = table.total_expectancy.sel(sex="female", age=0)
    assert 86 < women.sel(birthplace="Japan") < 89
    assert 55 < women.sel(birthplace="Nigeria") < 59


def test_the_counties_are_refused_in_full(shared, monkeypatch):
    model = mrjax.load(shared / "models" / "us-counties-2019")
    monkeypatch.setenv("MRJAX_MEMORY", "4GB")
    with pytest.raises(mrjax.InputError, match="--ages 0"):
        mrjax.life_table(model)
