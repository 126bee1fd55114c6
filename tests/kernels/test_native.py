"""The native step against the dense reference and the JAX step, in each instruction set."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import mrjax_kernels as k
from mrjax_kernels.native import library, random, sums
from mrjax_kernels.reverse import reversible_trajectory
from mrjax_kernels.shocks import Shocks
from systems import assert_matches, case, plan_for

pytestmark = pytest.mark.usefixtures("x64")

every_set = pytest.mark.parametrize("isa", library.instruction_sets())

LEVELS = {"exponential": [0, 1e-4, 0.02, 0.5, 30], "linear": [1e-4, 0.11], "transition": [0.25]}


def single(tree):
    return jax.tree.map(lambda x: x.astype("f4") if x.dtype == "f8" else x, tree)


def assert_same(found, expected, tolerance):
    """Two trees of arrays agree, as a share of each array's largest entry."""
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=tolerance * max(abs(b).max(), 1e-30))


# The numbers of regions lie on both sides of a register's width and of a dense panel's.
@every_set
@pytest.mark.parametrize(
    ("form", "method", "shape"),
    [
        ("dense", "exponential", (2, 4, 3, 1, 41)),
        ("dense by age", "exponential", (2, 3, 1, 2, 27)),
        ("dense by age", "linear", (2, 3, 1, 1, 35)),
        ("sparse", "exponential", (2, 7, 1, 1, 19)),
        ("sparse by sex and age", "exponential", (2, 3, 2, 3, 3)),
        ("sum", "linear", (2, 5, 1, 2, 9)),
        ("pool", "transition", (2, 3, 1, 3, 1)),
    ],
)
def test_the_step_matches_the_dense_reference(isa, form, method, shape):
    for level in LEVELS[method]:
        system, rates = case(form, level, shape)
        outcome = k.step(system.people, rates, plan_for(method, native=isa, threads=2))
        assert_matches(outcome, system, method)


@every_set
@pytest.mark.parametrize(("form", "regions"), [("dense by age", 29), ("sum", 17), ("sparse", 5)])
def test_float32_matches_the_dense_reference(isa, form, regions):
    for level in 0.02, 0.5:
        system, rates = case(form, level, (2, 5, 1, 2, regions))
        plan = plan_for("exponential", tolerance=None, native=isa)
        outcome = k.step(*single((system.people, rates)), plan)
        assert {x.dtype for x in jax.tree.leaves(outcome)} == {np.dtype("f4")}
        assert_matches(outcome, system, "exponential", tolerance=2e-5)


def with_everything(method):
    """Rates in factors and by year, with every part that the native step reads or is wrapped in."""
    rng, shape = np.random.default_rng(1), (2, 5, 2, 2, 9)
    system, rates = case("sum", 0.03, shape)

    def some(*axes, low=0.5):
        return rng.uniform(low, 1.5, [n if axis in axes else 1 for axis, n in enumerate(shape)])

    def by_year(matrix):
        values = k.Series(np.stack([0 * matrix.values, matrix.values]), np.array([0, 5]))
        return replace(matrix, values=values)

    yearly = k.Series(np.stack([some(4), some(4)]), np.array([0, 5]))
    rates = replace(
        rates,
        mortality=k.Product((some(0, 1) / 40, yearly, some(1, 3))),
        fertility=k.Product((rates.fertility, some(2))),
        emigration=k.Sum((rates.emigration, some(4) / 500)),
        net_migration=some(1, 4, low=-1.5) / 300,
        net_migrants=k.Product((some(4, low=-1.5), some(0, 1))),
        pull=some(1, 4),
        migration=tuple(k.Flow(f.scale, by_year(f.matrix)) for f in rates.migration),
        infancy=k.Infancy() if method != "office" else None,
        response=k.Gravity(np.full((1, 1, 1, 1, 9), 1 / 9), some(), some(4) / 2),
    )
    plan = k.Plan(5, method, by_end_age=("immigration",), movers=True, migrant_exposure=0.3)
    return system.people, rates, plan


