"""Forecasts as multipliers on a model's rates."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.forecasting import drivers, fits
from mrjax_kernels import at, compiled

INDIA = mrjax.load("india-1970", until=1985)
STEPS = np.arange(1970, 1985).reshape(3, 5)


def falling(years=range(1950, 1970), slope=-0.02, **labels):
    """Rates whose logs change by exactly `slope` a year."""
    years = xr.DataArray(list(years), {"year": list(years)})
    slopes = xr.DataArray(slope, labels) if labels else slope
    return (0.01 * np.exp((years - 1950) * slopes)).rename("rate")


def wandering(sd=0.03, seed=0):
    return falling() * np.exp(np.random.default_rng(seed).normal(0, sd, 20).cumsum())


_multipliers = compiled(lambda driver, key: driver.multipliers(key, 0))


def multipliers(model, key=None):
    (driver,) = drivers(model).values()
    with jax.enable_x64(True):
        return jax.device_get(_multipliers(driver, key))


def forecast(model=INDIA, method="arima", component="mortality", *, table, past=None, **keys):
    entry = {"method": method, component: {"table": table, **(past or {})}, **keys}
    return model.replace(forecasts={"f": entry})


@pytest.mark.parametrize(
    ("years", "keys", "base"),
    [
        (range(1950, 1970), {}, 1969),
        (range(1950, 1978), {}, 1970),
        (range(1950, 1990), {}, 1970),
        (range(1950, 1960), {"base_year": 1972}, 1972),
    ],
)
def test_a_step_takes_the_mean_of_its_years_over_the_base_year(years, keys, base):
    found = multipliers(forecast(table=falling(years), **keys))["mortality"]
    assert (found.shape, found.dtype) == ((3, 1, 1, 1, 1, 1), np.float64)
    np.testing.assert_allclose(found.ravel(), np.exp(-0.02 * (STEPS - base)).mean(1))


def test_a_history_by_period_holds_each_value_until_the_next():
    found = multipliers(forecast(table=falling(range(1932, 1970, 5))))["mortality"]
    np.testing.assert_allclose(found.ravel(), np.exp(-0.1 * ((STEPS - 1967) // 5)).mean(1))


def test_single_ages_are_weighted_by_exposure_and_regions_matched_by_name():
    ages, rng = np.arange(3, 80), np.random.default_rng(0)
    slopes = rng.uniform(-0.03, 0, (77, 2))
    rates = falling(slope=slopes, age=ages, region=["rural", "urban"])
    people = rates[0].drop_vars("year").copy(data=rng.uniform(1e3, 1e4, (77, 2)))
    table = xr.Dataset({"count": rates * people, "exposure": people})
    found = multipliers(forecast(method="lee-carter", table=table))["mortality"]
    last = table["count"].sel(year=1969).values
    later = last * np.exp(slopes * (STEPS - 1969)[..., None, None]).mean(1)
    starts = np.maximum(np.arange(0, 75, 5) - 3, 0)
    expected = np.add.reduceat(later, starts, 1) / np.add.reduceat(last, starts, 0)
    order = [["rural", "urban"].index(name) for name in INDIA.space.labels["region"]]
    np.testing.assert_allclose(found[:, 0, :, 0, 0], expected[..., order], rtol=1e-7)


def test_ages_take_the_group_that_holds_them_or_the_nearest():
    table = falling(slope=[-0.01, -0.02, -0.03], age=[20, 30, 40])
    found = multipliers(forecast(component="fertility", table=table))["fertility"]
    slopes = np.repeat([-0.01, -0.02, -0.03], [6, 2, 7])
    np.testing.assert_allclose(found[0].ravel(), np.exp(np.outer(range(1, 6), slopes)).mean(0))


def test_rates_without_exposure_are_weighted_as_in_a_life_table():
    table = falling(slope=[-0.01, -0.03], age=[70, 80]) * xr.DataArray([8, 30], {"age": [70, 80]})
    found = multipliers(forecast(table=table))["mortality"]
    dying = 1 - np.exp(-10 * table[-1, 0].item())
    change = np.exp(np.outer(range(1, 6), [-0.01, -0.03])).mean(0)
    np.testing.assert_allclose(found[0].ravel()[-1], change @ [dying, 1 - dying])


def test_a_region_without_history_keeps_its_rates():
    with pytest.warns(ModelWarning, match="no history for the region urban"):
        found = multipliers(forecast(table=falling(slope=[-0.02], region=["rural"])))["mortality"]
    urban = INDIA.space.index("region", "urban", "")
    assert (found[..., urban] == 1).all()
    assert (found[..., 1 - urban] < 1).all()


def test_a_table_by_year_stays_the_central_path():
    rows = INDIA.table("mortality")
    by_year = pd.concat([rows.assign(year=y) for y in (1970, 1975)])
    model = INDIA.replace(mortality=by_year, tables={"mortality": {"hold": "rate"}})
    with pytest.warns(ModelWarning, match="changes by year"):
        np.testing.assert_allclose(multipliers(forecast(model, table=wandering()))["mortality"], 1)
    spread, moved = (forecast(model, table=wandering(), trend=t) for t in (False, True))
    key = jax.random.key(1)
    np.testing.assert_allclose(
        multipliers(spread, key)["mortality"],
        multipliers(moved, key)["mortality"] / multipliers(moved)["mortality"],
    )


def test_a_driver_pickles_batches_and_keeps_its_draws_when_the_projection_is_longer():
    model = forecast(table=wandering())
    driver = pickle.loads(pickle.dumps(drivers(model)["f"]))
    assert all(isinstance(leaf, np.ndarray) for leaf in jax.tree.leaves(driver))
    keys = jax.random.split(jax.random.key(0), 4)
    with jax.enable_x64(True):
        drawn = np.asarray(compiled(jax.vmap(driver.multipliers))(keys, np.arange(4))["mortality"])
    assert len(np.unique(drawn)) == 12
    longer = multipliers(model.replace(until=2000), keys[2])["mortality"]
    np.testing.assert_allclose(longer[:3], drawn[2])


@pytest.mark.parametrize("flows", ["dense", "pool"])
def test_flows_become_levels_and_pulls_with_the_forecast_margins(flows):
    model = mrjax.synthetic(4, 3, years=2, changing=False, flows=flows)
    groups = {"a": ["R1", "R2"], "b": ["R3"], "c": ["R4"]}
    slopes = np.random.default_rng(1).normal(0, 0.1, (3, 3))
    rates = falling(range(2010, 2020), slopes, origin=list(groups), destination=list(groups))
    rates = (rates / rates[-1] / 100).where(rates["origin"] != rates["destination"]).rename("rate")
    past = {"groups": groups}
    found = multipliers(forecast(model, component="migration", table=rates, past=past))
    level, pull = found["migration"][1].ravel(), found["pull"][1].ravel()
    (flow,) = model.rates.migration
    matrix = flow.matrix.values.squeeze() * (1 - np.eye(4))
    scale = at(flow.scale, 2020)
    moves = (scale * model.base).sum((0, 1, 2, 3))[:, None] * matrix
    np.fill_diagonal(slopes, 0)
    wanted = moves * np.exp(2 * slopes)[np.ix_([0, 0, 1, 2], [0, 0, 1, 2])]
    made = (level * moves.sum(1) / (moves @ pull))[:, None] * moves * pull
    np.testing.assert_allclose(made.sum(1), wanted.sum(1))
    np.testing.assert_allclose(*(np.add.reduceat(x.sum(0), [0, 2, 3]) for x in (made, wanted)))


def test_model_toml_names_a_history_and_a_saved_model_keeps_it(tmp_path):
    INDIA.save(tmp_path / "a")
    wandering().rename("mx").to_dataframe().to_csv(tmp_path / "a" / "past.csv")
    with open(tmp_path / "a" / "model.toml", "a") as file:
        file.write('[forecasts.f]\nmethod = "arima"\n')
        file.write('mortality = { table = "past.csv", columns = { rate = "mx" } }\n')
    mrjax.load(tmp_path / "a").save(tmp_path / "b")
    expected = fits(forecast(table=wandering()))["f"].parameters
    xr.testing.assert_allclose(fits(mrjax.load(tmp_path / "b"))["f"].parameters, expected)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"table": falling(), "component": "emigration"}, "has no emigration to move"),
        ({"table": falling(slope=[0.01], region=["Rural"])}, "Did you mean 'rural'"),
        ({"table": falling(slope=[0.01], sex=["f"])}, "cannot be moved by sex"),
        ({"table": falling(range(1980, 2000))}, "rates of 1970 are needed"),
        ({"table": wandering(sd=1.5)}, "trial draws, mortality rises"),
    ],
)
def test_a_forecast_that_does_not_fit_the_model_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        drivers(forecast(**keys))


def test_a_component_is_moved_once_and_a_gap_is_pointed_out():
    entry = {"method": "arima", "mortality": {"table": falling(range(1940, 1960))}}
    with pytest.raises(InputError, match="moved twice"):
        drivers(INDIA.replace(forecasts={"a": entry, "b": entry}))
    with pytest.warns(ModelWarning, match="base_year"):
        drivers(INDIA.replace(forecasts={"a": entry}))
    assert drivers(INDIA) == {}


def test_groups_of_the_model_merge_the_history_and_share_its_multiplier():
    groups = {"sides": {"west": ["R1", "R3"], "east": ["R2"]}}
    model = mrjax.synthetic(3, 3, years=1, changing=False, groups=groups)
    rates = falling(range(2010, 2020), [-0.02, 0.05, -0.02], region=["R1", "R2", "R3"])
    table = xr.Dataset({"count": 1000 * rates, "exposure": 1000 + 0 * rates})
    model = forecast(model, table=table, past={"groups": "sides"})
    assert fits(model)["f"].parameters.sizes["series"] == 2
    everywhere = forecast(model, table=table, past={"groups": {"all": "R*"}})
    assert fits(everywhere)["f"].parameters.sizes["series"] == 1
    np.testing.assert_allclose(
        multipliers(model)["mortality"].ravel(), np.exp([-0.02, 0.05, -0.02])
    )


def test_a_projection_follows_the_central_path_and_its_draws_spread_around_it():
    model = forecast(component="fertility", table=wandering())
    rows, factors = INDIA.table("fertility"), multipliers(model)["fertility"].ravel()
    (value,) = {"rate", "count"} & set(rows)
    by_year = [
        rows.assign(year=year, **{value: rows[value] * factor})
        for year, factor in zip(STEPS[:, 0], factors, strict=True)
    ]
    central = mrjax.project(model)["population"]
    by_hand = INDIA.replace(fertility=pd.concat(by_year), tables={"fertility": {"hold": "rate"}})
    expected = mrjax.project(by_hand)["population"]
    np.testing.assert_allclose(central, expected, 1e-10)
    totals = mrjax.project(model, draws=200, seed=1)["total"].sel(year=1985).sum("region")
    low, high = totals.quantile([0.3, 0.7])
    assert low < central.sel(year=1985).sum() < high
