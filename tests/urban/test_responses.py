"""Rates that respond to the population, and reclassification, inside the engine."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import expm

import mrjax
from mrjax import InputError, ModelWarning
from mrjax_kernels import (
    Dense,
    Flow,
    Gravity,
    Infancy,
    Pattern,
    Plan,
    Pool,
    Rates,
    Sheppard,
    Sparse,
    arrange,
    at,
    compiled,
    respond,
    step,
    trajectory,
    tune,
)

NAMES = ["a", "b", "c"]
SHAPE = (2, 3, 1, 1, 3)
OFF = 1 - np.eye(3)


def cells(values):
    return np.array(values, float, ndmin=5)


def as_flow(scale, matrix, form):
    if form == "dense":
        return Flow(scale, Dense(matrix[None, None, None, None]))
    destination, origin = np.nonzero(matrix.T)
    return Flow(
        scale, Sparse(cells(matrix[origin, destination]), Pattern.of(origin, destination, 3))
    )


def by_pair(scale, matrix):
    return scale[..., None] * matrix


def slow_rates(rule, moves, pull, people, base):
    """Rates by (cell, origin, destination), straight from the definitions."""
    moves = moves * pull * (moves.sum(-1) / (moves * pull).sum(-1))[..., None]
    axes = tuple(axis for axis in range(4) if rule.shares.shape[axis] == 1)
    now, then = (x.sum(axes, keepdims=True) for x in (people, base))
    growth = (now / now.sum(-1, keepdims=True) / (then / then.sum(-1, keepdims=True))) ** 0.7
    if isinstance(rule, Gravity):
        return moves * (1 - rule.weight + rule.weight * growth)[..., None, :]
    within = 0 if rule.within is None else rule.within
    mobility = moves.sum(-1) / (1 - within)
    choices = (moves + (mobility * within)[..., None] * np.eye(3)) * growth[..., None, :]
    return OFF * mobility[..., None] * choices / choices.sum(-1, keepdims=True)


def slow_step(people, deaths, moves, shares):
    """Age every cohort by a matrix exponential, then hand over the reclassified."""
    after = np.zeros_like(people)
    for sex, age in np.ndindex(people.shape[:2]):
        later = min(age + 1, people.shape[1] - 1)
        m, d = (x[sex, [age, later], 0, 0].mean(0) for x in (moves, deaths))
        after[sex, later, 0, 0] += people[sex, age, 0, 0] @ expm(m - np.diag(d + m.sum(1)))
    return after @ (shares + np.diag(1 - shares.sum(1)))


def make_rule(name, base, rng, by=()):
    sizes = base.sum(tuple(axis for axis in range(4) if axis not in by), keepdims=True)
    keys = cells(rng.uniform(0.1, 0.8, 3))
    shares = sizes / sizes.sum(-1, keepdims=True)
    if name == "gravity":
        return Gravity(shares, cells(0.7), keys)
    return Sheppard(shares, cells(0.7), keys if name == "within" else None)


@pytest.mark.parametrize(
    ("name", "form", "pooled", "by"),
    [
        ("gravity", "sparse", True, (1,)),
        ("within", "sparse", False, ()),
        ("sheppard", "dense", True, (0,)),
    ],
)
def test_a_step_against_the_definitions(x64, name, form, pooled, by):
    rng = np.random.default_rng(1)
    base, people = rng.uniform(10, 100, (2, *SHAPE))
    deaths, scale = rng.uniform(0.01, 0.3, (2, *SHAPE))
    matrix, shares = rng.uniform(0, 0.4, (2, 3, 3)) * OFF
    pull, weights = rng.uniform(0.5, 2, (2, 3))
    flows, moves = [as_flow(scale, matrix, form)], by_pair(scale, matrix)
    if pooled:
        flows.append(Flow(deaths / 2, Pool(cells(weights))))
        moves = moves + by_pair(deaths / 2, OFF * weights)
    rule = make_rule(name, base, rng, by)
    rates = Rates(
        deaths,
        migration=tuple(flows),
        pull=cells(pull),
        response=rule,
        reclassification=as_flow(cells(1), shares, "dense" if pooled else "sparse"),
    )
    outcome = compiled(step)(people, arrange(rates), Plan())
    expected = slow_step(people, deaths, slow_rates(rule, moves, pull, people, base), shares)
    assert_allclose(outcome.population, expected, 1e-12)
    events = outcome.events
    assert_allclose(events.reclassified_in.sum(-1), events.reclassified_out.sum(-1))
    assert_allclose(outcome.population.sum(), people.sum() - events.deaths.sum())


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970")


def test_constant_pulls_give_the_linear_model(india):
    linear, moving = (
        mrjax.project(india),
        mrjax.project(india.replace(response={"rule": "gravity"})),
    )
    for keys in ({"exponent": 0}, {"weight": 0}):
        xr.testing.assert_allclose(
            mrjax.project(india.replace(response={"rule": "gravity", **keys})), linear, rtol=1e-12
        )
    assert_allclose(moving["population"][1], linear["population"][1], 1e-12)
    cities = (x["population"].sel(year=2000, region="urban").sum() for x in (moving, linear))
    assert next(cities) > 1.05 * next(cities)
    mrjax.check_accounts(moving)


def small(**keys):
    """Three regions without age, births or deaths."""
    people = xr.DataArray([100.0, 100, 300], {"region": NAMES})
    moves = xr.DataArray(0.1 * OFF, {"origin": NAMES, "destination": NAMES})
    return mrjax.Model(people, 0, **{"migration": moves, "start": 0, "until": 2} | keys)


def test_sheppards_rule_by_hand():
    """Year one leaves 120, 120 and 260, so a's 24 movers choose b and c as 1.2 to 13/15."""
    result = mrjax.project(small(response={"rule": "sheppard"}), flows=True)
    assert_allclose(result["migrants"].sel(year=1, origin="a"), np.array([0, 18, 13]) * 24 / 31)
    assert_allclose(result["out_migrants"][1], 0.2 * result["population"][1])
    assert_allclose(result["population"].sum("region"), 500)


