"""Random systems as the kernels take them, each with its dense reference."""

from dataclasses import replace

import jax
import numpy as np

import mrjax_kernels as k
import reference

FORMS = ["dense", "dense by age", "sparse", "sparse by sex and age", "pool", "sum"]


def flows(form, shape, rng):
    """Flows of one form with exit rates of about one, and the same as one full array."""
    sexes, ages, *_, regions = shape
    apart = 1 - np.eye(regions)
    if form == "sum":
        parts = [flows(part, shape, rng) for part in ("sparse", "pool")]
        return parts[0][0] + parts[1][0], parts[0][1] + parts[1][1]
    scale = rng.uniform(0.1, 1, shape) / (1 + (form in ("sparse", "pool")))
    leading = (sexes, ages, 1, 1) if "by" in form else (1, 1, 1, 1)
    full = rng.uniform(0, 2 / regions, (*leading, regions, regions)) * apart
    if form == "pool":
        matrix = k.Pool(full[..., 0, :] + full[..., -1 if regions < 2 else 1, :] / 2)
        full = matrix.values[..., None, :] * apart
    elif "sparse" in form:
        listed = (rng.random((regions, regions)) < 0.4) * apart
        full = 2 * full * listed
        destination, origin = np.nonzero(listed.T)
        matrix = k.Sparse(
            full[..., origin, destination], k.Pattern.of(origin, destination, regions)
        )
    else:
        matrix = k.Dense(full)
    return (k.Flow(scale, matrix),), scale[..., None] * full


def case(form, level, shape=(2, 5, 1, 2, 7), step=5):
    system = reference.random_system(3, shape, step, level)
    moves, full = flows(form, shape, np.random.default_rng(4))
    system.migration = level * full
    rates = k.Rates(
        system.mortality,
        system.fertility,
        np.array([1, 1.05]).reshape(2, 1, 1, 1, 1) / 2.05,
        migration=tuple(k.Flow(flow.scale * level, flow.matrix) for flow in moves),
        transitions=k.Flow(np.ones((1,) * 5), k.StatusMatrix(system.transitions.swapaxes(-1, -2))),
        immigration=system.immigration,
        emigration=system.emigration,
    )
    if (places := shape[2]) > 1:
        born_in = np.eye(places)[:, None, system.born_in]
        rates = replace(rates, newborns=(np.eye(shape[3])[:, None, :, None] * born_in)[None])
    return system, rates


def plan_for(method, **more):
    chances = ("mortality", "migration", "transitions", "emigration") * (method == "transition")
    return k.Plan(
        **{"step": 5, "method": method, "probabilities": chances, "tolerance": 1e-9} | more
    )


def assert_matches(outcome, system, method, open_age="accumulate", tolerance=1e-9):
    people, deaths, births = reference.step(system, system.people, method, open_age)
    cohort = np.maximum(people, deaths).sum((-1, -2), keepdims=True)
    assert (abs(outcome.population - people) / cohort).max() < tolerance
    assert (abs(outcome.events.deaths - deaths) / cohort).max() < tolerance
    np.testing.assert_allclose(outcome.events.births, births, rtol=10 * tolerance)
    assert all(x.min() >= 0 for x in jax.tree.leaves(outcome.events._replace(adjustment=None)))
    assert outcome.population.min() >= 0
    assert outcome.overdraft <= 0
