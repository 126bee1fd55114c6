"""Derivatives under a scenario and by its amounts, against differences of `project`."""

import jax
import numpy as np
import pandas as pd
import pytest

import mrjax
from mixtures import mixed_model
from mrjax.gradients import as_function, decompose, rank

pytestmark = pytest.mark.filterwarnings("ignore:.*whose values are held")

AMOUNTS = {"children": 1.7, "years": 80.0, "early": 1.2, "late": 0.6, "arrivals": 3.0, "moves": 2.0}


def scenario(children, years, early, late, arrivals, moves):
    return {
        "fertility": {"total_fertility": {2020: "current", 2030: children}},
        "mortality": {"life_expectancy": years, "region": "a"},
        "migration": [{"scale": {2020: early, 2030: late}}, {"scale": moves, "destination": "a"}],
        "immigration": {"value": arrivals, "age": "20-29", "region": "a"},
    }


def people_in_a(model, **amounts):
    result = mrjax.project(model, scenarios={"s": scenario(**AMOUNTS | amounts)}, components=False)
    return float(result.population.sel(scenario="s", year=2030, region="a").sum())


@pytest.fixture(scope="module")
def model():
    return mixed_model(2, scenarios={"s": scenario(**AMOUNTS)})


@pytest.fixture(scope="module")
def result(model):
    return mrjax.sensitivity(model, scenario="s", region="a")


@pytest.mark.parametrize(
    ("amount", "name", "year"),
    [
        ("children", "fertility_total_fertility", 2030),
        ("years", "mortality_life_expectancy", None),
        ("early", "migration_scale", 2020),
        ("late", "migration_scale", 2030),
        ("moves", "migration_scale_2", None),
        ("arrivals", "immigration_value", None),
    ],
)
def test_the_derivative_by_each_amount(model, result, amount, name, year):
    up, down = (people_in_a(model, **{amount: AMOUNTS[amount] + h}) for h in (1e-3, -1e-3))
    slope = result[f"scenario_{name}"].sel({"year": year} if year else {})
    assert slope.item() == pytest.approx((up - down) / 2e-3, rel=1e-6)


def test_the_derivative_by_a_table_holds_the_scenarios_targets(model, result):
    assert result.attrs["value"] == pytest.approx(people_in_a(model), rel=1e-12)
    table = model.table("mortality")
    cell = (table["region"] == "a") & (table["sex"] == "male") & (table["age"] == 60)
    up, down = (
        people_in_a(
            model.replace(mortality=table.assign(probability=table["probability"] + h * cell))
        )
        for h in (1e-5, -1e-5)
    )
    slope = result["mortality"].sel(region="a", sex="male", age=60).item()
    assert slope == pytest.approx((up - down) / 2e-5, rel=1e-5)
    assert "scenario_mortality_life_expectancy" in rank(result, by=[])["input"].tolist()


def test_the_function_takes_other_amounts_for_each_step(model):
    function = as_function(model, scenario="s", by_year=True)
    np.testing.assert_allclose(function.inputs["scenario_migration_scale"], [1.05, 0.75])
    with jax.enable_x64(True):
        people = jax.jit(function)({"scenario_mortality_life_expectancy": np.full(2, 70.0)})
    assert float(people["population"][-1, ..., 0].sum()) == pytest.approx(
        people_in_a(model, years=70)
    )


def test_leaving_out_the_controls_is_a_part_of_the_difference():
    totals = pd.DataFrame({"year": [2000], "count": [9e8]})
    changes = {"controls": False, "fertility": {"scale": 0.9}}
    india = mrjax.load("india-1970", controls=totals, scenarios={"free": changes})
    split = decompose(india, "free")
    free = mrjax.project(india).population.sel(scenario="free", year=2000).sum().item()
    assert split.attrs["difference"] == pytest.approx(free - 9e8)
    assert (split["controls"] + split["fertility"].sum()).item() == pytest.approx(free - 9e8)
    # The total undoes any change of fertility, which therefore counts for half the way.
    whole = mrjax.project(mrjax.load("india-1970")).population.sel(year=2000).sum().item()
    assert split["fertility"].sum().item() == pytest.approx((free - whole) / 2, rel=0.02)


def test_calibration_follows_a_forecast():
    past = pd.DataFrame({"year": np.arange(1950, 1971)})
    past["rate"] = 0.02 * np.exp(-0.02 * (past["year"] - 1970) + 0.01 * np.sin(past["year"]))
    forecast = {"f": {"method": "arima", "mortality": {"table": past}}}
    india = mrjax.load("india-1970", forecasts=forecast, until=1980)
    truth = mrjax.project(india, scenarios={"s": {"mortality": {"scale": 0.8}}})
    census = truth.population.sel(scenario="s", year=[1980], drop=True)
    fit = mrjax.calibrate(india, census, ["mortality"])
    assert fit.parameters["mortality"].sel(statistic="estimate") == pytest.approx(0.8, rel=1e-5)
    np.testing.assert_allclose(mrjax.project(fit.model).population[-1:], census, rtol=1e-5)