def crowding(people, base, year, strength):
    """Growth deters arrivals, and from year 1 drives people out."""
    growth = people.sum((0, 1, 2, 3)) / base.sum((0, 1, 2, 3))
    return {"pull": growth**-strength, "migration": jnp.where(year > 0, growth, 0.5)}


def test_a_users_own_rule():
    """Half the moves leave 110, 110 and 280; then 22 * 1.1 leave a, for b and c as 28 to 33."""
    model = small(response={"rule": crowding, "parameters": {"strength": 1}}, flow_form="sparse")
    result = mrjax.project(model, flows=True)
    assert_allclose(result["migrants"].sel(year=1, origin="a"), np.array([0, 28, 33]) * 24.2 / 61)
    assert "crowding" in result.attrs["settings"]


def test_an_own_rule_reaches_births_and_all_deaths(x64):
    def harsher(people, base, year):
        return {"fertility": 0.5 + 0 * people, "mortality": 2.0}

    model = mrjax.synthetic(2, 20, step=5, changing=False, response={"rule": harsher})
    before = at(model.rates, 2020)
    before = replace(before, infancy=Infancy(child_mortality=cells(0.01)))
    after = respond(before, model.base, 2020)
    assert_allclose(after.fertility, 0.5 * before.fertility)
    assert_allclose(after.mortality, 2 * before.mortality)
    assert_allclose(after.infancy.child_mortality, 0.02)


def test_a_rule_that_turns_negative_is_not_a_projection():
    model = small(response={"rule": lambda people, base, year: {"migration": 0.5 - year}})
    with pytest.raises(InputError, match="year 2: the rule returns a negative factor"):
        mrjax.project(model)


def test_reclassification_is_its_own_component():
    rows = {"year": [0, 1], "origin": "c", "destination": "a", "probability": [0.1, 0.5]}
    result = mrjax.project(small(migration=None, reclassification={"table": pd.DataFrame(rows)}))
    assert_allclose(result["population"], [[100, 100, 300], [130, 100, 270], [265, 100, 135]])
    assert_allclose(result["reclassified_out"][:2], [[0, 0, 30], [0, 0, 135]])
    assert_allclose(result["in_migrants"][:2] + result["adjustment"][:2], 0)
    mrjax.check_accounts(result)
    result["reclassified_in"][0, 0] += 1
    result["population"][1:, 0] += 1
    with pytest.raises(mrjax.AccountsError, match="reclassified_in and reclassified_out"):
        mrjax.check_accounts(result)


def test_rates_of_reclassification_compete_over_the_step():
    rows = {"origin": "c", "destination": ["a", "b"], "rate": [0.03, 0.01]}
    flow = small(step=5, reclassification={"table": pd.DataFrame(rows)}).rates.reclassification
    assert_allclose(flow.matrix.values[0, 0, 0, 0, 2], -np.expm1(-0.2) * np.array([0.75, 0.25, 0]))


def test_both_are_set_in_model_toml(india, tmp_path, cli):
    india.save(tmp_path / "m")
    (tmp_path / "m/land.csv").write_text("origin,destination,rate\nrural,urban,0.002\n")
    with (tmp_path / "m/model.toml").open("a") as file:
        file.write('[response]\nrule = "sheppard"\nwithin = { urban = 0.6, rural = 0.8 }\n')
        file.write('[reclassification]\ntable = "land.csv"\n')
    assert cli("run", tmp_path / "m", "-o", tmp_path / "r.nc").status == 0
    result = mrjax.open_result(tmp_path / "r.nc")
    mrjax.check_accounts(result)
    left = result["population"].sel(year=1975, region="rural")
    assert_allclose(result["reclassified_in"].sel(year=1970, region="urban"), left * np.expm1(0.01))
    short = india.replace(
        reclassification={"origin": "rural", "destination": "urban", "rate": 0.002}
    )
    mrjax.load(tmp_path / "m").save(tmp_path / "again")
    saved = mrjax.load(tmp_path / "again").rates
    assert_allclose(
        saved.reclassification.matrix.values, short.rates.reclassification.matrix.values
    )
    assert_allclose(saved.response.within.ravel(), [0.6, 0.8])


