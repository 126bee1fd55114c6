"""The matrix-free analyses against dense algebra, finite differences and long projections."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import growth
from mrjax._src.analysis.growth import system as systems
from mrjax_kernels import renewal

REGIONS, STATUSES = ["A", "B", "C"], ["single", "married"]


def random_table(rng, low, high, name="rate", **labels):
    shape = [len(x) for x in labels.values()]
    return xr.DataArray(rng.uniform(low, high, shape), labels, name=name)


@pytest.fixture(scope="module")
def rich():
    """Two sexes, statuses, sparse flows, emigration and reclassification."""
    rng, ages = np.random.default_rng(1), np.arange(0, 80, 10)
    cells = {"sex": ["female", "male"], "age": ages, "region": REGIONS}
    fertility = random_table(rng, 0.02, 0.09, age=ages[1:4], region=REGIONS, status=STATUSES)
    moves = random_table(rng, 0, 0.01, origin=REGIONS, destination=REGIONS) * (1 - np.eye(3))
    changes = random_table(rng, 0, 0.03, age=ages, status=STATUSES, to_status=STATUSES)
    return mrjax.Model(
        random_table(rng, 10, 100, "count", **cells, status=STATUSES),
        random_table(rng, 0.002, 0.006, **cells) * np.where(ages < 70, 1, 50)[:, None],
        fertility=fertility,
        migration=moves,
        transitions=changes * (1 - np.eye(2)),
        emigration=random_table(rng, 0, 0.002, region=REGIONS),
        newborns=pd.DataFrame({"to_status": ["single"], "probability": [1.0]}),
        reclassification={"origin": "A", "destination": "B", "rate": 0.002},
        flow_form="sparse",
        start=2000,
    )


@pytest.fixture(scope="module")
def dense(rich):
    """The growth matrix as an array, in the order of `rich.population`."""
    return growth.growth_matrix(rich).values.reshape(rich.space.cells, -1)


@pytest.fixture(scope="module")
def result(rich):
    return mrjax.stable(rich)


def assert_matches_dense(result, model, matrix):
    values, right = np.linalg.eig(matrix)
    first, second = np.argsort(-abs(values))[:2]
    share = (right[:, first] / right[:, first].sum()).real
    left_values, left = np.linalg.eig(matrix.T)
    value = left[:, np.argmax(left_values.real)].real
    value = value / (value @ share)
    assert result.growth_ratio == pytest.approx(values[first].real, abs=1e-11)
    np.testing.assert_allclose(result.share.values.ravel(), share, atol=1e-10)
    np.testing.assert_allclose(result.reproductive_value.values.ravel(), value, atol=1e-8)
    assert result.stable_equivalent == pytest.approx(value @ model.population.values.ravel())
    assert result.damping_ratio == pytest.approx(abs(values[first] / values[second]), rel=1e-5)


def test_small_system_against_lapack(rich, dense, result):
    assert_matches_dense(result, rich, dense)


def test_mothers_block_against_lapack(rich, dense, monkeypatch):
    plan = systems.Job.plan  # in lots, the slopes' program is the one that is compiled already
    monkeypatch.setattr(systems.Job, "plan", lambda *a, **k: systems._in_lots(plan(*a, **k)))
    monkeypatch.setattr(systems, "FEW_CELLS", 0)
    monkeypatch.setattr(systems.System, "backward", lambda *_: pytest.fail("took every cell"))
    assert_matches_dense(mrjax.stable(rich), rich, dense)


def test_the_matrix_is_the_step_of_one_person_in_each_cell(rich):
    with systems.system_at(rich, None, None, None, "cpu") as system:
        columns = [system.advance(unit) for unit in np.eye(rich.space.cells)]
        np.testing.assert_allclose(system.matrix, np.transpose(columns), rtol=1e-12, atol=0)


@pytest.fixture(scope="module")
def infants():
    """Two sexes, age 0 apart from 1-4 by Coale and Demeny's rule, and net migration."""
    rng, ages, sexes = np.random.default_rng(3), [0, 5, 10, 15, 20], ["female", "male"]
    deaths = random_table(rng, 0.5, 1.5, sex=sexes, age=[0, 1, *ages[1:]])
    return mrjax.Model(
        random_table(rng, 10, 100, "count", sex=sexes, age=ages),
        deaths * [0.06, 0.01, 0.003, 0.003, 0.01, 0.24],
        fertility=random_table(rng, 0.2, 0.3, age=[5, 10]),
        net_migration=random_table(rng, -0.02, 0.02, age=ages),
        method="linear",
        start=2000,
    )


