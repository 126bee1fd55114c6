"""The multistate table against dense matrices, and its options against the full table."""

import jax
import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax._src.analysis.lifetables import cohorts
from mrjax.lifetables import active_life, single_state_table, sullivan
from mrjax_kernels import Dense, Plan, survival
from mrjax_kernels.hazards import Hazards, Route


@pytest.fixture(scope="module")
def full(system):
    return mrjax.life_table(system.model, events=True)


def square(column):
    """A column as (sex, age, to, from)."""
    return column.values.reshape(2, -1, 6, 6).swapaxes(-1, -2)


def close(found, expected, tolerance=1e-11):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance / 10)


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_every_column_is_that_of_dense_matrices(system, method):
    table = mrjax.life_table(system.model, method=method, events=method == "exponential")
    for sex, rates in enumerate(system.rates):
        chances, years = system.dense_table(rates, method)
        alive = [np.eye(6)]
        for p in chances[:-1]:
            alive.append(p @ alive[-1])
        alive = np.array(alive)
        lived = years @ alive
        left = lived[::-1].cumsum(0)[::-1]
        expected = {
            "probability": chances,
            "survivors": alive,
            "person_years": lived,
            "expectancy": left / alive.sum(1, keepdims=True),
            "state_expectancy": left @ np.linalg.inv(alive),
            "survivorship": [*(lived[1:] @ np.linalg.inv(lived[:-1])), 0 * alive[0]],
        }
        for name, values in expected.items():
            close(square(table[name])[sex], values)


def test_everyone_is_accounted_for(system, full):
    change = full.survivors.shift(age=-1, fill_value=0) - full.survivors
    gains = full.in_migrants + full.status_entries
    close(change, gains - full.out_migrants - full.status_exits - full.deaths - full.emigrants)
    close((full.deaths + full.emigrants).sum(["age", "region", "status"]), 1)
    close(full.deaths, full.person_years * system.tables["mortality"])
    close(full.death_probability.sel(age=0), full.deaths.sel(age=0).sum(["region", "status"]))
    home = full.expectancy.sel(birthplace="B", region="B").sum("status")
    close(full.retention.sel(birthplace="B"), home / full.total_expectancy.sel(birthplace="B"))


def test_an_abridged_table_merges_groups(system, full):
    short = mrjax.life_table(system.model, ages=[0, 10], events=True)
    for name in ("expectancy", "survivors", "state_expectancy"):
        close(short[name], full[name].sel(age=[0, 10]))
    close(short.person_years.sel(age=0), full.person_years.sel(age=[0, 5]).sum("age"))
    assert "survivorship" not in short
    late = mrjax.life_table(system.model, ages=[10], events=True)
    close(late.expectancy, full.expectancy.sel(age=[10]))


def test_a_later_start_gives_the_expectancy_by_state(system, full):
    later = mrjax.life_table(system.model, start_age=10, events=True)
    assert list(later.age) == [10, 15]
    close(later.expectancy.sel(age=10), full.state_expectancy.sel(age=10))
    close(later.survivorship, full.survivorship.sel(age=[10, 15]))


def test_sparse_flows_and_chosen_cohorts(system, full):
    model = system.model.replace(flow_form="sparse")
    table = mrjax.life_table(model, birthplaces=["C", "A"])
    close(table.expectancy, full.expectancy.sel(birthplace=["C", "A"]))
    assert "probability" not in table


def test_chunks_of_unequal_size(monkeypatch):
    model = mrjax.synthetic(17, 4, step=25, flows="pool", years=0)
    whole = mrjax.life_table(model, ages=[0])
    monkeypatch.setattr(cohorts, "CHUNK", 1)
    close(mrjax.life_table(model, ages=[0], precision="float32").expectancy, whole.expectancy, 1e-4)


def test_rates_by_year_and_by_scenario(system, full):
    deaths = system.tables["mortality"]
    changing = xr.concat([2 * deaths, deaths], "year").assign_coords(year=[2020, 2025])
    model = system.model.replace(
        mortality=changing, until=2030, scenarios={"half": {"mortality": {"scale": 0.5}}}
    )
    close(mrjax.life_table(model, year=2025, events=True).expectancy, full.expectancy)
    close(mrjax.life_table(model, scenario="half", events=True).expectancy, full.expectancy)
    assert (mrjax.life_table(model, events=True).total_expectancy < full.total_expectancy).all()


