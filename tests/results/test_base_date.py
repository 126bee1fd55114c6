"""The base date, tables by calendar year, and back-tests against counts of another date."""

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError
from mrjax.backtesting import backtest
from mrjax_kernels import at

YEARS = np.arange(2020, 2032)
ARRIVALS = pd.DataFrame({"year": YEARS, "count": 100.0 * (YEARS - 2019) ** 2})


def island(**keys):
    keys = {"immigration": ARRIVALS, "start": 2020, "until": 2030, "calendar_years": True} | keys
    return mrjax.Model(1000, 0.0, **keys)


@pytest.mark.parametrize(
    ("given", "name"),
    [
        ("01-01", "1 January"),
        ("Mid-year", "mid-year"),
        ("06-30", "30 June"),
        ("Dec 31", "31 December"),
    ],
)
def test_a_date_has_one_name(given, name):
    assert island(base_date=given).settings.base_date == name


@pytest.mark.parametrize("given", ["31-12", "02-30", "spring", "1/7", 2020, None])
def test_a_date_that_is_unclear_or_missing_is_refused(given):
    with pytest.raises(InputError, match="base_date"):
        island(base_date=given)


@pytest.mark.parametrize(
    ("date", "step", "first"),
    [
        ("1 January", 1, 100),
        ("mid-year", 1, (100 + 400) / 2),
        ("06-30", 1, (100 + 400) / 2),
        ("1 April", 1, 75 + 100),
        ("31 December", 1, 400),
        ("1 January", 5, 100 + 400 + 900 + 1600 + 2500),
        ("07-01", 5, 50 + 400 + 900 + 1600 + 2500 + 1800),
        ("12-31", 5, 400 + 900 + 1600 + 2500 + 3600),
    ],
)
def test_a_step_takes_its_shares_of_the_calendar_years(date, step, first):
    result = mrjax.project(island(base_date=date, step=step))
    assert float(result["immigrants"][0]) == pytest.approx(first)


def test_a_date_alone_changes_no_number_and_is_printed(cli, tmp_path):
    island(base_date="12-31", calendar_years=False).save(tmp_path / "model")
    assert (
        "populations on 31 December" in cli("run", tmp_path / "model", "-o", tmp_path / "a.nc").out
    )
    result = mrjax.open_result(tmp_path / "a.nc")
    assert (result.attrs["base_date"], result["immigrants"][0]) == ("31 December", 100)


def test_the_years_needed_are_those_that_the_steps_cover():
    assert at(island(base_date="12-31", immigration=ARRIVALS[1:]).rates.immigration, 2020) == 400
    with pytest.warns(mrjax.errors.ModelWarning, match="ends with the year 2029"):
        mrjax.project(island(base_date="mid-year", immigration=ARRIVALS[:10]))


def test_scenarios_tables_and_derivatives_are_by_calendar_year_too():
    more = {"more": {"immigration": {"table": ARRIVALS.assign(count=2 * ARRIVALS["count"])}}}
    model = island(base_date="mid-year", until=2022)
    np.testing.assert_allclose(
        mrjax.project(model, scenarios=more)["immigrants"][1, :2], [500, 1300]
    )
    slopes = mrjax.sensitivity(model)["immigration"]
    np.testing.assert_allclose(slopes[:4], [0.5, 1, 0.5, 0], atol=1e-12)


def test_what_cannot_be_aligned_is_refused():
    totals = pd.DataFrame({"year": [2021], "component": "immigrants", "count": 5})
    with pytest.raises(InputError, match="calendar year"):
        island(base_date="mid-year", controls=totals)
    other = {"other": {"immigration": {"model": island(calendar_years=False)}}}
    with pytest.raises(InputError, match="not aligned alike"):
        mrjax.project(island(base_date="mid-year"), scenarios=other)


def test_a_forecast_follows_the_calendar_years():
    past = pd.DataFrame({"year": np.arange(2000, 2021)})
    past["count"] = 100 * np.exp(0.1 * (past["year"] - 2020) + 0.01 * (-1) ** past["year"] - 0.01)
    keys = {
        "immigration": 100,
        "forecasts": {"f": {"method": "arima", "immigration": {"table": past}}},
    }
    by_year = mrjax.project(island(calendar_years=False, **keys))["immigrants"].values
    aligned = mrjax.project(island(base_date="mid-year", **keys))["immigrants"].values
    assert by_year[5] > by_year[0]
    np.testing.assert_allclose(aligned[:9], (by_year[:9] + by_year[1:10]) / 2)


@pytest.mark.parametrize(
    ("base", "observed", "lag"),
    [("1 January", "mid-year", 0.5), ("31 December", "01-01", -1), ("mid-year", None, 0)],
)
def test_a_back_test_meets_the_counts_on_their_date(base, observed, lag):
    model = mrjax.Model(1000, 0.0, fertility=0.02, start=2020, until=2030, base_date=base)
    growth = float(mrjax.project(model)["population"][1]) / 1000
    years = np.array([2015, 2021, 2025])
    counts = pd.DataFrame({"year": years, "count": 1000 * growth ** (years + lag - 2020)})
    for source in model, mrjax.project(model):
        test = backtest(source, counts, observed_date=observed)
        errors = test.errors.set_index("projection")
        np.testing.assert_allclose(
            errors["percent_error"][["baseline", "exponential"]], 0, atol=1e-9
        )
        np.testing.assert_allclose(errors["growth_error"]["no-change"], -100 * np.log(growth))
        assert base in str(test.notes)


def test_a_back_test_needs_both_dates():
    with pytest.raises(InputError, match="Set `base_date`"):
        backtest(island(calendar_years=False), ARRIVALS, observed_date="mid-year")