@pytest.mark.parametrize("method", ["exponential", "linear", "transition", "office"])
def test_every_event_is_that_of_the_jax_step(method, native):
    people, rates, plan = with_everything(method)
    expected = k.step(people, rates, plan, 5)
    assert expected.status == k.Status.OK
    for isa in library.instruction_sets():
        found = k.step(people, rates, replace(plan, native=isa), 5)
        assert_same(found, expected, 1e-12)


@every_set
@pytest.mark.parametrize(("form", "method"), [("dense", "exponential"), ("sparse", "linear")])
def test_a_draw_is_the_same_whatever_shares_its_vectors(isa, form, method):
    """Harsh draws lie beside mild ones, so lanes differ in parts, terms and precision."""
    system, rates = case(form, 0.02, (2, 3, 1, 1, 37))
    top = 40 if method == "exponential" else 4
    shocks = np.random.default_rng(0).uniform(0.5, 1, (19, 1, 1, 1, 1, 37))
    shocks *= np.geomspace(0.01, top, 19).reshape(-1, 1, 1, 1, 1, 1)

    def one(shock):
        flows = tuple(k.Flow(k.Product((f.scale, shock)), f.matrix) for f in rates.migration)
        return k.step(system.people, replace(rates, migration=flows), plan_for(method, native=isa))

    together = jax.vmap(one)(shocks)
    for draw, shock in enumerate(shocks):
        outcome = jax.tree.map(lambda x, draw=draw: x[draw], together)
        np.testing.assert_allclose(outcome.population, one(shock).population, rtol=1e-14)
        shocked = replace(system, migration=system.migration * shock[..., None])
        assert_matches(outcome, shocked, method)


def test_batches_within_batches_may_each_have_their_own_matrix(native):
    cases = [case("sum", level) for level in (0.001, 0.6)]
    cases[1][0].migration *= 2
    doubled = [
        k.Flow(f.scale, replace(f.matrix, values=2 * f.matrix.values))
        for f in cases[1][1].migration
    ]
    members = cases[0][1], replace(cases[1][1], migration=tuple(doubled))
    rates = jax.tree.map(lambda *x: np.stack(x), *members)
    people = cases[0][0].people * np.array([1, 2, 3]).reshape(3, 1, 1, 1, 1, 1)
    step = partial(k.step, plan=plan_for("exponential", native=native))
    outcomes = jax.vmap(jax.vmap(step, (None, 0)), (0, None))(people, rates)
    for outer, inner in np.ndindex(3, 2):
        outcome = jax.tree.map(lambda x, at=(outer, inner): x[at], outcomes)
        assert_matches(outcome, replace(cases[inner][0], people=people[outer]), "exponential")


@every_set
@pytest.mark.parametrize("pairs", [0, 1])
def test_regions_that_no_flow_reaches(isa, pairs):
    system, rates = case("sparse", 0.1, (2, 3, 1, 1, 11))
    origin, destination = np.full(pairs, 10), np.full(pairs, 4)
    matrix = k.Sparse(np.full((1, 1, 1, 1, pairs), 0.3), k.Pattern.of(origin, destination, 11))
    system.migration[:] = 0
    system.migration[..., origin, destination] = 0.3
    rates = replace(rates, migration=(k.Flow(np.ones((1,) * 5), matrix),))
    outcome = k.step(system.people, rates, plan_for("exponential", native=isa))
    assert_matches(outcome, system, "exponential")


