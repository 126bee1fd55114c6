"""Each way in which a step fails has a status of its own."""

import pickle

import jax
import numpy as np
import pytest

import mrjax_kernels as k
from mrjax_kernels import Status, renewal, stationary
from mrjax_kernels.hazards import Hazards
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.plan import Band

pytestmark = pytest.mark.usefixtures("x64")

ONE, PEOPLE = np.ones((1,) * 5), np.full((1, 3, 1, 1, 2), 100.0)
AGELESS, LINEAR = k.Plan(ageless=True), k.Plan(method="linear", open_age="stationary")
SWAP = (k.Flow(ONE, k.Dense(1 - np.eye(2).reshape(1, 1, 1, 1, 2, 2))),)
TWO_PRODUCTS = k.Plan(bands=(Band(2, Iterations(2)),), ends_work=Iterations(2))
TOTALS = tuple(k.Margin(total * ONE, ONE, (None,) * 5) for total in (100, 200))
NEGATIVE_RULE = k.OwnRule(lambda people, base, year: {"mortality": -1.0}, PEOPLE, {})

CASES = {
    Status.OK: (k.Rates(ONE), AGELESS),
    Status.NOT_FINITE: (k.Rates(0 * ONE, immigration=np.inf * ONE), AGELESS),
    Status.NEGATIVE: (k.Rates(0 * ONE, net_migrants=-101 * ONE), AGELESS),
    Status.OVERDRAWN: (k.Rates(1.5 * ONE), AGELESS),
    Status.TOTAL_NOT_MET: (k.Rates(0 * ONE, controls=TOTALS), AGELESS),
    Status.NOT_CONVERGED: (k.Rates(1e-9 * ONE, migration=SWAP), LINEAR),
    Status.TOO_FEW_PRODUCTS: (k.Rates(0 * ONE, migration=SWAP), TWO_PRODUCTS),
    Status.TOO_FEW_ROUNDS: (k.Rates(0 * ONE, fertility=0.1 * ONE), k.Plan(method="transition")),
    Status.NEGATIVE_FACTOR: (k.Rates(0.1 * ONE, response=NEGATIVE_RULE), AGELESS),
}
NAN = {"NOT_CONVERGED", "TOO_FEW_PRODUCTS", "TOO_FEW_ROUNDS", "NEGATIVE_FACTOR"}


@pytest.mark.parametrize("status", Status, ids=lambda status: status.name)
def test_each_failure_is_named_and_wrong_numbers_are_nan(status):
    rates, plan = CASES[status]
    outcome = k.step(PEOPLE[:, :1] if plan.ageless else PEOPLE, rates, plan)
    assert Status(int(outcome.status)) is status
    assert np.isnan(outcome.population).all() == (status.name in NAN)
    if status in (Status.OVERDRAWN, Status.TOTAL_NOT_MET):
        assert outcome.overdraft > 0


def test_a_caller_who_reads_the_status_can_do_without_nan():
    outcome = k.step(PEOPLE[:, :1], *CASES[Status.NEGATIVE_FACTOR], nan_from=None)
    assert outcome.status == Status.NEGATIVE_FACTOR
    np.testing.assert_allclose(outcome.population, 110)


def test_respond_gives_nan_for_a_negative_factor():
    assert np.isnan(k.respond(CASES[Status.NEGATIVE_FACTOR][0], PEOPLE, 0).mortality).all()


def test_an_outcome_is_four_fields_and_keeps_its_status_when_stacked_copied_or_differentiated():
    def outcome(rate):
        return k.step(PEOPLE[:, :1], k.Rates(rate * ONE), AGELESS)

    both = jax.vmap(outcome)(np.array([0.5, 1.5]))
    _, _, overdraft, movers = both
    assert (overdraft.tolist(), movers) == ([-0.5, 0.5], None)
    for copy in both, both._replace(movers=0), pickle.loads(pickle.dumps(both)):
        assert copy.status.tolist() == [Status.OK, Status.OVERDRAWN]
    np.testing.assert_allclose(jax.jacrev(outcome)(0.5).population, -100)


def test_the_stationary_closure_has_a_gradient_beside_its_status():
    """Of 200 people, a share ``1 - m/2`` enter the open group, and sustain ``1/m`` times that."""
    plan = k.Plan(method="transition", open_age="stationary")

    def oldest(rate):
        return k.step(PEOPLE, k.Rates(rate * ONE, migration=SWAP), plan).population[:, -1].sum()

    value, slope = jax.jit(jax.value_and_grad(oldest))(0.5)
    assert (value, slope) == pytest.approx((200 * (1 / 0.5 - 1 / 2), -200 / 0.5**2))


@pytest.mark.parametrize(("rate", "status"), [(0.5, Status.OK), (0.0, Status.NOT_CONVERGED)])
def test_a_life_without_end_is_named(rate, status):
    years, solved = stationary.solve(Hazards(rate * ONE), PEOPLE)
    rates = k.Rates(rate * ONE, fertility=0.1 * ONE)
    life, followed = renewal.lifetime(PEOPLE[:, :1], rates, AGELESS, 1)
    assert (solved, followed) == (status, status)
    if status == Status.OK:
        np.testing.assert_allclose([years.max(), life.children.max()], [200, 20], rtol=1e-5)