def test_single_state_tables_ignore_moves_and_pool_by_population(system):
    deaths, people = system.tables["mortality"], system.tables["population"]
    close(single_state_table(system.model).death_rate, deaths)
    pooled = single_state_table(system.model, pool=["region", "status"])
    close(pooled.death_rate, deaths.weighted(people).mean(["region", "status"]))
    close(pooled.death_probability[:, :-1], 1 - np.exp(-5 * pooled.death_rate[:, :-1]))


def test_active_life(system):
    found, people = active_life(system.model, "well"), system.tables["population"]
    table = mrjax.life_table(system.model, emigration=False)
    close(table.deaths.sum(["age", "region", "status"]), 1)
    close(found.active_by_status, table.state_expectancy.sel(status="well").sum("region"))
    mix = people.sel(age=0, drop=True).rename(region="birthplace", status="initial_status")
    years = (table.person_years * mix).sum(["birthplace", "initial_status", "region"])
    alive = (table.survivors * mix).sum(["birthplace", "initial_status", "region", "status"])
    close(found.active.sel(age=10), years.sel(age=[10, 15], status="well").sum("age") / alive[:, 2])
    pooled = single_state_table(system.model, pool=["region", "status"])
    well = people.sel(status="well").sum("region") / people.sum(["region", "status"])
    close(found.sullivan_active.sel(age=0), (pooled.person_years * well).sum("age"))
    close(found.sullivan_total, pooled.expectancy)


def test_sullivan_checks_the_prevalence(system):
    table = single_state_table(system.model)
    half = xr.DataArray([0.5] * 4, {"age": [0, 5, 10, 15]})
    close(sullivan(table, half), table.expectancy / 2)
    with pytest.raises(mrjax.InputError, match="lacks age 15"):
        sullivan(table, half[:3])
    with pytest.raises(mrjax.InputError, match="not percentages"):
        sullivan(table, 100 * half)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ages": [7]}, "No age group starts at 7"),
        ({"ages": [0], "start_age": 5}, "before the cohorts start"),
        ({"birthplaces": ["a"]}, "Did you mean 'A'"),
        ({"year": 1990}, "begin in 2020"),
        ({"rates_of": "A"}, "has no birthplace"),
    ],
)
def test_bad_options(system, options, message):
    with pytest.raises(mrjax.InputError, match=message):
        mrjax.life_table(system.model, **options)


def test_too_large_a_table_is_refused_with_an_option_that_fits(system, monkeypatch):
    monkeypatch.setenv("MRJAX_MEMORY", "0.01MB")
    with pytest.raises(mrjax.InputError, match="--ages 0"):
        mrjax.life_table(system.model)
    assert mrjax.life_table(system.model, ages=[0]).sizes["age"] == 1


def test_the_kernels_keep_float32_and_lower_for_cuda():
    cell = np.full((1, 1, 1, 1, 2), 0.1, np.float32)
    route = Route(cell, Dense(1 - np.eye(2, dtype=np.float32)[None, None, None, None]), cell)
    given = cell, {"person_years": cell}, survival.AgeInterval(Hazards(cell, moves=(route,)), cell)
    for function, more in ((survival.cross, (Plan(),)), (survival.close, ())):
        lowered = jax.jit(function).trace(*given, *more).lower(lowering_platforms=("cuda",))
        assert "f64" not in lowered.as_text()
        assert "callback" not in lowered.as_text()


def test_the_command_prints_statuses(system, cli, tmp_path):
    system.model.save(tmp_path / "model")
    assert "In C, ill" in cli("lifetable", tmp_path / "model", "--events").out
    done = cli("lifetable", tmp_path / "model", "--active", "well", "-o", tmp_path / "active.nc")
    first = mrjax.open_result(tmp_path / "active.nc").isel(sex=0, age=0)
    assert f"{first.active.item():5.2f} of {first.total.item():5.2f}" in done.out
