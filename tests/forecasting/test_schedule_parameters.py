"""ARIMA on the parameters of model schedules."""

import jax
import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.forecasting import drivers, fit
from mrjax.schedules import Schedule

CURVE, YEARS = "multiexponential-fertility", np.arange(1960, 1970)
AGES = [f"{age}-{age + 4}" for age in range(15, 50, 5)]


def births(years):
    """Peaks that come later and, in one region, lower."""
    since = xr.DataArray(years - 1960, {"year": years})
    slope = xr.DataArray([-0.02, 0], {"region": ["urban", "rural"]})
    a2 = 0.3 * np.exp(since * slope)
    rates = Schedule(CURVE, a2=a2, alpha2=0.2, mu2=24 + 0.02 * since, lambda2=0.2).rates(AGES)
    return rates.transpose("year", "age", "region").sel(region=["urban", "rural"])


def test_trends_in_parameters_are_found_and_extended():
    fitted = fit("arima", fertility=births(YEARS), schedule=CURVE, hold=[])
    drift = fitted.parameters["intercept"]
    assert drift.sel(series="fertility, region urban: log height 2") == pytest.approx(-0.02, 1e-4)
    assert drift.sel(series="fertility, region rural: peak age 2") == pytest.approx(0.02, 1e-4)
    np.testing.assert_allclose(fitted.parameters["mu2"].sel(year=1965), 24.1, 1e-6)
    ahead = fitted.forecast(1990, draws=10)["fertility"]
    np.testing.assert_allclose(ahead, births(np.arange(1970, 1991)), 1e-4)


def test_shapes_are_held_by_default_and_the_forecast_moves_a_model():
    entry = {"method": "arima", "schedule": CURVE, "fertility": {"table": births(YEARS)}}
    model = mrjax.load("india-1970", forecasts={"f": entry})
    driver = drivers(model)["f"]
    assert driver.process.past.shape == (10, 4)  # a height and a peak age for each region
    with jax.enable_x64(True):
        found = np.asarray(driver.multipliers(None, 0)["fertility"])
    expected = births(np.arange(1995, 2000)).mean("year") / births(YEARS)[-1]
    expected = expected.sel(region=list(model.space.labels["region"]))
    np.testing.assert_allclose(found[-1, 0, 3:10, 0, 0], expected, 2e-3)


def test_a_hump_that_grows_ever_more_symmetric_keeps_its_height():
    since = xr.DataArray(np.arange(10), {"year": YEARS})
    alpha, rise = 0.2 * np.exp(0.1 * since), 0.2 * np.exp(-0.1 * since)
    ratio = alpha / rise
    a2, mu2 = 0.1 * np.exp(ratio * (1 - np.log(ratio))), 30 + np.log(ratio) / rise
    rates = Schedule(CURVE, a2=a2, alpha2=alpha, mu2=mu2, lambda2=rise).rates(AGES)
    ahead = fit("arima", fertility=rates, schedule=CURVE, hold=[]).forecast(2030, draws=10)
    u = 0.02 * (np.arange(15, 50) - 30)  # alpha is 2 and lambda 0.02: the same product as ever
    limit = 0.1 * np.exp(100 * (1 - u - np.exp(-u))).reshape(7, 5).mean(1)
    np.testing.assert_allclose(ahead["fertility"][-1], limit, 1e-4)


def test_counts_of_immigrants_and_a_term_that_comes_and_goes():
    since = xr.DataArray(np.arange(10), {"year": YEARS})
    shape = {"a1": 200, "alpha1": 0.1, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4}
    curve = Schedule("rogers-castro", a2=600 * 1.02**since, c=0, **shape).rates(range(0, 70, 5))
    counts = (5 * curve * (1 - 0.3 * (curve["age"] > 50) * (since % 2))) + 100 * (1 - since % 2)
    with pytest.warns(ModelWarning, match="zero in some years.*immigration, c"):
        fitted = fit("arima", immigration=counts.rename("count"), schedule="rogers-castro")
    assert np.ptp(fitted.parameters["c"].values) == 0
    ahead = fitted.forecast(1970, draws=10)["immigration"]
    assert ahead.sum() == pytest.approx(counts[-1].sum().item(), rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schedule": "rogers_castro"}, "Did you mean 'rogers-castro'"),
        ({"schedule": "brass"}, "describes death rates"),
        ({"schedule": CURVE, "hold": "mu"}, "Did you mean 'mu2'"),
        ({"hold": "mu2"}, "goes with a `schedule`"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        fit("arima", fertility=births(YEARS), **keys)


def test_a_failed_fit_is_never_forecast():
    rates = births(YEARS).copy()
    rates[4, :, 1] = [0.2, 0.01, 0.2, 0.01, 0.2, 0.01, 0.2]
    with pytest.raises(InputError, match="region rural in 1964 has the status"):
        fit("arima", fertility=rates, schedule=CURVE)
