"""Lee-Carter on thin data and other forms of it, and Li-Lee."""

import jax
import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.forecasting import fit

YEAR = xr.DataArray(np.arange(1945, 1970), {"year": np.arange(1945, 1970)})
AGE = xr.DataArray(np.arange(91), {"age": np.arange(91)})
FALL = 0.025 - AGE / 6000


def true_rates(year):
    return (2e-4 + 3e-5 * np.exp(AGE / 10.5)) * np.exp(-FALL * (year - 1945))


def counted(rates, people, seed=0):
    deaths = rates.copy(data=np.random.default_rng(seed).poisson(rates * people))
    return xr.Dataset({"count": deaths, "exposure": people + 0 * deaths})


@pytest.mark.parametrize("seed", range(3))
def test_few_deaths_give_no_wild_trend_at_any_age(seed):
    with pytest.warns(ModelWarning, match="mostly by chance"):
        fitted = fit("lee-carter", mortality=counted(true_rates(YEAR), 2100, seed))
    ahead = fitted.forecast(2000, draws=1)["mortality"]
    trend = ahead.sel(year=2000) / ahead.sel(year=1970) / np.exp(-30 * FALL)
    assert abs(np.log(trend)).max() < np.log(1.7)


def test_noisy_rates_are_smoothed_too():
    noise = np.random.default_rng(0).normal(0, 1, (91, 25)) * np.where(AGE < 40, 0.6, 0.05)[:, None]
    with pytest.warns(ModelWarning, match="mostly by chance"):
        b = fit(
            "lee-carter", mortality=(true_rates(YEAR) * np.exp(noise)).rename("rate")
        ).parameters["b"]
    # An age's own slope has a standard error of 0.6 / 36, which is 0.7 of the true one.
    np.testing.assert_allclose(b, FALL / FALL.sum(), 0.5)


def test_rates_with_exposures_are_fitted_as_counts(tmp_path):
    counts = counted(true_rates(YEAR), 1e6)
    rates = xr.Dataset({"rate": counts["count"] / 1e6, "exposure": counts["exposure"]})
    rates.to_dataframe().to_csv(path := tmp_path / "rates.csv")
    found, wanted = (fit("lee-carter", mortality=x).parameters for x in (path, counts))
    xr.testing.assert_allclose(found[["a", "b", "k"]], wanted[["a", "b", "k"]])


@pytest.fixture(scope="module")
def diverging():
    """Rural mortality has fallen by one point a year less than urban."""
    lag = xr.DataArray([0.0, 0.01], {"region": ["urban", "rural"]})
    rates = true_rates(YEAR).sel(age=slice(0, 70, 5)) * np.exp(lag * (YEAR - 1945))
    return counted(rates, 1e8)


def test_li_lee_keeps_regions_together_where_lee_carter_parts_them(diverging):
    def gaps(method):
        ahead = fit(method, mortality=diverging).forecast(2170, draws=1)["mortality"]
        return np.log(ahead.sel(region="rural") / ahead.sel(region="urban")).mean("age"), ahead

    (apart, _), (together, ahead) = gaps("lee-carter"), gaps("li-lee")
    assert apart.sel(year=2170) == pytest.approx(2.25, 0.03)
    assert together.sel(year=1970) == pytest.approx(0.25, abs=0.02)
    assert together.sel(year=2170) == pytest.approx(together.sel(year=2120).item(), abs=1e-3)
    assert together.sel(year=2170) < 0.5
    late = np.log(ahead.sel(year=2169) / ahead.sel(year=2170)).mean("region")
    np.testing.assert_allclose(late, FALL.sel(age=late["age"]) - 0.005, atol=1e-3)


def test_li_lee_moves_a_model_and_its_draws(diverging):
    keys = {"method": "li-lee", "order": [1, 1, 0], "mortality": {"table": diverging}}
    model = mrjax.load("india-1970", forecasts={"deaths": keys})
    (driver,) = mrjax.forecasting.drivers(model).values()
    with jax.enable_x64(True):
        first = np.asarray(driver.multipliers(None, 0)["mortality"])[0]
    assert first[0, 6, 0, 0].mean() == pytest.approx(np.exp(-3 * (0.02 - 0.005)), 0.02)
    with pytest.raises(InputError, match="several sexes or regions"):
        fit("li-lee", mortality=diverging.sel(region="urban", drop=True))
