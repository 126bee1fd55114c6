"""Run by test_shapes.py with every annotation checked. Kernels are traced, and not compiled."""

from functools import partial

import jax
import numpy as np
import pytest
from jaxtyping import TypeCheckError

import mrjax_kernels as k
from mrjax_kernels import curves, fitting, processes, renewal, reverse
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.persons import step_persons
from mrjax_kernels.plan import Band
from mrjax_kernels.shocks import Shocks


def ones(*shape):
    return np.ones(shape, "f4")


SHAPE = (2, 6, 3, 4, 5)
PEOPLE, ONE, YEARS = ones(*SHAPE), ones(1, 1, 1, 1, 1), np.arange(2)
MATRICES = {
    "dense": k.Dense(ones(1, 6, 1, 1, 5, 5)),
    "sparse": k.Sparse(ones(2, 1, 1, 1, 2), k.Pattern.of(np.array([1, 0]), np.arange(2), 5)),
    "pool": k.Pool(ones(1, 1, 1, 1, 5)),
}
FIXED = {"bands": (Band(5, Iterations(3)),), "ends_work": Iterations(3), "rounds": 2}


def rates_with(form, **more):
    return k.Rates(
        k.Product((k.Series(ones(2, 1, 1, 1, 1, 5), YEARS), ones(2, 6, 1, 1, 1))),
        fertility=ones(1, 6, 1, 1, 5),
        sex_shares=ones(2, 1, 1, 1, 1),
        newborns=ones(1, 4, 3, 4, 5),
        migration=(k.Flow(PEOPLE, MATRICES[form]),),
        transitions=k.Flow(ONE, k.StatusMatrix(ones(1, 6, 1, 4, 4, 1))),
        emigration=ONE,
        infancy=k.Infancy(),
        **more,
    )


@pytest.mark.parametrize(
    "wrong",
    [
        lambda: k.Rates(ones(2, 6, 5)),
        lambda: k.Rates(PEOPLE, emigration=ones(2, 6, 3, 4, 7)),
        lambda: k.Dense(ones(1, 1, 1, 1, 5, 4)),
        lambda: k.step(ones(6, 5), k.Rates(ONE), k.Plan()),
        lambda: k.step(PEOPLE.astype(int), k.Rates(ONE), k.Plan()),
    ],
)
def test_a_wrong_shape_is_caught(wrong):
    with pytest.raises(TypeCheckError):
        wrong()


@pytest.mark.parametrize(
    ("form", "plan"),
    [
        ("dense", k.Plan(movers=True)),
        ("sparse", k.Plan(method="linear", open_age="stationary", movers=True)),
        ("pool", k.Plan(method="transition", movers=True)),
    ],
)
def test_a_step_with_every_feature(form, plan):
    groups = (None, np.array([0, 0, 0, 1, 1, 1]), None, None, None)
    by_age, by_region = ones(1, 2, 1, 1, 1), ones(1, 1, 1, 1, 5)
    rates = rates_with(
        form,
        immigration=PEOPLE,
        net_migrants=PEOPLE,
        pull=by_region,
        response=k.Gravity(by_region, ONE, ONE),
        reclassification=k.Flow(ONE, MATRICES["pool"]),
        special=k.Special(PEOPLE, PEOPLE),
        controls=(
            k.Margin(by_age, by_age, groups),
            k.Margin(by_region, by_region, (None,) * 5),
            k.Margin(by_region, by_region, (None,) * 5, "in_migrants"),
        ),
    )
    assert jax.eval_shape(k.step, PEOPLE, rates, plan).population.shape == SHAPE


def test_a_gradient():
    def people(base, rates):
        keep = lambda outcome, _: outcome.events.deaths  # noqa: E731
        return reverse.reversible_trajectory(base, rates, k.Plan(**FIXED), YEARS, keep)[0].sum()

    rates = reverse.for_reverse_only(rates_with("sparse"))
    slopes = jax.eval_shape(jax.grad(people, 1, allow_int=True), PEOPLE, rates)
    assert slopes.migration[0].matrix.values.shape == (2, 1, 1, 1, 2)


def test_whole_persons():
    advance = partial(step_persons, jax.random.key(0), plan=k.Plan(method="transition"))
    assert jax.eval_shape(advance, PEOPLE, rates_with("dense")).population.shape == SHAPE


def test_a_lifetime():
    follow = partial(renewal.lifetime, plan=k.Plan(**FIXED), ages=6)
    life, _ = jax.eval_shape(follow, PEOPLE[:, :1], k.at(rates_with("pool"), 0))
    assert life.children.shape == (2, 1, 3, 4, 5)


def test_random_paths():
    shapes = [(6, 3), (1, 3), (1, 2, 3, 3), (1, 3), (1, 3), (4, 3), (3,)]
    process, key = processes.Process(*(ones(*shape) for shape in shapes)), jax.random.key(0)
    assert jax.eval_shape(partial(processes.path, horizon=4), process, key).shape == (10, 3)
    levels, pulls = jax.eval_shape(processes.levels_and_pulls, ones(5, 3), ones(5, 3))
    assert (levels.shape, pulls.shape) == ((5,), (3,))
    shocks = Shocks(ones(1), ones(1, 1, 2), np.zeros((1, 5), int), YEARS, ("pull",), (1,), 3, 1)
    assert jax.eval_shape(shocks.multipliers, key, 0)["pull"].shape == (3, 1, 1, 1, 1, 5)


def test_a_fit():
    form = fitting.Form(curves.multiexponential, ("c", "a1", "alpha1"), (), (), "poisson")
    place, data = ones(4, 3), ones(4, 7)
    given = fitting.begin(place, np), fitting.FitData(data, data, place, place, ones(4))
    state = jax.eval_shape(partial(fitting.advance, form), *given, curves.Ages(ones(7)), 3)
    assert state.curvature.shape == (4, 3, 3)
