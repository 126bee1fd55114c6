"""Over models that mix features, every reader of a table takes it to mean the same."""

import numpy as np
import pytest
import xarray as xr

import mrjax
from mixtures import KINDS, inputs, mixed_model
from mrjax.checking import implied
from mrjax.lifetables import single_state_table

pytestmark = pytest.mark.filterwarnings("ignore:.*whose values are held")
SEEDS = pytest.mark.parametrize("seed", range(len(KINDS)), ids=[", ".join(k) for k in KINDS])


@SEEDS
def test_a_scenario_that_restates_the_model_equals_the_baseline(seed):
    given, model = inputs(seed), mixed_model(seed)
    where = {"region": "b", "since": 2025}
    restated = {
        name: [{"table": given[name]}, {"model": model, **where}, {"table": given[name], **where}]
        for name in ("fertility", "mortality", "migration", "immigration")
    }
    restated["migration"].append({"model": model, "destination": "a", "age": "20-39"})
    people = mrjax.project(model, scenarios={"same": restated}, components=False).population
    np.testing.assert_allclose(people[1], people[0], rtol=1e-11)


@SEEDS
def test_every_target_is_met_as_the_life_table_and_check_measure_it(seed):
    years, children, moves = np.random.default_rng(seed).uniform([72, 1, 0.5], [88, 3, 2])
    targets = {
        "mortality": {"life_expectancy": years},
        "fertility": {"total_fertility": children},
        "migration": {"gross_migraproduction": moves},
    }
    alone = targets | {"migration": {"off": True}}
    model = mixed_model(seed, scenarios={"aim": targets, "alone": alone})
    found = implied(model, scenario="aim", year=2025)
    np.testing.assert_allclose(found.life_expectancy, years, rtol=1e-9)
    np.testing.assert_allclose(found.total_fertility, children, rtol=1e-9)
    np.testing.assert_allclose(found.gross_migraproduction, moves, rtol=1e-9)
    table = mrjax.life_table(model, scenario="alone", ages=[0])
    np.testing.assert_allclose(table.total_expectancy, years, rtol=1e-9)


@SEEDS
def test_a_life_table_agrees_with_the_years_lived_in_the_projection(seed):
    """One entrant a year comes to sustain e0 people.

    The two cut up a five-year step differently, which is worth 0.1 years; 0.25 where a method has
    no exposure within the step; and 0.6 where the life table averages two cohorts' rates. A
    slip of half an age group would give 2.5.
    """
    given = {k: x for k, x in inputs(seed).items() if "migration" not in k and "pool" not in k}
    changes = {"fertility": None, "track": [], "until": 2220}
    model = mrjax.Model(
        **given | changes,
        entrants=given["population"].query("age == 0").drop(columns="age").assign(count=1.0),
    )
    lived = mrjax.project(model, components=False).population[-1].sum("age")
    expectancy = single_state_table(model).expectancy.sel(age=0, drop=True)
    kind, method = KINDS[seed]
    allowed = 0.6 if "cohort" in kind else 0.25 if method in ("transition", "office") else 0.1
    xr.testing.assert_allclose(
        lived, expectancy.transpose(*lived.dims).assign_coords(year=2220), rtol=0, atol=allowed
    )
