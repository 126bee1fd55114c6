"""Total fertility and life expectancy by year, and results in CF netCDF."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mixtures import mixed_model
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.scenarios.variants import variants
from mrjax._src.run.job import Job
from mrjax._src.run.measuring import measures_of
from mrjax.checking import implied
from mrjax.lifetables import single_state_table

NAMES = ["total_fertility", "life_expectancy"]
LOW = {"low": {"fertility": {"scale": {1970: 1, 1990: 0.5}}, "mortality": {"scale": 0.8}}}


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970", scenarios=LOW, base_date="mid-year")


@pytest.fixture(scope="module")
def result(india):
    return mrjax.project(india, measures=True)


def test_the_measures_are_the_published_ones_and_follow_a_scenario(india, result):
    """Rogers (1983), Appendix II, for urban India's 57.8991 years."""
    urban = result.sel(region="urban")
    assert float(urban["life_expectancy"][0, 0]) == pytest.approx(57.8991, abs=1e-4)
    births = india.table("fertility").query("region == 'urban'")["count"].to_numpy()
    level = 2.05 * 5 * (births / india.population.sel(region="urban").values).sum()
    expected = (
        level * np.array([15, 13, 11, 9, 8, 8, np.nan]) / 16
    )  # the path at each step's middle
    np.testing.assert_allclose(urban["total_fertility"].sel(scenario="low"), expected)


@pytest.mark.parametrize("seed", [1, 4, 5, 8])
@pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")
def test_the_measures_are_those_of_check_and_of_the_life_table(seed):
    model = mixed_model(seed, scenarios={"s": {"mortality": {"scale": {2020: 1, 2025: 0.7}}}})
    job = Job(model, variants(model), Runtime.choose())
    checked = implied(model, year=2025, scenario="s")
    found = measures_of(job, []).sel(scenario="s", year=2025, drop=True)
    xr.testing.assert_allclose(found, checked[NAMES])
    pool = [d for d in ("sex", "region", "birthplace") if d in model.space]
    table = single_state_table(model, pool=pool, year=2025, scenario="s")
    pooled = measures_of(job, ["sex", "region"])["life_expectancy"].sel(scenario="s", year=2025)
    assert float(pooled) == pytest.approx(float(table["expectancy"][0]))


def test_a_result_has_the_variables_only_on_request_and_the_report_has_them_always(india, tmp_path):
    plain = mrjax.project(india)
    assert not {*NAMES} & {*plain.variables}
    mrjax.export(plain, tmp_path / "out.csv")
    assert "measures" not in json.loads((tmp_path / "out.csv.json").read_text())
    mrjax.reporting.report(plain, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Total fertility and life expectancy by year" in page
    assert "<td>48.9</td>" in page  # all India's, by the pooled life table
    assert "Population at mid-year by year" in page


def test_the_measures_are_never_summed_or_rounded(india, result, tmp_path):
    mrjax.accounts.check_accounts(result)
    xr.testing.assert_equal(mrjax.rounding.whole_numbers(result)[NAMES], result[NAMES])
    gaps = mrjax.scenarios.compare(result)["total_fertility"].sel(scenario="low", year=1990)
    np.testing.assert_allclose(gaps, -result["total_fertility"][0, 0] / 2)
    assert not {*NAMES} & {*mrjax.analysis.summarise(result)}
    mrjax.analysis.sources_of_growth(result)
    with pytest.raises(mrjax.InputError, match="cannot be summed"):
        mrjax.export(result, tmp_path / "out.csv", variables=NAMES, by=[])
    with pytest.raises(mrjax.InputError, match="cannot be added up"):
        mrjax.plot.fan(result, "life_expectancy")
    assert mrjax.plot.fan(result, "life_expectancy", region="urban").get_ylabel() == "Years"


def test_an_ensemble_has_the_central_measures_pooled_as_its_cells_are(india):
    model = india.replace(scenarios={}, uncertainty={"mortality": {"sd": 0.1}})
    found = mrjax.project(model, draws=2, by=[], measures=True)["life_expectancy"]
    np.testing.assert_allclose(found, [48.86] * 6 + [np.nan], atol=0.005)


def test_a_file_follows_cf_and_reads_back_as_it_was(result, tmp_path):
    mrjax.save(result, path := tmp_path / "out.nc")
    xr.testing.assert_identical(mrjax.open_result(path), result)
    with netCDF4.Dataset(path) as file:
        assert {"Conventions", "title", "history", "source"} <= set(file.ncattrs())
        assert all(x.long_name for x in file.variables.values())
        numbers = [x for x in file.variables.values() if x.dtype is not str]
        assert {x.units for x in numbers} == {"1", "count", "years", "days since 1970-07-01"}
        methods = file["population"].cell_methods, file["deaths"].cell_methods
        assert (methods, np.isnan(file["deaths"]._FillValue)) == (("year: point", "year: sum"), 1)
    raw = xr.load_dataset(path)
    assert (raw["time"].values[-1], raw["year"].dtype) == (np.datetime64("2000-07-01"), np.int64)
    mrjax.export(raw, tmp_path / "out.csv", variables=["population"], by=[])
    assert list(pd.read_csv(tmp_path / "out.csv")) == ["scenario", "year", "population"]
    mrjax.plot.fan(raw)
    mrjax.save(raw, path)
    xr.testing.assert_identical(mrjax.open_result(path), result)
