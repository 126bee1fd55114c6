import math
import statistics

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.analysis import to_net_migration
from mrjax.backtesting import backtest

REGIONS, AGES, YEARS = ["01", "02", "03"], [0, 5, 10], [2000, 2005, 2010]
BASE, GROWTH = np.array([300, 3000, 6000]), np.array([0.02, 0.0, -0.01])


def made_up():
    """A result in which each region grows at a constant rate, evenly over its ages."""
    totals = BASE * np.exp(GROWTH * (np.array(YEARS)[:, None] - 2000))
    coords = {"year": YEARS, "age": AGES, "region": REGIONS}
    people = xr.DataArray(totals[:, None] / 3 * np.ones((3, 1)), coords)
    settings = '{"start": 2000, "groups": {"side": {"east": ["02", "03"]}}}'
    return xr.Dataset({"population": people}, attrs={"settings": settings})


def counts(year, values, regions=REGIONS):
    return pd.DataFrame({"year": year, "region": regions, "count": values})


def column(test, projection, name="projected"):
    return test.errors[test.errors["projection"] == projection][name].to_numpy()


def test_the_measures_agree_with_plain_arithmetic():
    seen = [400, 2900, 5000]
    test = backtest(made_up(), counts(2010, seen), sizes=[1000])
    projected = BASE * np.exp(10 * GROWTH)
    percent = [100 * (p - o) / o for p, o in zip(projected, seen, strict=True)]
    growth = [100 * (g - math.log(o / b) / 10) for g, o, b in zip(GROWTH, seen, BASE, strict=True)]
    expected = {
        "cells": 3,
        "medape": statistics.median(map(abs, percent)),
        "mape": statistics.mean(map(abs, percent)),
        "malpe": statistics.mean(percent),
        "growth_mae": statistics.mean(map(abs, growth)),
        "growth_rmse": math.sqrt(statistics.mean(g * g for g in growth)),
    }
    assert test.scores.set_index("projection").loc["baseline"].to_dict() == pytest.approx(expected)
    assert test.scores["projection"].tolist() == ["baseline", "no-change"]
    np.testing.assert_allclose(column(test, "no-change"), BASE)
    assert "no exponential projection" in " ".join(test.notes)
    small = test.by_size.iloc[0]
    assert (small["size"], small["malpe"]) == ("under 1,000", pytest.approx(percent[0]))


def test_years_between_steps_zeros_and_years_outside_are_said():
    seen = pd.concat([counts(2000, BASE), counts(2007, [0, 1, 1]), counts(2011, 1)])
    with pytest.warns(ModelWarning, match="counts of 2011 are not scored"):
        test = backtest(made_up(), seen)
    np.testing.assert_allclose(column(test, "baseline"), BASE * np.exp(7 * GROWTH))
    assert test.by_year[["year", "cells"]].values.tolist() == [[2007, 2]] * 2
    for words in ("No step ends in 2007", "1 count(s) of zero", "0.00% from them"):
        assert words in " ".join(test.notes)


def test_earlier_counts_set_the_exponential_rate_and_later_ones_never_do():
    past = pd.concat([counts(1990, [150, 0], REGIONS[:2]), counts(1995, [1, 6000], REGIONS[:2])])
    for later in (1, 5000):
        test = backtest(made_up(), pd.concat([past, counts(2010, later)]))
        others = 2 ** ((300 - 2 * 3000) / 3300)  # doubled in ten years, and halved in five
        np.testing.assert_allclose(column(test, "exponential"), [600, 750, 6000 * others])


def test_counts_may_be_of_bands_of_ages_and_groups_of_regions():
    seen = counts(2005, 50, ["01", "01", "east", "east"]).assign(age=["0-4", "5+"] * 2)
    small, east = 300 * np.exp(0.1), 3000 + 6000 * np.exp(-0.05)
    expected = np.outer([small, east], [1 / 3, 2 / 3]).ravel()
    np.testing.assert_allclose(column(backtest(made_up(), seen), "baseline"), expected)
    summed = backtest(made_up(), seen, by="region")
    np.testing.assert_allclose(column(summed, "baseline"), [small, east])
    assert column(summed, "baseline", "observed").tolist() == [100, 100]
    whole = backtest(made_up(), pd.DataFrame({"year": [2005], "count": [9000]}))
    np.testing.assert_allclose(column(whole, "baseline"), [small + east])


def test_regions_missing_on_either_side_are_named():
    with pytest.warns(ModelWarning) as said:
        test = backtest(made_up(), counts(2005, 9, ["01", "02", "PR"]))
    assert [str(w.message)[-3:] for w in said] == ["PR.", "03."]
    assert test.scores["cells"].tolist() == [2] * 2


