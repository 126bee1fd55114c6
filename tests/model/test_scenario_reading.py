"""A scenario's table, value or lender means what it would as the model's own."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mixtures import REGIONS, inputs, mixed_model, rows
from mrjax.checking import implied
from mrjax.lifetables import single_state_table
from mrjax.scenarios import variants
from mrjax_kernels import at

PEOPLE = pd.DataFrame({"age": [0, 5, 10, 15], "count": 1000.0})
DEATHS = PEOPLE[["age"]].assign(rate=[0.01, 0.002, 0.004, 0.05])


def small(**keys):
    given = {"population": PEOPLE, "mortality": DEATHS, "start": 2020, "until": 2030}
    return mrjax.Model(**given | keys)


def both(model, name, year=2025, **changes):
    """One field of the baseline's rates, and of a scenario's."""
    found = variants(model.replace(scenarios={"s": changes}) if changes else model)
    return [getattr(at(found[scenario], year), name) for scenario in ("baseline", "s")]


@pytest.mark.parametrize("headings", ["Age,Thousands", "age,count"])
def test_a_file_is_read_in_the_units_of_the_models_own(tmp_path, headings):
    small().save(tmp_path / "m")
    (tmp_path / "m/immigration.csv").write_text("Age,Thousands\n5,20.9\n")
    (tmp_path / "m/other.csv").write_text(f"{headings}\n5,20.9\n")
    (tmp_path / "m/model.toml").write_text(
        'start = 2020\nuntil = 2030\nscenarios.s.immigration.table = "other.csv"\n'
        '[tables.immigration]\nscale = 1000\ncolumns = { count = "Thousands" }\n'
    )
    model = mrjax.load(tmp_path / "m")
    model.save(tmp_path / "copy")
    by_path = model.replace(scenarios={"s": {"immigration": {"table": tmp_path / "m/other.csv"}}})
    for each in model, mrjax.load(tmp_path / "copy"), by_path:
        assert [x.sum() for x in both(each, "immigration")] == pytest.approx([20_900] * 2)


def test_a_table_is_prepared_as_the_models_own_was(tmp_path):
    births = pd.DataFrame({"year": [2018, 2019, 2020], "age": 10, "count": [130, 110, 60]})
    model = small(fertility=births, prepare={"pool_years": {}})
    doubled = births.assign(count=2 * births["count"])
    one_year = pd.DataFrame({"age": [10], "count": [70]})
    for table, rate in (
        (births, 0.1),
        (doubled, 0.2),
        (model.table("fertility"), 0.1),
        (one_year, 0.07),
    ):
        assert both(model, "fertility", fertility={"table": table})[1].sum() == pytest.approx(rate)
    model.replace(scenarios={"s": {"fertility": {"table": doubled}}}).save(tmp_path / "copy")
    assert both(mrjax.load(tmp_path / "copy"), "fertility")[1].sum() == pytest.approx(0.2)


@pytest.mark.filterwarnings("ignore::mrjax.ModelWarning")
@pytest.mark.parametrize(
    "prepare",
    [
        {"shrink_rates": {}},
        {"split_ages": {}},
        {"crosswalk": {"shares": pd.DataFrame({"old": REGIONS, "new": list("aac"), "share": 1})}},
        {"flows": {"net": {"totals": pd.DataFrame({"region": REGIONS, "count": [30, -10, -20]})}}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_raw_and_the_prepared_tables_both_restate_the_model(prepare, tmp_path):
    given, model = inputs(0), mixed_model(0, prepare=prepare)
    names = "fertility", "mortality", "migration", "immigration"
    scenarios = {
        "raw": {name: {"table": given[name]} for name in names},
        "prepared": {name: {"table": model.table(name)} for name in names},
    }
    model.replace(scenarios=scenarios).save(tmp_path / "copy")
    for each in model.replace(scenarios=scenarios), mrjax.load(tmp_path / "copy"):
        people = mrjax.project(each, components=False).population
        np.testing.assert_allclose(people[1:], people[[0, 0]], rtol=1e-10)


def falling(ages, speeds):
    """Death rates that fall each year at each age's own speed, with a little noise in time."""
    past = rows(year=range(2000, 2021), age=ages)
    time = past["year"] - 2020 + 0.3 * np.sin(past["year"] - 2020) * (past["year"] % 20 != 0)
    past["rate"] = 0.01 * np.exp(-past["age"].map(dict(zip(ages, speeds, strict=True))) * time)
    return {"f": {"method": "lee-carter", "mortality": {"table": past}}}


def test_a_forecasts_trend_stays_with_a_table_and_comes_with_a_lender():
    forecast = small(forecasts=falling([0, 5, 10, 15], [0.02] * 4))
    trend = np.exp(-0.02 * np.arange(5, 10)).mean()
    for model, change in (forecast, {"table": DEATHS}), (small(), {"model": forecast}):
        rates = both(model, "mortality", mortality=change)[1]
        np.testing.assert_allclose(rates.ravel(), DEATHS["rate"] * trend, rtol=1e-6)


