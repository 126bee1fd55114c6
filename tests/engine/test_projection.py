"""Whole projections against the reference, and properties that every projection has."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
import reference
from mrjax_kernels import Dense, Pool, Sparse
from reference import as_model, cells, random_system

FULL = (2, 5, 2, 2, 3)


@pytest.mark.parametrize(
    ("shape", "method", "open_age"),
    [
        (FULL, "exponential", "accumulate"),
        (FULL, "linear", "stationary"),
        (FULL, "transition", "accumulate"),
        ((1, 3, 1, 3, 1), "linear", "accumulate"),
        ((1, 2, 1, 1, 1), "exponential", "stationary"),
    ],
)
def test_projection_matches_the_reference_and_its_accounts_close(shape, method, open_age):
    for seed in range(3):
        system = random_system(seed, shape)
        value = "probability" if method == "transition" else "rate"
        result = mrjax.project(as_model(system, 3, value, method=method, open_age=open_age))
        people = system.people
        for year in range(3):
            people, deaths, births = reference.step(system, people, method, open_age)
            np.testing.assert_allclose(cells(result.population)[year + 1], people, rtol=1e-11)
            np.testing.assert_allclose(cells(result.deaths)[year], deaths, rtol=1e-10, atol=1e-9)
            np.testing.assert_allclose(cells(result.births)[year], births, rtol=1e-11)
        assert mrjax.check_accounts(result) < 1e-14
        assert bool(abs(result.adjustment).max() > 0) == (open_age == "stationary")


@pytest.fixture(scope="module")
def system():
    return random_system()


@pytest.fixture(scope="module")
def result(system):
    return mrjax.project(as_model(system))


def test_a_result_has_only_the_models_dimensions_and_says_what_its_ages_mean(result):
    assert result.population.dims == ("year", "sex", "age", "region")
    assert result.births.dims == ("year", "sex", "region")
    assert result.year.dtype.kind == result.age.dtype.kind == "i"
    assert "cohort" in result.deaths.attrs["age_basis"]
    assert result.deaths.isel(year=-1).isnull().all()
    assert not jax.config.jax_enable_x64


def test_the_check_of_accounts_names_a_cell_that_does_not_close(result):
    spoilt = result.copy(deep=True)
    spoilt.deaths.loc[{"year": 2005, "sex": "male", "age": 10, "region": "r1"}] += 2
    assert float(mrjax.balance(spoilt).sum()) == pytest.approx(2)
    with pytest.raises(mrjax.AccountsError, match="year 2005, sex male, age 10, region r1"):
        mrjax.check_accounts(spoilt)


def test_reordering_and_renaming_regions_changes_nothing(system, result):
    names = {"r0": "NA", "r1": "01", "r2": "=Zürich"}
    frames = {
        name: array.to_dataframe().reset_index()[::-1].replace(names)
        for name, array in reference.tables(system).items()
    }
    other = mrjax.project(mrjax.Model(**frames, start=2000, until=2010))
    assert list(other.region.values) != list(names.values())
    np.testing.assert_allclose(other.population.sel(region=list(names.values())), result.population)


def test_splitting_a_region_changes_nothing(system, result):
    old, share = [0, 1, 2, 2], np.array([1, 1, 0.3, 0.7])
    split = replace(
        system,
        people=system.people[..., old] * share,
        immigration=system.immigration[..., old] * share,
        migration=system.migration[..., old, :][..., old] * share,
        transitions=system.transitions[..., old, :],
        born_in=[0] * 4,
        **{n: getattr(system, n)[..., old] for n in ("mortality", "fertility", "emigration")},
    )
    split.migration[..., 2, 3] = 0.3  # moves within the old region
    people = mrjax.project(as_model(split)).population.values
    people[..., 2] += people[..., 3]
    np.testing.assert_allclose(people[..., :3], result.population, rtol=1e-12)


def test_tracking_birthplace_changes_no_total_and_immigrants_are_born_abroad(system, result):
    tracked = mrjax.project(as_model(system, track=["birthplace"]))
    assert list(tracked.birthplace.values) == ["r0", "r1", "r2", "abroad"]
    np.testing.assert_allclose(tracked.population.sum("birthplace"), result.population, rtol=1e-12)
    first = tracked.isel(year=0)
    assert first.population.sel(region="r1", birthplace="r1").sum() == system.people[..., 1].sum()
    assert first.births.sel(region="r1").drop_sel(birthplace="r1").sum() == 0
    assert first.immigrants.drop_sel(birthplace="abroad").sum() == 0


def test_immigrants_are_foreign_born_and_their_children_native(system):
    given = reference.tables(system)
    shares = xr.DataArray([0.9, 0.1], {"birthplace": ["native", "foreign-born"]})
    given["population"] = (given["population"] * shares).rename("count")
    first = mrjax.project(mrjax.Model(**given, start=2000, until=2005)).isel(year=0)
    assert first.births.sel(birthplace="foreign-born").sum() == 0
    assert first.births.sum() > 0
    assert first.immigrants.sel(birthplace="native").sum() == 0
    assert first.immigrants.sum() == pytest.approx(5 * system.immigration.sum())


def test_newborns_sets_the_childs_state_and_others_follow_their_mother():
    system = random_system(0, FULL)
    system.fertility[:, :, 0] = 0  # only mothers born in b1 bear children
    children = pd.DataFrame(
        {"status": "s1", "to_status": ["s0", "s1"], "to_birthplace": "b1", "weight": [3, 1]}
    )
    plain = mrjax.project(as_model(system)).births.isel(year=0).sum(["sex", "birthplace"])
    births = mrjax.project(as_model(system, newborns=children)).births.isel(year=0).sum("sex")
    np.testing.assert_allclose(births.sel(status="s1", birthplace="b1"), plain.sel(status="s1") / 4)
    assert births.sel(status="s1", birthplace="b0").sum() == 0
    np.testing.assert_allclose(births.sel(status="s0", birthplace="b0", region="r0"), plain[0, 0])


def test_a_years_rates_hold_until_the_next_listed_and_holding_the_last_is_said(system):
    later = replace(system, mortality=2 * system.mortality)
    by_year = [reference.tables(s)["mortality"] for s in (system, later)]
    model = as_model(system, 4, mortality=xr.concat(by_year, pd.Index([1995, 2005], name="year")))
    with pytest.warns(mrjax.ModelWarning, match="ends with the year 2005"):
        result = mrjax.project(model)
    people = system.people
    for rates in (system, later, later, later):
        people = reference.step(rates, people)[0]
    np.testing.assert_allclose(cells(result.population)[-1], people, rtol=1e-12)
    mrjax.project(model, until=2015)  # within the last period: no warning


def test_counts_become_rates_on_the_base_population_or_on_an_exposure(system, result):
    given = reference.tables(system)
    people = given["population"]
    exposure = 3 + 0 * people
    counts = {
        "mortality": (given["mortality"] * people).rename("count"),
        "fertility": (given["fertility"] * people.sel(sex="female", drop=True)).rename("count"),
        "migration": (given["migration"] * people.rename(region="origin")).rename("count"),
        "emigration": xr.Dataset({"count": given["emigration"] * 3, "exposure": exposure}),
    }
    xr.testing.assert_allclose(mrjax.project(as_model(system, **counts)), result, rtol=1e-12)


def test_profiles_spread_counts_so_that_the_base_population_yields_them(system):
    given = reference.tables(system)
    people, weight = given["population"], given["mortality"].isel(region=0, drop=True)
    count = xr.DataArray([30.0, 50, 70], {"region": people.region}, name="count")
    flows = given["migration"].sum(["sex", "age"]).rename("count") * 1000
    per_count = weight / (weight * people).sum(["sex", "age"])
    by_hand = as_model(
        system,
        mortality=(count * per_count).rename("rate"),
        migration=(flows * per_count.rename(region="origin")).rename("rate"),
        immigration=(count * weight / weight.sum()).rename("count"),
    )
    names = ("mortality", "migration", "immigration")
    profiles = {f"{name}_profile": weight.rename("weight") for name in names}
    model = as_model(system, mortality=count, migration=flows, immigration=count, **profiles)
    xr.testing.assert_allclose(mrjax.project(model), mrjax.project(by_hand), rtol=1e-12)
    assert by_hand.rates.migration[0].matrix.values.shape == (1, 1, 1, 1, 3, 3)


@pytest.mark.parametrize(("flows", "form"), [("dense", Dense), (600, Sparse), ("pool", Pool)])
def test_the_form_of_flows_is_chosen_from_the_data(flows, form):
    matrix = mrjax.synthetic(120, 4, step=20, flows=flows, years=40).rates.migration[0].matrix
    assert isinstance(matrix, form)
    assert matrix.values.shape[:4] == (1, 1, 1, 1)


def test_listed_flows_that_form_a_pool_run_as_one():
    system = random_system(1, (2, 6, 1, 1, 5))
    rng = np.random.default_rng(0)
    system.migration = rng.random((2, 6, 1, 1, 5, 1)) * rng.random(5) * (1 - np.eye(5)) / 50
    model = as_model(system, 1)
    assert isinstance(model.rates.migration[0].matrix, Pool)
    expected = reference.step(system, system.people)[0]
    np.testing.assert_allclose(cells(mrjax.project(model).population)[1], expected, rtol=1e-12)


def test_a_pool_adds_to_listed_sparse_flows(system):
    given = reference.tables(system)
    weights = xr.DataArray([1.0, 2, 5], {"region": given["population"].region}, name="weight")
    shares = weights.values * (1 - np.eye(3)) / (8 - weights.values[:, None])
    both = replace(system, migration=system.migration + system.emigration[..., None] * shares)
    pool = {"pool_departures": given["emigration"], "pool_arrivals": weights}
    result = mrjax.project(as_model(system, 1, flow_form="sparse", **pool))
    expected = reference.step(both, system.people)[0]
    np.testing.assert_allclose(cells(result.population)[1], expected, rtol=1e-12)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_flows_by_pair_add_up_to_the_migrants(system, result, form):
    model = as_model(system, flow_form=form)
    matrix = mrjax.project(model, flows=True).migrants
    np.testing.assert_allclose(matrix.sum("origin"), result.in_migrants.sum("age"))
    np.testing.assert_allclose(matrix.sum("destination"), result.out_migrants.sum("age"))
    pairs = mrjax.project(model, flows="pairs").migrants
    np.testing.assert_allclose(
        pairs, matrix.sel(origin=pairs.origin, destination=pairs.destination)
    )
    assert pairs.sizes["pair"] == 6


def test_float32_and_fewer_dimensions(system, result):
    small = mrjax.project(as_model(system), precision="float32", by=["region"])
    assert small.population.dtype == np.float32
    np.testing.assert_allclose(small.population, result.population.sum(["sex", "age"]), rtol=1e-5)
    assert mrjax.check_accounts(small) < 1e-6


def test_without_age_the_step_is_the_annual_accounting_identity():
    system = random_system(2, (2, 3, 1, 2, 3), step=1)
    given = {n: x.isel(age=1, drop=True) for n, x in reference.tables(system).items()}
    result = mrjax.project(mrjax.Model(**given, start=2000, until=2001))
    births = (system.fertility * system.people)[0, 1].ravel()
    for sex, share in enumerate([1 / 2.05, 1.05 / 2.05]):
        people = system.people[sex, 1].ravel()
        change = share * births - reference.rate_matrix(system, (sex, 1, 0)) @ people
        expected = people + change + system.immigration[sex, 1].ravel()
        np.testing.assert_allclose(cells(result.population)[1, sex].ravel(), expected)
    assert mrjax.check_accounts(result) < 1e-15


def test_synthetic_systems_are_seeded_and_plausible():
    model = mrjax.synthetic(8, 21, step=5, years=20, seed=3)
    pd.testing.assert_frame_equal(
        model.table("migration"),
        mrjax.synthetic(8, 21, step=5, years=20, seed=3).table("migration"),
    )
    assert not model.population.equals(mrjax.synthetic(8, 21, step=5, seed=4).population)
    first = mrjax.project(model).isel(year=0).sum()
    per_thousand = 200 * first / first.population
    assert 8 < per_thousand.births < 16
    assert 6 < per_thousand.deaths < 16
    assert 15 < per_thousand.in_migrants < 40
