"""The kernel against a plain loop, and the estimates against statsmodels' own forecasts."""

import warnings

import jax
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR, AutoReg
from statsmodels.tsa.arima.model import ARIMA

from mrjax import InputError, ModelWarning
from mrjax.forecasting import fit
from mrjax_kernels import compiled
from mrjax_kernels.processes import Process, levels_and_pulls, path

COUPLING = np.array([[0.6, 0.25], [-0.2, 0.5]])


def table(logs, first=1960):
    years, regions = np.indices(logs.shape).reshape(2, -1)
    names = [f"R{region}" for region in regions]
    return pd.DataFrame({"year": first + years, "region": names, "rate": np.exp(logs).ravel()})


def coupled(rng, years):
    logs = np.zeros((years + 20, 2))
    for t, noise in enumerate(rng.normal(size=logs.shape) @ [[0.05, 0.03], [0, 0.04]]):
        logs[t] = COUPLING @ logs[t - 1] + noise
    return logs[20:] - [3, 4]


def random_process(full, dtype=np.float64):
    rng = np.random.default_rng(1)
    shapes = [(6, 3), (1, 3), (1, 2, 3, 3) if full else (1, 2, 3), (2, 3), (2, 3), (4, 3), (3,)]
    return Process(*(rng.normal(0, 0.3, shape).astype(dtype) for shape in shapes))


@pytest.mark.parametrize("full", [True, False])
def test_a_path_follows_the_recursion(x64, full):
    p, key = random_process(full), jax.random.key(3)
    noise = np.asarray(jax.random.normal(jax.random.split(key)[1], (8, 4))) @ p.noise
    y = list(p.past)
    for t in range(7):
        new = p.intercept[0] + noise[0] * p.intercept_error + noise[1 + t]
        for lag in (1, 2):
            new = new + (p.lags[0, lag - 1] if full else np.diag(p.lags[0, lag - 1])) @ y[-lag]
            new = new + (p.averages[lag - 1] * noise[1 + t - lag] if t >= lag else 0)
        y.append(new + (p.pending[t] if t < 2 else 0))
    draw = compiled(path, static_argnums=2)
    np.testing.assert_allclose(draw(p, key, 7), y, atol=1e-13)
    np.testing.assert_allclose(draw(p, key, 1), y[:7], atol=1e-13)


def test_kernels_keep_the_dtype_and_lower_for_cuda(x64):
    moves = np.ones((3, 3), np.float32)

    def both(process, key):
        return path(process, key, 4), levels_and_pulls(moves, moves)

    traced = jax.jit(both).trace(random_process(True, np.float32), jax.random.key(0))
    assert {leaf.dtype.name for leaf in jax.tree.leaves(traced.out_info)} == {"float32"}
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize("differences", [0, 1])
def test_var_has_the_mean_and_variance_that_statsmodels_gives(differences):
    x = coupled(np.random.default_rng(0), 40)
    logs = (x + np.array([3, 4])).cumsum(0) - 3 if differences else x
    theirs = VAR(np.diff(logs, differences, axis=0)).fit(1)
    ours = fit("var", fertility=table(logs), order=[1, differences, 0], parameter_uncertainty=False)
    np.testing.assert_allclose(ours.parameters["coefficient"], theirs.coefs[0], atol=1e-10)
    np.testing.assert_allclose(ours.parameters["correlation"], theirs.resid_corr, atol=1e-10)
    central = np.log(ours.forecast(2005, draws=20000)["fertility"].values)
    drawn = np.log(ours.simulate(2005, draws=20000)["fertility"].values)
    if differences:
        central = np.diff(central, axis=0, prepend=logs[-1:])
        drawn = np.diff(drawn, axis=1, prepend=np.tile(logs[-1], (20000, 1, 1)))
    np.testing.assert_allclose(central, theirs.forecast(theirs.endog[-1:], 6), atol=1e-10)
    for ahead in (0, 5):
        np.testing.assert_allclose(np.cov(drawn[:, ahead].T), theirs.mse(6)[ahead], 0.04, 6e-5)