def test_infants_and_young_children_each_follow_their_own_forecast():
    deaths = pd.DataFrame({"age": [0, 1, 5, 10, 15], "rate": [0.04, 0.003, 0.002, 0.004, 0.05]})
    speeds = [0.01, 0.06, 0.02, 0.02, 0.02]
    model = small(mortality=deaths, forecasts=falling([0, 1, 5, 10, 15], speeds))
    rates, years = at(variants(model)["baseline"], 2025), np.arange(5, 10)
    assert rates.mortality[0, 0].item() == pytest.approx(0.04 * np.exp(-0.01 * years).mean())
    assert rates.infancy.child_mortality.item() == pytest.approx(
        0.003 * np.exp(-0.06 * years).mean()
    )


@pytest.mark.parametrize("method", ["exponential", "linear"])
@pytest.mark.parametrize("cohort", [False, "start", "end"])
def test_a_life_expectancy_is_met_under_every_reading(method, cohort):
    india = mrjax.load("india-1970")
    model = india.replace(
        mortality=india.population.copy(data=india.rates.mortality[0, :, 0, 0]).rename("rate"),
        method=method,
        tables={"mortality": {"cohort": cohort}},
        scenarios={"s": {"mortality": {"life_expectancy": 60}}},
    )
    np.testing.assert_allclose(single_state_table(model, scenario="s").expectancy[0], 60)


def test_a_value_is_an_annual_rate_whatever_the_table_holds():
    people = rows(region=["a", "b"], age=[0, 5, 10, 15]).eval("count = 1000.0 * (region == 'a')")
    model = small(
        population=people,
        mortality=xr.DataArray(0.3, name="probability"),
        migration=pd.DataFrame({"origin": ["a"], "destination": ["b"], "probability": [0.5]}),
        method="transition",
    )
    changes = {"mortality": {"value": 0.02}, "migration": {"value": 0.01, "destination": "b"}}
    after = mrjax.project(model, scenarios={"s": changes}).population.sel(
        scenario="s", year=2025, age=5
    )
    np.testing.assert_allclose(
        after, 1000 * np.exp(-0.1) * np.array([np.exp(-0.05), -np.expm1(-0.05)])
    )


@pytest.mark.parametrize(("ours", "theirs"), [(0, 4), (4, 0), (6, 4), (4, 2)])
def test_borrowed_mortality_brings_all_that_the_lender_says_of_infants(ours, theirs):
    def alone(seed):
        kept = {key: x for key, x in inputs(seed).items() if key in ("mortality", "a0")}
        base = {key: inputs(0)[key] for key in ("population", "fertility", "start", "until")}
        return mrjax.Model(**base | kept)

    model, lender = alone(ours), alone(theirs)
    model = model.replace(scenarios={"s": {"mortality": {"model": lender, "region": "b"}}})
    for measure in (
        lambda x, name: (
            mrjax.project(x).population.sel(scenario=name) if name else mrjax.project(x).population
        ),
        lambda x, name: implied(x, scenario=name).life_expectancy,
    ):
        mixed = measure(model, "s")
        np.testing.assert_allclose(mixed.sel(region="b"), measure(lender, None).sel(region="b"))
        np.testing.assert_allclose(
            mixed.sel(region="a"), measure(model, "baseline").sel(region="a")
        )


@pytest.mark.filterwarnings("ignore:.*no age 0 of its own")
def test_a_total_of_events_covers_its_whole_step_when_ages_are_split():
    totals = pd.DataFrame({"year": [2020], "component": ["births"], "count": [80]})
    births = pd.DataFrame({"age": ["10-14"], "rate": [0.1]})
    model = small(fertility=births, controls=totals, prepare={"split_ages": {}}, until=2026)
    born = mrjax.project(model).births.values
    np.testing.assert_allclose(born[:5], 80)
    assert born[5] > 90


@pytest.mark.parametrize("how", ["table", "model"])
def test_a_scenario_can_bring_immigrants_where_birthplace_is_tracked(how):
    people = rows(region=["a", "b"], age=[0, 5, 10, 15]).assign(count=100.0)
    arrivals = pd.DataFrame({"region": ["b"], "age": [5], "count": [10]})
    model = small(population=people, mortality=0, track=["birthplace"])
    given = arrivals if how == "table" else small(population=people, immigration=arrivals)
    result = mrjax.project(model, scenarios={"s": {"immigration": {how: given}}})
    abroad = result.population.sel(birthplace="abroad", year=2030).sum("age")
    np.testing.assert_allclose(abroad, [[0, 0], [0, 100]])