@every_set
@pytest.mark.parametrize("method", ["exponential", "linear"])
def test_a_rate_that_is_no_number_fails_the_step_and_spares_other_cohorts(isa, method):
    form, shape = (
        ("sparse", (2, 7, 1, 1, 19)) if method == "exponential" else ("sum", (2, 5, 1, 2, 9))
    )
    system, rates = case(form, 0.02, shape)
    plan = plan_for(method, native=isa, threads=2)
    sound = k.step(system.people, rates, plan).population
    for bad in np.nan, np.inf, 1e30:
        rates.mortality[1, 2, 0, 0, 3] = bad
        outcome = k.step(system.people, rates, plan)
        assert outcome.status != k.Status.OK
        np.testing.assert_array_equal(outcome.population[0], sound[0])


@pytest.mark.parametrize(
    ("field", "place", "value"),
    [
        ("origin", 3, 19),
        ("origin", 0, -1),
        ("destination_starts", 5, 9999),
        ("destination_starts", -1, 0),
    ],
)
def test_the_handler_refuses_an_index_out_of_range(field, place, value, native):
    system, rates = case("sparse", 0.02, (2, 7, 1, 1, 19))
    getattr(rates.migration[0].matrix.pattern, field)[place] = value
    plan = plan_for("exponential", native=native, threads=2)
    with pytest.raises(Exception, match="index out of range"):
        jax.block_until_ready(k.step(system.people, rates, plan))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"people": np.ones((1, 2, 1, 1, 4))}, "wrong regions"),
        ({"people": np.ones((3, 2, 1, 1, 3))}, "shape does not fit"),
        ({"people": np.ones((2, 1, 1, 3))}, "lacks an axis"),
        ({"people": np.ones((1, 2, 1, 1, 3), "f4")}, "wrong dtype"),
        ({"ages": np.array([0, 0, 2, 0])}, "age is out of range"),
        ({"ages": np.array([0, 0])}, "tables do not fit"),
        ({"terms": np.array([0, 1, -1])}, "no such argument"),
        ({"terms": np.array([99, 0, -1])}, "slot is unknown"),
        ({"routes": np.array([0, 0, 0, -1, -1])}, "lacks its matrix"),
        ({"routes": np.array([3, 0, 1, -1, -1])}, "leads to no status"),
        ({"exposure": (5,)}, "wrong size"),
    ],
)
def test_the_handler_checks_what_it_is_given(change, complaint, native):
    def call(people, exposure, **tables):
        shapes = [(1, 2, 1, 1, 3), exposure, *[(0,)] * 4]
        results = [jax.ShapeDtypeStruct(shape, "f8") for shape in shapes]
        settings = {"method": np.int64(0), "threads": np.int64(1), "tolerance": 1e-9}
        return np.asarray(
            library.function(native, "carry", results)(people, **tables, **settings)[0]
        )

    given = {
        "people": np.arange(6.0).reshape(1, 2, 1, 1, 3),
        "exposure": (0,),
        "terms": np.array([0, 0, -1]),
        "ages": np.array([0, 0, 1, 0]),
        "weights": np.array([1.0, 0, 1, 0]),
        "routes": np.zeros(0, int),
    }
    np.testing.assert_array_equal(call(**given), given["people"])
    with pytest.raises(Exception, match=complaint):
        call(**given | change)


def test_the_adjoint_gives_the_jax_steps_gradient(native):
    """Two flows, one by sex, at rates that cut the oldest cohorts' steps into parts."""
    system, rates = case("sparse", 0.05, (2, 4, 2, 1, 11))
    (flow,), rng = rates.migration, np.random.default_rng(2)
    by_sex = replace(flow.matrix, values=flow.matrix.values * rng.uniform(0, 1, (2, 1, 1, 1, 1)))
    profile = np.array([0.01, 0.02, 0.3, 1]).reshape(1, 4, 1, 1, 1)
    level = rng.uniform(0.5, 1, (1, 1, 1, 1, 11))
    rates = replace(rates, mortality=k.Product((profile, level)), transitions=None)
    rates = replace(rates, migration=(flow, k.Flow(k.Product((level, profile)), by_sex)))
    weights = rng.normal(size=(4, *system.people.shape))
    plan = k.tune(plan_for("exponential", tolerance=1e-13), system.people, rates, fixed=True)

    @partial(jax.jit, static_argnums=0)
    @partial(jax.grad, argnums=(1, 2), allow_int=True)
    def slopes(plan, people, rates):
        def keep(outcome, _):
            events = outcome.events
            return jnp.stack(
                [outcome.population, events.deaths, events.in_migrants, events.out_migrants]
            )

        return (weights * reversible_trajectory(people, rates, plan, np.arange(2), keep)[1]).sum()

    def floats(plan):
        return [x for x in jax.tree.leaves(slopes(plan, system.people, rates)) if x.dtype == "f8"]

    expected = floats(plan)
    for isa in library.instruction_sets():
        assert_same(floats(replace(plan, native=isa, bands=(), threads=2)), expected, 1e-10)


