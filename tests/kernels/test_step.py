"""Every form of flow and every method against the dense reference."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import mrjax_kernels as k
import reference
from systems import FORMS, assert_matches, case, plan_for

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("method", "levels"),
    [
        ("exponential", [0, 1e-4, 0.02, 0.5, 30]),
        ("linear", [1e-4, 0.02, 0.11]),
        ("transition", [0.25]),
    ],
)
def test_step_matches_the_dense_reference(form, method, levels):
    for level in levels:
        system, rates = case(form, level)
        assert_matches(k.step(system.people, rates, plan_for(method)), system, method)


@pytest.mark.parametrize(("form", "method"), [("dense", "linear"), ("sum", "exponential")])
def test_stationary_closure_matches_the_reference(form, method):
    system, rates = case(form, 0.05)
    outcome = k.step(system.people, rates, plan_for(method, open_age="stationary"))
    assert_matches(outcome, system, method, "stationary")


@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_bands_and_float32_products_keep_the_tolerance_in_every_cell(method):
    system, rates = case("dense", 0.1, (2, 40, 1, 1, 160), step=1)
    by_age = np.where(np.arange(40) < 20, 1, 0.001).reshape(1, -1, 1, 1, 1)
    system.mortality, system.emigration = system.mortality * by_age, system.emigration * by_age
    system.migration = system.migration * by_age[..., None]
    flow = rates.migration[0]
    rates = replace(
        rates, mortality=system.mortality, emigration=system.emigration, transitions=None
    )
    rates = replace(rates, migration=(k.Flow(flow.scale * by_age, flow.matrix),))
    plan = k.tune(plan_for(method, step=1), system.people, rates, batch=8)
    assert len(plan.bands) > 1
    expected = reference.step(system, system.people, method)[0]
    np.testing.assert_allclose(k.step(system.people, rates, plan).population, expected, rtol=1e-9)


def test_first_and_open_groups_may_bear_children():
    system, rates = case("dense", 0.02)
    system.fertility[:] = 0.1
    assert np.isnan(k.step(system.people, rates, plan_for("exponential")).population).any()
    plan = k.tune(plan_for("exponential"), system.people, rates)
    assert_matches(k.step(system.people, rates, plan), system, "exponential")


@pytest.mark.parametrize("form", ["dense", "sum"])
def test_float32_stays_float32(form):
    system, rates = case(form, 0.05)
    single = jax.tree.map(
        lambda x: x.astype("f4") if x.dtype == "f8" else x, (system.people, rates)
    )
    outcome = k.step(*single, plan_for("exponential", tolerance=None))
    assert {x.dtype for x in jax.tree.leaves(outcome)} == {np.dtype("f4")}
    assert_matches(outcome, system, "exponential", tolerance=1e-5)


@pytest.mark.parametrize("form", ["dense by age", "sum"])
def test_pull_redirects_movers_and_keeps_their_number(form):
    system, rates = case(form, 0.05)
    pull = np.random.default_rng(0).uniform(0.2, 3, (1, 5, 1, 1, 7))
    pulled = system.migration * pull[..., None, :]
    system.migration = pulled * (system.migration.sum(-1) / pulled.sum(-1))[..., None]
    outcome = k.step(system.people, replace(rates, pull=pull), plan_for("exponential", movers=True))
    assert_matches(outcome, system, "exponential")
    np.testing.assert_allclose(outcome.movers.sum(1), outcome.events.in_migrants.sum((1, 2, 3)))
    np.testing.assert_allclose(outcome.movers.sum(2), outcome.events.out_migrants.sum((1, 2, 3)))


@pytest.mark.parametrize("form", ["dense", "sum"])
def test_vmap_gives_each_member_its_own_result(form):
    cases = [case(form, level) for level in (0.001, 0.6)]
    rates = jax.tree.map(lambda *x: np.stack(x), *(rates for _, rates in cases))
    outcomes = jax.vmap(k.step, (None, 0, None))(cases[0][0].people, rates, plan_for("exponential"))
    for index, (system, _) in enumerate(cases):
        assert_matches(jax.tree.map(lambda x, i=index: x[i], outcomes), system, "exponential")


@pytest.mark.parametrize(("form", "method"), [("dense", "exponential"), ("sum", "linear")])
def test_grad_of_a_trajectory_matches_the_references_differences(form, method):
    system, rates = case(form, 0.03)
    plan = k.tune(plan_for(method), system.people, rates, fixed=True)

    def first_region(factor):
        moves = tuple(k.Flow(flow.scale * factor, flow.matrix) for flow in rates.migration)
        last, _ = k.trajectory(system.people, replace(rates, migration=moves), plan, np.arange(2))
        return last[..., 0].sum()

    def by_reference(factor):
        changed = replace(system, migration=system.migration * factor)
        once = reference.step(changed, changed.people, method)[0]
        return reference.step(changed, once, method)[0][..., 0].sum()

    slope = (by_reference(1.0001) - by_reference(0.9999)) / 2e-4
    assert jax.jit(jax.grad(first_region))(1.0) == pytest.approx(slope, rel=1e-6)


def test_a_fixed_plan_gives_nan_for_far_harsher_rates():
    system, rates = case("dense", 0.001)
    plan = k.tune(plan_for("exponential"), system.people, rates, fixed=True)
    assert_matches(k.step(system.people, rates, plan), system, "exponential")
    assert np.isnan(k.step(system.people, case("dense", 0.3)[1], plan).population).any()


def test_nobody_is_negative_when_all_start_in_one_region():
    system, rates = case("pool", 0.3)
    system.people[..., 1:] = system.immigration[:] = 0
    assert_matches(k.step(system.people, rates, plan_for("exponential")), system, "exponential")


@pytest.mark.parametrize("deadliest", [1, 30])
def test_the_series_holds_on_both_sides_of_each_change_of_shift_and_parts(deadliest):
    for level in np.geomspace(0.02, 0.8, 25):
        system, rates = case("pool", level)
        system.people[..., 1:] = system.immigration[:] = 0
        system.mortality[..., 0] *= deadliest / 10
        outcome = k.step(system.people, rates, plan_for("exponential"))
        assert_matches(outcome, system, "exponential")
        arrays = jax.tree.map(lambda x: x.astype("f4"), (system.people, rates))
        rough = k.step(*arrays, plan_for("exponential", tolerance=None))
        assert_matches(rough, system, "exponential", tolerance=2e-5)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
@pytest.mark.parametrize("form", FORMS)
def test_kernels_lower_for_cuda_at_full_precision_without_callbacks(form, dtype):
    system, rates = case(form, 0.02)
    arrays = jax.tree.map(
        lambda x: x.astype(dtype) if x.dtype == "f8" else x, (system.people, rates)
    )
    plans = [plan_for(method, movers=True) for method in ("exponential", "linear", "transition")]
    for plan in [*plans[: 3 if dtype == "f4" else 1], plan_for("linear", open_age="stationary")]:
        text = k.step.trace(*arrays, plan).lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in text
        assert "custom_call" not in text
        products = [line for line in text.splitlines() if "dot_general" in line]
        assert all("HIGHEST, HIGHEST" in line for line in products)
        assert products or "dense" not in form
        assert ("f32" if dtype == "f8" else "f64") not in text.replace("tensor<f64>", "")
