"""The office method against the balancing equation worked cell by cell, with every feature."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import growth
from reference import as_model, cells, office_step, random_system, tables

SYSTEM = random_system(3, (2, 5, 2, 2, 3), level=0.05)
NET = np.random.default_rng(0).uniform(-4, 4, SYSTEM.people.shape)
BY_END = ("mortality", "migration", "transitions", "emigration", "immigration", "net_migration")


def office(system=SYSTEM, **keys):
    options = {name: {"cohort": "end"} for name in BY_END}
    options["net_migration"]["hold"] = "count"
    net = tables(replace(system, immigration=NET))["immigration"]
    keys = {"method": "office", "tables": options, "net_migration": net} | keys
    return as_model(system, 2, "probability", **keys)


def by_hand(system=SYSTEM, exposure=0.5, newborn=None, net=NET):
    first = office_step(
        system, system.people, exposure, exposure if newborn is None else newborn, net
    )
    return first, office_step(
        system, first[0], exposure, exposure if newborn is None else newborn, net
    )


@pytest.mark.parametrize(
    ("exposure", "newborn", "form"),
    [(0, None, "dense"), (0.3, 1, "sparse"), (0.5, 2 / 3, "dense"), (1, 0, "dense")],
)
def test_the_step_is_the_balancing_equation(exposure, newborn, form):
    model = office(migrant_exposure=exposure, newborn_migrant_exposure=newborn, flow_form=form)
    result = mrjax.project(model, flows=True)
    for year, (people, deaths, births) in enumerate(by_hand(SYSTEM, exposure, newborn)):
        np.testing.assert_allclose(cells(result.population)[year + 1], people, rtol=1e-12)
        np.testing.assert_allclose(cells(result.deaths)[year], deaths, rtol=1e-11)
        np.testing.assert_allclose(cells(result.births)[year], births, rtol=1e-12)
    assert mrjax.check_accounts(result) < 1e-14
    arrivals = result.in_migrants.sum(["age", "birthplace", "status"])[:2]
    np.testing.assert_allclose(result.migrants.sum("origin")[:2], arrivals)


def test_scenarios_draws_and_gradients_take_the_same_step():
    model = office(scenarios={"s": {"mortality": {"scale": 2}, "migration": {"scale": 0.5}}})
    changed = deepcopy(SYSTEM)
    changed.migration /= 2
    changed.mortality = 1 - (1 - changed.mortality) ** 2
    expected = by_hand(changed)[1][0]
    still = model.replace(uncertainty={"fertility": {"sd": 0}})
    mean = mrjax.project(still, draws=2).population_mean.sel(scenario="s")
    np.testing.assert_allclose(cells(mean)[-1], expected, rtol=1e-11)
    slope = cells(mrjax.sensitivity(model, region="r1")["emigration"])[0, 1, 1, 0, 1]
    ends = []
    for step in 1e-6, -1e-6:
        changed = deepcopy(SYSTEM)
        changed.emigration[0, 1, 1, 0, 1] += step
        ends.append(by_hand(changed)[1][0][..., 1].sum())
    assert slope == pytest.approx((ends[0] - ends[1]) / 2e-6, rel=1e-6)


def test_control_totals_are_met():
    totals = pd.DataFrame(
        {"year": [2000, 2000, 2010], "component": ["deaths", "emigrants", "population"]}
    ).assign(count=[1500, 300, 4e5])
    result = mrjax.project(office(controls=totals))
    found = result.deaths[0].sum() / 5, result.emigrants[0].sum() / 5, result.population[2].sum()
    np.testing.assert_allclose(found, totals["count"])
    assert mrjax.check_accounts(result) < 1e-13


@pytest.mark.filterwarnings("ignore:.*leaves out")
def test_the_life_table_and_reproduction_follow_the_method():
    system = random_system(1, (1, 5, 1, 1, 2), level=0.2)
    system.immigration *= 0
    marked = {name: {"cohort": "end"} for name in ("mortality", "migration", "emigration")}
    keys = {"method": "office", "migrant_exposure": 0.2, "tables": marked, "immigration": None}
    model = as_model(system, 2, "probability", **keys)
    # At the fertility that gives a net reproduction rate of 1, the population stays as it is.
    system.fertility /= growth.reproduction(model)["net_reproduction_rate"].item()
    units = np.eye(10).reshape(10, *system.people.shape)
    matrix = [office_step(system, unit, 0.2, 0.2)[0].ravel() for unit in units]
    assert abs(np.linalg.eigvals(matrix)).max() == pytest.approx(1)
    table = mrjax.life_table(model, events=True)
    gone = (table.deaths + table.emigrants).sum(["age", "region"])
    np.testing.assert_allclose(gone, 1)


def ages(values, name):
    return xr.DataArray(np.array(values, float), {"age": range(len(values))}, name=name)


def test_rates_that_would_leave_fewer_than_nobody_are_refused_by_cell():
    model = mrjax.Model(
        ages([100, 100, 100, 100], "count"),
        ages([0, 0.7, 0, 0], "probability"),
        emigration=ages([0, 0.5, 0, 0], "probability"),
        tables={"mortality": {"cohort": "start"}},
        method="office",
        start=2020,
        until=2021,
    )
    with pytest.raises(mrjax.InputError, match=r"age 2, year 2021: .* 2\.5 more people"):
        mrjax.project(model)
    assert mrjax.project(model.replace(migrant_exposure=1)).population[1, 2] == pytest.approx(15)


def test_an_exposure_without_the_method_is_not_passed_over_in_silence():
    with pytest.warns(mrjax.ModelWarning, match="migrant_exposure acts only"):
        mrjax.load("india-1970", migrant_exposure=0)