@every_set
@pytest.mark.parametrize(("dtype", "regions"), [("f8", 3), ("f8", 37), ("f4", 70)])
def test_sums_and_moments_are_numpys(isa, dtype, regions):
    rng, rtol = np.random.default_rng(0), 30 * np.finfo(dtype).eps
    people = rng.uniform(1, 2, (5, 2, 6, 3, 2, regions)).astype(dtype)
    band = np.array([0, 1, 0, 2, 0, 0], dtype).reshape(1, 6, 1, 1, 1)
    weights, axes = [band, people[0], band], ((-5, -4, -3, -2), (-5, -4), (-3, -2))
    found = jax.vmap(lambda x: sums.weighted_sums(x, weights, axes, 2, isa))(people)
    for result, weight, some in zip(found, weights, axes, strict=True):
        np.testing.assert_allclose(result, (people * weight).sum(some, keepdims=True), rtol)

    moments = np.zeros((2, 3, *people.shape[1:]), dtype)
    for before, count in (0, 3), (3, 2):
        batch = np.resize(people[before:], (3, *people.shape[1:]))
        moments = sums.add_to_moments(*moments, batch, (1, before, count), isa)
    np.testing.assert_allclose(moments[0][1], people.mean(0), rtol)
    np.testing.assert_allclose(moments[1][1], 5 * people.var(0), atol=rtol)
    assert not np.asarray(moments)[:, [0, 2]].any()


@every_set
def test_random_numbers_are_jaxs_bit_for_bit(isa):
    @partial(jax.jit, static_argnums=0)
    def numbers(generator):
        def one(draw):
            key = jax.random.fold_in(jax.random.key(2**40 + 7, impl=generator), draw)
            first, second = jax.random.split(key)
            return jax.random.normal(first, (3, 37), "f4"), jax.random.uniform(second, (), "f8")

        return jax.vmap(one)(np.array([0, 1, 2**32 - 1], "u4"))

    assert_same(numbers(random.threefry(isa)), numbers("threefry2x32"), 0)


@every_set
def test_shocks_are_those_that_jax_draws(isa):
    """Three components, on the levels of the nation, each region, and two groups of regions."""
    rng, regions = np.random.default_rng(0), np.arange(21)
    loadings = np.tril(rng.normal(0, 0.1, (3, 3, 3)))
    members, names = np.array([0 * regions, regions, regions % 2]), ("a", "b", "c")
    shocks = Shocks(rng.uniform(0, 1, 3), loadings, members, np.arange(3), names, (1, 21, 2), 4, 5)

    @partial(jax.jit, static_argnums=0)
    def paths(generator, shocks):
        keys = jax.random.split(jax.random.key(1, impl=generator), 3)
        return jax.vmap(shocks.multipliers)(keys, np.arange(3))

    assert_same(paths(random.threefry(isa), shocks), paths("threefry2x32", shocks), 1e-14)
    members[2, 5] = 2
    with pytest.raises(Exception, match="factor is out of range"):
        jax.block_until_ready(paths(random.threefry(isa), shocks))