def test_infant_mortality_and_net_migration(infants, monkeypatch):
    matrix = growth.growth_matrix(infants).values.reshape(10, 10)
    later = mrjax.project(infants, until=2005).population.sel(year=2005)
    np.testing.assert_allclose(matrix @ infants.base.ravel(), later.values.ravel(), rtol=1e-12)
    assert_matches_dense(mrjax.stable(infants), infants, matrix)
    newborn = np.arange(10)[:, None] % 5 == 0
    generation = matrix * newborn @ np.linalg.inv(np.eye(10) - matrix * ~newborn)
    assert growth.reproduction(infants).net_reproduction_rate == pytest.approx(generation[0, 0])
    monkeypatch.setattr(systems.System, "has_mothers_apart", True)
    monkeypatch.setattr(systems.System, "backward", lambda *_: pytest.fail("took every cell"))
    assert_matches_dense(mrjax.stable(infants), infants, matrix)


@pytest.mark.parametrize(
    ("table", "age", "name"),
    [("mortality", 0, "mortality"), ("mortality", 1, "child_mortality")]
    + [("net_migration", age, "net_migration") for age in (0, 5)],
)
def test_sensitivities_to_infants_deaths_and_net_migration(infants, table, age, name):
    frame = infants.table(table)

    def rate(change):
        changed = frame.assign(rate=frame["rate"] + change * (frame["age"] == age))
        return float(mrjax.stable(infants.replace(**{table: changed})).growth_rate)

    found = mrjax.stable(infants)[f"sensitivity_{name}"]
    found = found.sel(age=age) if "age" in found.dims else found
    assert found.sum() == pytest.approx((rate(1e-5) - rate(-1e-5)) / 2e-5, rel=1e-5)


def test_stable_equivalent_is_where_a_projection_goes(india):
    result, later = mrjax.stable(india), mrjax.project(india, until=3470).population
    expected = result.stable_equivalent * result.share * np.exp(1500 * result.growth_rate)
    xr.testing.assert_allclose(later.sel(year=3470, drop=True), expected, rtol=1e-9)
    following = growth.growth_matrix(india) @ india.population
    np.testing.assert_allclose(following, later.sel(year=1975), rtol=1e-12)


@pytest.mark.parametrize(
    ("table", "cell"),
    [
        ("mortality", {"sex": "female", "age": 10, "region": "B"}),
        ("fertility", {"age": 20, "region": "A", "status": "married"}),
        ("emigration", {"region": "C"}),
        ("transitions", {"age": 10, "status": "single", "to_status": "married"}),
        ("migration", {"origin": "A", "destination": "C"}),
    ],
)
def test_sensitivities_against_differences(rich, result, table, cell):
    frame = rich.table(table)
    row = (frame[list(cell)] == pd.Series(cell)).all(axis=1)
    level = frame["rate"][row].item()

    def rate(change):
        changed = rich.replace(**{table: frame.assign(rate=frame["rate"] + change * row)})
        return float(mrjax.stable(changed).growth_rate)

    slope = (rate(1e-5) - rate(-1e-5)) / 2e-5
    if table == "migration":
        flows = result.elasticity_flow.set_index(pair=["origin", "destination"])
        elasticity = flows.sel(cell).item()
        by_origin = result.elasticity_migration.sel(region="A").sum()
        assert by_origin == pytest.approx(flows.sel(origin="A").sum().item())
    else:
        assert result[f"sensitivity_{table}"].sel(cell).sum() == pytest.approx(slope, rel=1e-5)
        elasticity = result[f"elasticity_{table}"].sel(cell).sum()
    assert elasticity == pytest.approx(slope * level * rich.space.step, rel=1e-5)


