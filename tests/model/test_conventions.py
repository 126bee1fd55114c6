"""A table means what its publisher means, under every method."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax.lifetables import single_state_table

METHODS = ["exponential", "linear", "transition", "office"]


def by_age(values, name, step=5, **labels):
    return pd.DataFrame({"age": step * np.arange(len(values)), name: values, **labels})


def model(people, mortality, steps=1, **keys):
    step = int(people["age"][1])
    return mrjax.Model(people, mortality, start=2020, until=2020 + steps * step, **keys)


def hazard(age):
    """The integral from birth of a force of mortality like a rich country's."""
    return 0.0005 * age + 3e-5 * np.expm1(0.095 * age) / 0.095


@pytest.mark.parametrize("method", METHODS)
def test_one_level_of_mortality_gives_one_projection_however_it_is_given(method):
    """Each form is exact for one smooth life table, whose stationary population then persists.

    Rates, probabilities and counts by age differ in how they spread deaths within a year, by less
    than 0.02% of all people, and 0.2% of those over 80, in a century.
    """
    fine = np.exp(-hazard(np.arange(0, 131, 0.01) + 0.005)).reshape(-1, 100).mean(1)
    alive, lived = np.exp(-hazard(np.arange(106.0))), np.append(fine[:105], fine[105:].sum())
    dying, people = -np.diff(alive, append=0), by_age(1000 * lived, "count", 1)
    rates = dying / lived
    ratios = lived / np.r_[1, lived[:-2], lived[-2:].sum()]
    forms = {
        "mx": (by_age(rates, "rate", 1), False),
        "qx": (by_age([*(dying / alive)[:-1], -np.expm1(-rates[-1])], "probability", 1), False),
        "counts": (by_age(50 * dying, "count", 1, exposure=50 * lived), False),
        "cohort": (by_age(1 - ratios, "probability", 1), "end"),
    }
    for name, (table, cohort) in forms.items():
        keys = {"entrants": 1000, "method": method, "tables": {"mortality": {"cohort": cohort}}}
        last = mrjax.project(model(people, table, 100, **keys), components=False).population[-1]
        assert last.sum() == pytest.approx(people["count"].sum(), rel=2e-4), name
        assert last[80:].sum() == pytest.approx(people["count"][80:].sum(), rel=2e-3), name


@pytest.mark.parametrize("method", METHODS)
def test_a_newborn_probability_is_the_share_of_births_who_die(method):
    keys = {"fertility": by_age([0, 0.1], "rate"), "tables": {"mortality": {"cohort": "end"}}}
    people, deaths = by_age([100, 100, 100], "count"), by_age([0.1, 0, 0.2], "probability")
    result = mrjax.project(model(people, deaths, method=method, **keys))
    assert result.deaths[0, 0] / result.births[0] == pytest.approx(0.1)


@pytest.mark.parametrize("method", ["transition", "office"])
def test_newborns_meet_a_rate_for_half_a_step(method):
    people, births = by_age([100, 100, 100], "count"), by_age([0, 0.1], "rate")
    result = mrjax.project(model(people, 0.04, fertility=births, method=method))
    assert result.deaths[0, 0] / result.births[0] == pytest.approx(-np.expm1(-0.1))


