"""Margins of error: how they are learned, and that draws keep to them."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.learning import learn_uncertainty

REGIONS = [f"r{k}" for k in range(40)]
SIZES = np.repeat([1e3, 1e5], 20)
GROWTH = {"horizons": [10], "shared": [0.03], "local": {1000: [0.12], 100_000: [0.04]}}


def by_hand(**keys):
    def table(name, values):
        return pd.DataFrame({"region": REGIONS, name: values})

    tables = {
        "pool_departures": table("rate", 0.04),
        "pool_arrivals": table("weight", SIZES),
        "immigration": table("count", SIZES * 0.006),
    }
    keys = {"fertility": 0.011, "start": 2020, "until": 2040} | tables | keys
    return mrjax.Model(table("count", SIZES), 0.009, **keys)


def errors(model, **keys):
    """Each draw's errors in logs: of the sum, and of the regions' shares."""
    central = mrjax.project(model, components=False)["population"]
    drawn = mrjax.project(model, **{"draws": 1500} | keys)["total"]
    whole = np.log(drawn.sum("region") / central.sum("region"))
    return whole, np.log(drawn / central) - whole


def test_draws_keep_to_the_margins_by_size_and_horizon():
    whole, local = errors(by_hand(uncertainty={"growth": GROWTH}))
    for year, times in (2025, 0.5), (2030, 1), (2040, 2):
        assert abs(whole.sel(year=year)).quantile(0.8) == pytest.approx(0.03 * times, 0.08)
        by_size = abs(local.sel(year=year).transpose("region", "draw").values).reshape(2, -1)
        np.testing.assert_allclose(
            np.quantile(by_size, 0.8, 1), np.array([0.12, 0.04]) * times, 0.06
        )


def test_groups_err_together_and_a_table_widens_some():
    growth = GROWTH | {
        "within": {"side": 0.6},
        "table": pd.DataFrame({"region": REGIONS, "multiplier": [2, *[1] * 39]}),
    }
    groups = {"side": {str(k): REGIONS[k : k + 2] for k in range(0, 40, 2)}}
    local = errors(by_hand(uncertainty={"growth": growth}, groups=groups))[1].sel(year=2030)
    ranks = local.to_pandas().corr("spearman")
    assert ranks.loc["r2", "r3"] == pytest.approx(0.58, abs=0.08)
    assert abs(ranks.loc["r3", "r4"]) < 0.12
    assert abs(local.sel(region="r0")).quantile(0.8) == pytest.approx(0.24, 0.12)


def test_a_draw_is_the_same_in_any_batch_and_for_any_horizon():
    model = by_hand(uncertainty={"growth": GROWTH})
    many = mrjax.project(model, draws=7, seed=3)["total"]
    few = mrjax.project(model, draws=3, seed=3, batch_size=2, until=2025)["total"]
    np.testing.assert_allclose(few, many.isel(draw=range(3), year=range(6)), 1e-9)


def test_an_error_in_the_base_rates_is_there_from_the_start_and_lasts():
    model = by_hand(until=2023, uncertainty={"immigration": {"base_sd": 0.2, "persistence": 0}})
    result = mrjax.project(model, draws=500, components=True)
    spread = (result["immigrants_sd"] / result["immigrants_mean"])[:-1].mean("region")
    np.testing.assert_allclose(spread, np.sqrt(np.expm1(0.04)), 0.03)
    assert np.ptp(spread.values) < 1e-9


@pytest.mark.parametrize(
    ("growth", "message"),
    [
        ({"horizons": [10, 5], "shared": [0.1, 0.1]}, "must rise"),
        (GROWTH | {"local": {1000: [0.1, 0.2]}}, "one margin for each"),
        (GROWTH | {"shared": [5]}, "less than or equal to 2"),
    ],
)
def test_bad_margins_are_refused(growth, message):
    with pytest.raises(InputError, match=message):
        by_hand(uncertainty={"growth": growth})


def test_margins_that_cannot_be_met_are_said():
    closed = dict.fromkeys(["pool_departures", "pool_arrivals", "immigration"])
    with pytest.raises(InputError, match="gross migration"):
        mrjax.project(by_hand(until=2021, uncertainty={"growth": GROWTH}, **closed), draws=2)
    total = pd.DataFrame({"year": [2021], "component": "population", "count": 2.03e6})
    with pytest.warns(ModelWarning, match="meets the model's totals"):
        mrjax.project(by_hand(until=2021, uncertainty={"growth": GROWTH}, controls=total), draws=2)


@pytest.fixture(scope="module")
def wandering():
    """Places whose growth rates wander, the small ones three times as far, over 40 years."""
    rng, sizes = np.random.default_rng(0), np.repeat([3e3, 3e5], 300)
    rates = np.zeros((41, 600))
    for year in range(1, 41):
        rates[year] = 0.85 * rates[year - 1] + rng.normal(0, 1, 600) * np.repeat(
            [0.009, 0.003], 300
        )
    index = pd.MultiIndex.from_product(
        [range(1980, 2021), map(str, range(600))], names=["year", "region"]
    )
    return pd.DataFrame({"count": (sizes * np.exp(rates.cumsum(0))).ravel()}, index).reset_index()


def test_learned_intervals_hold_later_counts(wandering):
    test = mrjax.backtest(wandering, starts=[2010], draws=100, sizes=[3e4])
    own = test.by_size[test.by_size["projection"] == "learned"]
    assert len(own) == 4
    assert own["coverage_80"].between(72, 88).all()
    small, large = own.query("horizon == 10")["interval_score_80"]
    assert 2 < small / large < 4


def test_a_model_built_by_hand_takes_learned_margins(wandering, cli, tmp_path):
    stated = learn_uncertainty(wandering, until=2030)
    local = stated["growth"]["local"]
    assert 2 < local[3000][-1] / local[300_000][-1] < 4.5
    wandering.to_csv(path := tmp_path / "history.csv", index=False)
    printed = tomllib.loads(cli("learn", path, "--uncertainty-only", "--until", 2030).out)
    assert (
        by_hand(**printed).settings.uncertainty == by_hand(uncertainty=stated).settings.uncertainty
    )