def test_draws_each_respond_to_their_own_people():
    keys = {"response": {"rule": "sheppard"}}
    keys["reclassification"] = {"origin": "c", "destination": "a", "rate": 0.1}
    model = small(uncertainty={"migration": {"sd": 1e-9}}, **keys)
    totals = mrjax.project(model, draws=4)["total"]
    expected = mrjax.project(small(**keys))["population"]
    assert_allclose(totals, expected.broadcast_like(totals), 1e-7)
    assert totals.sel(year=2).std("draw").min() > 0


@pytest.mark.parametrize(("method", "form"), [("exponential", "sparse"), ("linear", "dense")])
def test_gradients_follow_the_feedback_as_rates_rise(x64, method, form):
    """The plan is fitted to the given rates, and the rule starts at twice those into region a."""
    rng = np.random.default_rng(2)
    people, scale = rng.uniform(10, 100, SHAPE), rng.uniform(0.2, 0.6, SHAPE)
    rule = Gravity(cells([0.16, 0.42, 0.42]), cells(1), cells(1))
    rates = Rates(
        scale / 5,
        migration=(as_flow(scale, 0.5 * OFF, form),),
        response=rule,
        reclassification=as_flow(cells(1), 0.01 * OFF, "dense"),
    )
    plan = tune(Plan(method=method), people, rates, fixed=True)

    def first_region(x):
        varied = replace(rates, response=replace(rule, exponent=x[0] * rule.exponent))
        start = people * jnp.array([x[1], 1, 1])
        return trajectory(start, varied, plan, jnp.arange(3))[0][..., 0].sum()

    both, x = compiled(jax.value_and_grad(first_region)), np.ones(2)
    steps = [(both(x + h)[0] - both(x - h)[0]) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert np.isfinite(steps).all()
    assert_allclose(both(x)[1], steps, 1e-7)


def test_empty_regions_leave_values_and_gradients_finite(x64):
    rule = Sheppard(cells([0.5, 0.5, 0]), cells(0.5), cells(0.3))
    rates = Rates(cells(0), migration=(as_flow(cells(1), 0.1 * OFF, "dense"),), response=rule)
    slope = jax.grad(lambda x: step(x, rates, Plan(ageless=True)).population.sum())
    assert_allclose(compiled(slope)(cells([9, 0, 0])), 1)


def test_the_step_keeps_float32_and_lowers_for_cuda():
    keys = {"response": {"rule": "sheppard", "within": 0.5}, "flow_form": "sparse"}
    model = small(reclassification={"origin": "c", "destination": "a", "rate": 0.1}, **keys)
    people, rates = jax.tree.map(jnp.asarray, (model.base, model.rates))
    with jax.enable_x64(True):
        traced = step.trace(people, rates, model.plan)
        assert traced.out_info.population.dtype == np.float32
        assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_assumptions_are_stated(india):
    with pytest.warns(ModelWarning, match="changes nothing"):
        india.replace(response={"rule": "sheppard"})
    with pytest.warns(ModelWarning, match="held constant"):
        india.replace(track=["birthplace"], response={"rule": "gravity", "by": "birthplace"})
    with pytest.warns(ModelWarning, match="repeated in every step"):
        india.replace(
            **handing(year=[1970, 1980], probability=[0, 0.1], origin="rural", to="urban")
        )


def handing(origin="c", to="a", **columns):
    rows = pd.DataFrame({"origin": origin, "destination": to, **columns})
    return {"reclassification": {"table": rows}}


def own(**factors):
    return {"response": {"rule": lambda people, base, year: factors}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"response": {"rule": "shepard"}}, "Did you mean 'sheppard'"),
        ({"response": {"rule": "gravity", "within": 0.5}}, "does not take `within`"),
        ({"response": {"rule": "gravity", "weight": 50}}, "from 0 to 1"),
        ({"response": {"rule": "gravity", "weight": {"a": 1}}}, "no value for b, c"),
        ({"response": {"rule": "gravity", "by": "sex"}}, "has no sex"),
        ({"response": {"rule": "sheppard", "within": 1}}, "nobody would leave"),
        ({"response": {"rule": "gravity"}, "migration": None}, "the model has none"),
        ({"response": {"rule": lambda people: {}}}, "rule\\(people, base, year"),
        (own(pul=1.0), "Did you mean 'pull'"),
        (own(fertility=1.0), "has no fertility"),
        (own(pull=np.ones(2)), "does not fit"),
        (own(pull=-1.0), "negative"),
        ({"reclassification": {"origin": "a"}}, "either `table`"),
        (handing(to="d", rate=[0.1]), "'d' is not in the population"),
        (handing(to="c", rate=[0.1]), "are the same"),
        (handing(to=["a", "b"], probability=0.6), "region c: .*more than 1"),
        (handing(year=[0, 3], rate=0.1) | {"step": 2}, "no 2-year step"),
        (handing(count=[5]), "cannot hold a 'count'"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        small(**keys)