@pytest.mark.parametrize("method", METHODS)
def test_an_abridged_life_table_holds_as_given(method):
    table = pd.DataFrame(
        {"age": ["0", "1-4", "5-9", "10+"], "probability": [0.05, 0.02, 0.005, 0.08]}
    )
    given = model(by_age([500, 480, 5000], "count"), table, method=method)
    survivors = single_state_table(given, ages=[0, 1, 5, 10]).survivors
    np.testing.assert_allclose(survivors, [1, 0.95, 0.931, 0.926345], rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_life_table_that_ends_in_one_can_be_scaled_and_shocked(method):
    keys = {"tables": {"mortality": {"cohort": False}}, "uncertainty": {"mortality": {"sd": 0.05}}}
    keys["scenarios"] = {"worse": {"mortality": {"scale": 1.5}}}
    people, deaths = by_age([0, 0, 100, 100], "count"), by_age([0.1, 0.1, 0.2, 1], "probability")
    mean = mrjax.project(model(people, deaths, method=method, **keys), draws=8).population_mean
    worse, usual = (mean.sel(scenario=name)[1, -1] for name in ("worse", "baseline"))
    assert 25 < worse < usual < 45  # those who enter the open group live about half the step


def test_the_transition_method_asks_what_probabilities_are_and_remembers_the_answer(tmp_path):
    people, deaths = by_age([100, 0, 0], "count"), by_age([0.1, 0.4, 0.5], "probability")
    with pytest.warns(mrjax.ModelWarning, match="cohort = false"):
        assumed = model(people, deaths, method="transition")
    assert mrjax.project(assumed).population[1, 1] == pytest.approx(90)
    assumed.replace(tables={"mortality": {"cohort": False}}).save(tmp_path / "m")
    found = mrjax.project(mrjax.load(tmp_path / "m")).population[1, 1]
    assert found == pytest.approx(100 * np.sqrt(0.9 * 0.6))


NET = pd.DataFrame({"year": [2020, 2025, 2030], "count": [400.0, 900, 50]})
PEOPLE, WEIGHTS = by_age([1000, 1000, 1000], "count"), by_age([0.7, 0.5, -0.2], "weight")


@pytest.mark.parametrize("method", METHODS)
def test_net_migrants_with_a_year_stay_that_count_and_take_negative_weights(method):
    given = model(PEOPLE, 0.01, 3, net_migration=NET, net_migration_profile=WEIGHTS, method=method)
    net = mrjax.project(given).net_migrants
    np.testing.assert_allclose(net.sum("age")[:3], 5 * NET["count"])
    np.testing.assert_allclose(net[0], 5 * 400 * np.array([0.35, 0.6, 0.05]))


def test_hold_gives_counts_with_a_year_their_reading_as_rates():
    keys = {"net_migration": NET, "net_migration_profile": WEIGHTS.assign(weight=1)}
    held = model(PEOPLE, 0, **keys, tables={"net_migration": {"hold": "rate"}})
    last = mrjax.project(held).population[1].sum()
    assert last == pytest.approx(3000 * np.exp(5 * 400 / 3000))


def test_no_count_of_a_later_year_is_divided_by_the_base_population_in_silence():
    keys = {"emigration": NET.assign(count=10), "emigration_profile": WEIGHTS.assign(weight=1)}
    with pytest.warns(mrjax.ModelWarning, match="counts of 2030 .* people of 2020"):
        model(PEOPLE, 0, **keys)
    model(PEOPLE, 0, tables={"emigration": {"hold": "rate"}}, **keys)


@pytest.mark.parametrize("method", METHODS)
def test_an_outflow_larger_than_a_cell_stops_the_run_or_is_limited(method):
    regions = xr.DataArray([1, 1], {"region": ["a", "b"]})
    people = (PEOPLE.set_index("age")["count"].to_xarray() * regions).rename("count")
    net = pd.DataFrame({"region": ["a", "b"], "age": 5, "count": [-300, -100]})
    options = {"net_migration": {"hold": "count", "cohort": "end"}}
    given = mrjax.Model(
        people, 0, net_migration=net, tables=options, method=method, start=0, until=5
    )
    with pytest.raises(mrjax.InputError, match=r"region a, age 5, .* 500 more .*limit_outflow"):
        mrjax.project(given)
    with pytest.warns(mrjax.ModelWarning, match="500 net out-migrants .* age 5, region a"):
        result = mrjax.project(given.replace(limit_outflow=True))
    np.testing.assert_allclose(result.population[1, 1], [0, 500], atol=1e-9)
    np.testing.assert_allclose(result.net_migrants[0, 1], [-1000, -500])
    np.testing.assert_allclose(result.shortfall[0, 1], [500, 0])
    assert mrjax.check_accounts(result) < 1e-14


def test_counts_of_a_five_year_period_are_not_taken_as_annual_in_silence(tmp_path):
    totals = pd.DataFrame({"year": ["2020-2025"], "count": [500.0]})
    with pytest.warns(mrjax.ModelWarning, match="2020-2025 are taken as events a year"):
        model(PEOPLE, 0, net_migration=totals, net_migration_profile=WEIGHTS)
    totals.to_csv(path := tmp_path / "net.csv", index=False)
    keys = {"net_migration_profile": WEIGHTS, "tables": {"net_migration": {"scale": 0.2}}}
    result = mrjax.project(model(PEOPLE, 0, net_migration=path, **keys))
    assert result.net_migrants.sum().item() == pytest.approx(500)