def test_coverage_is_the_share_of_counts_within_the_draws_quantiles():
    people = made_up()["population"]
    spread = xr.DataArray(np.linspace(0.9, 1.1, 101), {"draw": range(101)})
    scenarios = xr.DataArray([1, 2], {"scenario": ["baseline", "exponential"]})
    ensemble = scenarios * xr.Dataset(
        {
            "total": people.sum("age") * spread,
            "population_mean": people,
            "population_sd": people / 10,
        }
    )
    seen = counts(2005, people.sum("age")[1].values * [1.0, 1.09, 0.8])
    scores = backtest(ensemble, seen).scores.set_index("projection")
    assert scores.loc["baseline", ["coverage_80", "coverage_95"]].tolist() == pytest.approx(
        [100 / 3, 200 / 3]
    )
    assert scores.loc["scenario exponential", "coverage_95"] == 0
    assert np.isnan(scores.loc["no-change", "coverage_95"])
    seen_sums = people.sum("age")[1].values  # the 80% interval is 0.92 to 1.08 of these
    penalties = (0.16 + 10 * np.array([0, 0.01, 0.12])) * seen_sums / seen["count"]
    assert scores.loc["baseline", "interval_score_80"] == pytest.approx(100 * penalties.mean())
    cells = (people[1:2] * [1.0, 1.15, 0.8]).rename("count")
    scores = backtest(ensemble, cells).scores
    assert scores.loc[0, ["coverage_80", "coverage_95"]].tolist() == pytest.approx(
        [100 / 3, 200 / 3]
    )
    with pytest.warns(ModelWarning, match="no coverage"):
        backtest(ensemble, cells.sum("region"))


@pytest.mark.parametrize(
    ("seen", "options", "message"),
    [
        (counts(2000, 5), {}, "nothing to score"),
        (counts(2020, 5), {}, "Project further"),
        (counts(2005, 5, ["1", "02", "03"]), {}, "Did you mean '01'"),
        (counts(2005, 5).assign(sex="f"), {}, "the projection is not"),
        (counts(2005, 5).assign(age="0-2"), {}, "cuts through"),
        (counts(2005, 5).assign(age="5+"), {"by": "region"}, "sums would differ"),
        (counts(2005, 5)[:2], {"by": []}, "sums would differ"),
        (counts(2005, 5), {"by": "regoin"}, "Did you mean 'region'"),
        (counts(2005, 5), {"draws": 9}, "projected already"),
        (counts(2005, 5), {"levels": [80]}, "Give a share"),
        (counts(2005, 5), {"sizes": [9, 5]}, "rising numbers"),
        (counts(2005, 5).drop(columns="year"), {}, "no column 'year'"),
    ],
)
def test_what_cannot_be_scored_is_refused(seen, options, message):
    with pytest.raises(InputError, match=message):
        backtest(made_up(), seen, **options)


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970", method="exponential", open_age="accumulate")


LATER = counts(1983, [170e6, 550e6], ["urban", "rural"])


def test_a_model_is_scored_beside_its_net_migration_and_without_the_answer(india):
    seen = LATER.assign(year=1975)
    with pytest.warns(ModelWarning, match="without its observed"):
        test = backtest(india.replace(observed=seen), seen)
    for name, model in (("baseline", india), ("net-migration", to_net_migration(india))):
        people = mrjax.project(model, until=1975, by="region", components=False)["population"]
        np.testing.assert_allclose(column(test, name), people[-1].sel(region=seen["region"].values))
    with pytest.warns(ModelWarning, match="errors are too small"):
        kept = backtest(india.replace(observed=seen), seen, keep_controls=True)
    assert kept.scores["mape"][0] < 1e-6
    pd.testing.assert_frame_equal(kept.scores[1:], test.scores[1:])


def test_a_result_with_adjustments_is_warned_of():
    result = made_up().assign(adjustment=lambda x: x.population / 10)
    with pytest.warns(ModelWarning, match="may hold the answer"):
        backtest(result, counts(2005, 5))


def test_the_command_writes_scores_and_errors(cli, tmp_path):
    mrjax.save(made_up(), result := tmp_path / "result.nc")
    pd.concat([counts(2005, 500), counts(2010, 500)]).to_csv(
        seen := tmp_path / "n.csv", index=False
    )
    run = cli("backtest", result, seen, "-o", tmp_path / "s.csv", "--errors", tmp_path / "e.csv")
    assert run.status == 0
    assert all(words in run.out for words in ("no-change", "By size", "By year"))
    assert len(pd.read_csv(tmp_path / "s.csv")) == 2 * (1 + 2 + 2)
    assert len(pd.read_csv(tmp_path / "e.csv")) == 2 * 6
    assert cli("backtest", result, seen, "-o", seen).status == 2
    assert "By size" not in cli("backtest", result, seen, "--by", "none").out


def test_the_errors_are_told_by_age_and_give_margins():
    people = made_up()["population"]
    test = backtest(
        made_up(), (people[2:] / people["age"].copy(data=[1.0, 1.1, 1.3])).rename("count")
    )
    own = test.by_age[test.by_age["projection"] == "baseline"]
    np.testing.assert_allclose(own[["age", "malpe"]], [[0, 0], [5, 10], [10, 30]], atol=1e-9)
    assert "by age" in str(test)
    close = backtest(made_up(), people[2:].rename("count"))
    wide, narrow = (x.uncertainty()["growth"] for x in (test, close))
    assert wide["shared"][wide["horizons"].index(10)] > 2 * narrow["shared"][3]