@pytest.mark.parametrize(("order", "trend"), [((1, 1, 1), "t"), ((0, 2, 1), "n"), ((1, 0, 2), "c")])
def test_arima_has_the_mean_and_variance_that_statsmodels_gives(order, trend):
    noise = np.random.default_rng(2).normal(0, 1, 62)
    x = 0.1 + noise[2:] + 0.5 * noise[1:-1]
    for _ in range(order[1]):
        x = x.cumsum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = ARIMA(x, order=order, trend=trend).fit().get_forecast(6)
    ours = fit("arima", mortality=table(x[:, None] / 100), order=order, parameter_uncertainty=False)
    central = 100 * np.log(ours.forecast(2025, draws=20000)["mortality"].values[:, 0])
    drawn = 100 * np.log(ours.simulate(2025, draws=20000)["mortality"].values[..., 0])
    np.testing.assert_allclose(central, theirs.predicted_mean, atol=0.01)
    np.testing.assert_allclose(drawn.std(0), theirs.se_mean, rtol=0.03)


def test_an_autoregression_is_that_of_statsmodels():
    logs = coupled(np.random.default_rng(4), 40)
    ours = fit("arima", fertility=table(logs), order=[2, 0, 0]).forecast(2005)["fertility"]
    for column, rates in zip(logs.T, ours.T, strict=True):
        np.testing.assert_allclose(np.log(rates), AutoReg(column, 2).fit().forecast(6), atol=1e-10)


def test_a_random_walk_allows_for_the_error_in_its_drift():
    logs = coupled(np.random.default_rng(5), 11).cumsum(0) / 100
    drawn = np.log(fit("arima", fertility=table(logs)).simulate(1990, draws=20000)["fertility"])
    steps = np.diff(logs, axis=0)
    np.testing.assert_allclose(drawn[:, -1].mean("draw"), logs[-1] + 20 * steps.mean(0), atol=2e-4)
    np.testing.assert_allclose(
        np.cov(drawn[:, -1].T), np.cov(steps.T) * (20 + 400 / 10), 0.04, 1e-7
    )
    flat = fit("arima", fertility=table(logs), drift=False).forecast(1990, draws=20000)
    np.testing.assert_allclose(np.log(flat["fertility"][-1]), logs[-1])


def test_intervals_of_a_true_var_hold_about_their_share():
    rng = np.random.default_rng(6)
    scores = [
        fit("var", fertility=table(coupled(rng, 46)), through=1999).score(draws=500, seed=seed)
        for seed in range(60)
    ]
    coverage = np.mean([score["coverage"].values[0] for score in scores], 0)
    np.testing.assert_allclose(coverage, [0.8, 0.95], atol=0.06)


def test_drawn_coefficients_have_their_standard_errors_and_are_not_explosive():
    logs = coupled(np.random.default_rng(7), 60)
    sets = fit("var", fertility=table(logs)).process.lags[1:, 0]
    np.testing.assert_allclose(sets.std(0), VAR(logs).fit(1).stderr[1:].T, rtol=0.15)
    short = fit("var", fertility=table(logs[:8])).process.lags[1:, 0]
    assert 0.9 < abs(np.linalg.eigvals(short)).max() <= 1


def test_too_many_series_names_the_alternative_which_works():
    rates = table(np.random.default_rng(8).normal(-3, 0.1, (12, 30)))
    with pytest.raises(InputError, match=r'30 series needs 62 years.*enough for 5.*"arima".*sched'):
        fit("var", migration=rates)
    assert fit("arima", migration=rates, order=[1, 0, 0]).parameters["ar"].shape == (1, 30)


def test_doubtful_estimates_are_reported():
    logs = coupled(np.random.default_rng(9), 20)
    with pytest.raises(InputError, match="move exactly together"):
        fit("var", fertility=table(logs[:, [0, 0]] + [0, 1]))
    with pytest.raises(InputError, match="needs 9 years"):
        fit("arima", fertility=table(logs[:6]), order=[2, 1, 1])
    with pytest.warns(ModelWarning, match="explosive"):
        fit("var", fertility=table(logs + 0.02 * 1.3 ** np.arange(20)[:, None]))


def test_a_history_can_be_a_file(tmp_path):
    rates = table(coupled(np.random.default_rng(4), 12))
    rates.to_csv(tmp_path / "past.csv", index=False)
    found, expected = (fit("arima", fertility=x) for x in (tmp_path / "past.csv", rates))
    np.testing.assert_allclose(found.process.past, expected.process.past)
    for keys in ({"draws": 2.5}, {"draws": 0}, {"seed": -1}):
        with pytest.raises(InputError, match="whole number"):
            found.simulate(1980, **keys)
