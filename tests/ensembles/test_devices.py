"""What a run does for a GPU, tried on a CPU that is described as one."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax._src.core.runtime import Hardware, Runtime
from mrjax._src.run import deterministic
from mrjax._src.run.ensemble import work
from mrjax.errors import InputError
from mrjax_kernels import persons

pytestmark = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")


@pytest.fixture
def card(monkeypatch):
    """Describe the device as a GPU with so many bytes free."""
    choose = Runtime.choose

    def with_free(size):
        def chosen(precision, device=None, backend=None):
            return replace(choose(precision, device), workers=Hardware("card", False, size))

        monkeypatch.setattr(Runtime, "choose", chosen)

    return with_free


def spy(monkeypatch, module, name):
    calls, function = [], getattr(module, name)

    def watched(*given):
        calls.append(given)
        return function(*given)

    vars(watched).update(vars(function))
    monkeypatch.setattr(module, name, watched)
    return calls


@pytest.fixture(scope="module")
def model():
    return mrjax.synthetic(3, 6, step=5, years=10).replace(uncertainty={"migration": {"sd": 0.01}})


def test_a_gpu_takes_fixed_work_unless_the_rates_outgrow_it(model, card, monkeypatch):
    scenarios = {"restless": {"migration": {"scale": 30}}}
    expected = [mrjax.project(model, scenarios=scenarios, draws=n) for n in (None, 2)]
    card(1e9)
    batches = spy(monkeypatch, deterministic, "_run_batch")
    found = mrjax.project(model, scenarios=scenarios, batch_size=1)
    xr.testing.assert_allclose(found, expected[0], rtol=1e-11)
    assert [(x[1], x[2][0].fixed) for x in batches] == [([0], True), ([1], True), ([1], False)]
    tasks = spy(monkeypatch, work, "_run")
    found = mrjax.project(model, scenarios=scenarios, draws=2)
    xr.testing.assert_allclose(found.total, expected[1].total, rtol=1e-11)
    assert [x[1].fixed for x in tasks] == [True, True, False]


def test_a_gpus_batch_is_what_the_compiler_says_will_fit(model, card, monkeypatch):
    monkeypatch.setattr(
        Runtime, "needs", lambda _, program, inputs, plan, shape, *rest: 1000 * shape.batch
    )
    card(80_000)  # the estimate of 24 arrays, at 6,912 bytes a draw, would allow 5
    tasks = spy(monkeypatch, work, "_run")
    mrjax.project(model, draws=100)
    assert {x[2].batch for x in tasks} == {40}
    with pytest.raises(InputError, match="each batch needs about"):
        mrjax.project(model, draws=100, batch_size=90)


@pytest.mark.usefixtures("x64")
def test_a_multinomial_by_halves_has_the_multinomials_moments():
    weights = np.array([3.0, 0, 1, 5, 0.5, 0, 2])
    chances, size, draws = weights / weights.sum(), 40, 20_000
    shares = np.asarray(
        jax.jit(persons._by_halves)(
            jax.random.key(0), np.full(draws, float(size)), np.tile(weights, (draws, 1))
        )
    )
    assert (shares.sum(1) == size).all()
    assert (shares % 1 == 0).all()
    assert not shares[:, weights == 0].any()
    np.testing.assert_allclose(shares.mean(0), size * chances, atol=0.1)
    expected = size * (np.diag(chances) - np.outer(chances, chances))
    np.testing.assert_allclose(np.cov(shares.T), expected, atol=0.35)