def test_reproduction_against_the_next_generation_matrix(rich, dense, monkeypatch):
    newborn = (rich.population.age == 0).broadcast_like(rich.population).values.reshape(-1, 1)
    births, survival = dense * newborn, dense * ~newborn
    generation = births @ np.linalg.inv(np.eye(len(dense)) - survival)
    paired = growth.reproduction(rich)
    monkeypatch.setattr(systems, "FEW_CELLS", 0)
    totals = growth.reproduction(rich, matrices=False)
    assert paired.net_reproduction_rate == pytest.approx(np.linalg.eigvals(generation).real.max())
    xr.testing.assert_allclose(paired[list(totals.data_vars)], totals)
    by_origin = paired.net_migraproduction_matrix.sum("origin")
    xr.testing.assert_allclose(by_origin, totals.net_migraproduction.transpose(*by_origin.dims))
    children = 10 * rich.table("fertility").groupby(["region", "status"])["rate"].sum()
    assert totals.gross_reproduction.sel(region="B", status="married") == pytest.approx(
        children["B", "married"] / 2.05
    )


def test_momentum_is_where_replacement_fertility_leads(india):
    result = growth.momentum(india)
    births = india.table("fertility")
    births["count"] *= float(result.replacement_factor)
    later = mrjax.project(india.replace(fertility=births), until=3470).population
    xr.testing.assert_allclose(later.sel(year=3470, drop=True), result.ultimate_population)
    assert result.momentum == pytest.approx(float(result.age_momentum * result.spatial_momentum))


def test_each_momentum_vanishes_without_its_cause(india):
    people = india.table("population").rename(columns={"count": "exposure"})
    tables = {name: india.table(name).merge(people) for name in ("mortality", "fertility")}
    tables["migration"] = india.table("migration").merge(
        people.rename(columns={"region": "origin"})
    )
    ultimate = growth.momentum(india).ultimate_population.rename("count")
    moved = growth.momentum(india.replace(population=ultimate * np.array([1, 3]), **tables))
    assert moved.age_momentum == pytest.approx(1)
    assert moved.local_momentum.sel(region="urban") > 1 > moved.local_momentum.sel(region="rural")
    settled = growth.momentum(india.replace(population=ultimate, **tables))
    np.testing.assert_allclose(settled.local_spatial_momentum, 1)


def test_replacement_stops_growth_when_the_end_ages_bear_children():
    rng, cells = np.random.default_rng(2), {"age": [0, 15, 30], "region": REGIONS}
    model = mrjax.Model(
        random_table(rng, 10, 100, "count", **cells),
        random_table(rng, 0.01, 0.05, **cells),
        fertility=random_table(rng, 0.005, 0.03, **cells),
        pool_departures=random_table(rng, 0.01, 0.02, **cells),
        pool_arrivals=random_table(rng, 1, 2, "weight", region=REGIONS),
        method="transition",
        start=2000,
    )
    births = model.table("fertility")
    births["rate"] *= float(growth.reproduction(model).replacement_factor)
    assert mrjax.stable(model.replace(fertility=births)).growth_rate == pytest.approx(0, abs=1e-11)


def test_lifetimes_without_age(published):
    model = published.without_age([[0.97, 0.01], [0.02, 0.98]], [1, 1], ["urban", "rural"])
    model = model.replace(fertility=pd.DataFrame({"region": ["urban"], "rate": [0.03]}))
    years = np.linalg.inv([[0.03, -0.01], [-0.02, 0.02]])
    result = growth.reproduction(model)
    np.testing.assert_allclose(result.net_reproduction, 0.03 * years[0])
    np.testing.assert_allclose(result.net_migraproduction, [0.02, 0.01] @ years)
    with pytest.raises(mrjax.InputError, match="live for ever"):
        growth.reproduction(model.replace(mortality=model.table("mortality").assign(rate=0.0)))


def test_kernels_lower_for_cuda(india):
    with systems.system_at(india, None, None, None, "cpu") as system:
        rates, plan, base = system.rates, system.plan, india.base
        weights = renewal.Lifetime(*[base[:, :1]] * 3)

        def everything(rates):
            lives = renewal.per_birth(weights, rates, plan, 15)
            return lives, renewal.linearise(base, base, rates, plan)

        lowered = jax.jit(everything).trace(rates).lower(lowering_platforms=("cuda",))
    assert "callback" not in lowered.as_text()
