"""A scenario equals the model edited by hand, here as the reference's arrays."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
import reference
from mrjax._src.model.scenarios import applying
from mrjax.scenarios import variants
from mrjax_kernels import at
from reference import as_model, cells, random_system

SHAPE = (2, 5, 1, 2, 3)
SYSTEM, OTHER = random_system(0, SHAPE), random_system(1, SHAPE)
GROUPS = {"sides": {"east": ["r0", "r1"], "west": "r2*"}}


def scale(name, index, factors):
    def edit(system, step):
        getattr(system, name)[index] *= np.broadcast_to(factors, 2)[step]

    return edit


def take(name, index, source=None, since=0):
    def edit(system, step):
        if step >= since:
            getattr(system, name)[index] = getattr(OTHER, name)[index] if source is None else source

    return edit


def pull(system, step):
    pulled = system.migration * [1, 3, 1]
    system.migration = pulled * (system.migration.sum(-1) / pulled.sum(-1))[..., None]


AT = np.s_
OTHERS = reference.tables(OTHER)
CASES = {
    "path": (
        {"fertility": {"scale": {2000: 1.0, 2005: 0.5}}},
        scale("fertility", AT[...], [0.75, 0.5]),
    ),
    "cells": (
        {"mortality": {"scale": 0.5, "region": "east", "sex": "M", "age": "5-14", "status": "s1"}},
        scale("mortality", AT[1, 1:3, :, 1, :2], 0.5),
    ),
    "off": ({"immigration": {"off": True, "since": 2005}}, scale("immigration", AT[...], [1, 0])),
    "origins": (
        {"migration": {"scale": 2, "origin": "r1", "age": "10+", "before": 2005}},
        scale("migration", AT[:, 2:, :, :, 1], [2, 1]),
    ),
    "pull": ({"pull": {"scale": 3, "region": "r1"}}, pull),
    "flow": (
        {"migration": {"scale": 4, "origin": "r0", "destination": "west", "age": [0, 5]}},
        scale("migration", AT[:, :2, :, :, 0, 2], 4),
    ),
    "status": (
        {"transitions": {"scale": 3, "to_status": "s0", "region": "r2"}},
        scale("transitions", AT[..., 2, 0], 3),
    ),
    "values": (
        {
            "emigration": {"value": 0.05, "region": "r0"},
            "immigration": {"value": 7, "status": "s0"},
            "migration": {"value": 0.01, "origin": "r2", "destination": "r0"},
            "transitions": {"value": 0.02, "status": "s0", "to_status": "s1"},
        },
        take("emigration", AT[..., 0], 0.05),
        take("immigration", AT[..., 0, :], 7),
        take("migration", AT[..., 2, 0], 0.01),
        take("transitions", AT[..., 0, :, 1], 0.02),
    ),
    "table": (
        {"mortality": {"table": OTHERS["mortality"], "region": "r1", "since": 2005}},
        take("mortality", AT[..., 1], since=1),
    ),
    "borrowed": (
        {"migration": {"model": as_model(OTHER, population=OTHERS["population"][..., ::-1])}},
        take("migration", AT[...]),
    ),
}


def by_hand(*edits):
    people = SYSTEM.people
    for step in range(2):
        system = deepcopy(SYSTEM)
        for edit in edits:
            edit(system, step)
        people = reference.step(system, people)[0]
    return people


@pytest.fixture(scope="module")
def model():
    return as_model(
        SYSTEM, groups=GROUPS, scenarios={name: case[0] for name, case in CASES.items()}
    )


@pytest.fixture(scope="module")
def result(model):
    return mrjax.project(model)


@pytest.mark.parametrize("name", ["baseline", *CASES])
def test_a_scenario_equals_the_model_edited_by_hand(result, name):
    expected = by_hand(*CASES.get(name, [None])[1:])
    np.testing.assert_allclose(
        cells(result.population.sel(scenario=name))[-1], expected, rtol=1e-11
    )


def test_the_baseline_is_first_and_every_account_closes(result):
    assert list(result.scenario.values) == ["baseline", *CASES]
    assert mrjax.check_accounts(result) < 1e-14


def test_large_multipliers_kept_in_factors_and_sparse_flows_give_the_same(model, monkeypatch):
    monkeypatch.setattr(applying, "SMALL", 0)
    merged = {"all": {"based_on": ["cells", "flow", "off"]}}
    model = model.replace(flow_form="sparse", scenarios=model.settings.scenarios | merged)
    people = mrjax.project(model, scenarios=["all"]).population.sel(scenario="all")
    expected = by_hand(*(CASES[name][1] for name in ("cells", "flow", "off")))
    np.testing.assert_allclose(cells(people)[-1], expected, rtol=1e-11)


def test_compare_takes_differences_from_the_baseline(result):
    gaps = mrjax.compare(result)
    assert "baseline" not in gaps.scenario
    assert gaps.immigrants.sel(scenario="off", year=2005).sum() == pytest.approx(
        -5 * SYSTEM.immigration.sum()
    )
    ratio = mrjax.compare(result, "path", relative=True).population.sel(scenario="baseline")
    people = result.population
    np.testing.assert_allclose(ratio + 1, people[0] / people.sel(scenario="path"))


def test_a_grid_crosses_amounts_and_named_scenarios_whatever_the_batch(model):
    grid = {"cross": [["baseline", "off"]], "mortality": {"scale": [0.5, 1, {2000: 2}]}}
    model = model.replace(scenarios={"off": CASES["off"][0]}, grids={"g": grid})
    people = mrjax.project(model, batch_size=3, components=False).population
    assert people.sizes["scenario"] == 8
    expected = by_hand(CASES["off"][1], scale("mortality", AT[...], 2))
    np.testing.assert_allclose(
        cells(people.sel(scenario="g: off, mortality={2000:2}"))[-1], expected
    )
    np.testing.assert_allclose(
        people.sel(scenario="g: baseline, mortality=1"), people[0], rtol=1e-14
    )


def test_scenarios_and_what_they_point_to_survive_saving(model, result, tmp_path):
    model.save(tmp_path / "copy")
    again = mrjax.project(mrjax.load(tmp_path / "copy"))
    xr.testing.assert_allclose(again, result.sel(region=again.region), rtol=1e-12)


def solved(model, **changes):
    rates = variants(model.replace(scenarios={"s": changes}))
    return [at(rates[name], 2005) for name in ("baseline", "s")]


def test_total_fertility_is_met_by_the_chosen_ages(model):
    path = {2000: "current", 2015: 2.0}
    before, after = solved(model, fertility={"total_fertility": path, "age": "10+", "region": "r0"})
    was, now = (5 * rates.fertility.sum(1) for rates in (before, after))
    np.testing.assert_allclose(now[..., 0], (was[..., 0] + 2) / 2)
    np.testing.assert_array_equal(after.fertility[:, :2], before.fertility[:, :2])
    np.testing.assert_array_equal(now[..., 1:], was[..., 1:])


def test_gross_migraproduction_is_met_in_every_origin(model):
    _, after = solved(model, migration={"gross_migraproduction": 1.5})
    flow = after.migration[0]
    np.testing.assert_allclose(5 * (flow.scale * flow.matrix.values.sum(-1)).sum(1), 1.5)


def test_life_expectancy_is_met_in_every_state(model):
    _, after = solved(model, mortality={"life_expectancy": 33})
    for rates in np.moveaxis(after.mortality, 1, -1).reshape(-1, 5):
        alive, years = 1, 0
        for rate in rates[:-1]:
            years += alive * (1 - np.exp(-5 * rate)) / rate
            alive *= np.exp(-5 * rate)
        assert years + alive / rates[-1] == pytest.approx(33)


def test_scaling_mortality_reaches_the_ages_1_to_4():
    deaths = pd.DataFrame(
        {"age": [0, 1, 5, 10, 15, 20], "rate": [0.05, 0.01, 0.002, 0.1, 0.1, 0.2]}
    )
    model = as_model(SYSTEM, mortality=deaths)
    scenarios = {"half": {"mortality": {"scale": 0.5, "age": 0}}}
    people = mrjax.project(model, scenarios=scenarios).population.sel(scenario="half")
    deaths.loc[:1, "rate"] /= 2
    np.testing.assert_allclose(people, mrjax.project(model.replace(mortality=deaths)).population)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fertilty": {"scale": 1}}, "Did you mean 'fertility'"),
        ({"fertility": {"scal": 1}}, "Did you mean 'scale'"),
        ({"fertility": {"scale": 1, "off": True}}, "exactly one"),
        ({"fertility": {"scale": {"soon": 1}}}, "not a path"),
        ({"fertility": {"scale": -1}}, "negative"),
        ({"fertility": {"scale": 1, "sex": "male"}}, "not by sex"),
        ({"fertility": {"life_expectancy": 70}}, "measure of all mortality"),
        ({"fertility": {"total_fertility": 2, "age": 0}}, "no multiple"),
        ({"mortality": {"scale": 1, "region": "r9"}}, "no region 'r9'"),
        ({"mortality": {"scale": 1, "age": "3-9"}}, "do not fit"),
        ({"net_migration": {"off": True}}, "has no net_migration"),
        ({"migration": {"value": 0.1}}, "destination"),
        ({"migration": {"model": "india-1970"}}, "differ by age"),
        ({"based_on": "s"}, "based on itself"),
    ],
)
def test_a_bad_scenario_is_refused_by_name(model, changes, words):
    with pytest.raises(mrjax.InputError, match=rf"scenarios\.s\b.*{words}"):
        mrjax.project(model, scenarios={"s": changes})


def test_the_linear_method_names_the_scenario_that_it_cannot_carry():
    with pytest.raises(mrjax.InputError, match="scenario plague, region rural, age 65"):
        mrjax.project(mrjax.load("india-1970"), scenarios={"plague": {"mortality": {"scale": 9}}})
