import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mrjax
from mrjax import InputError
from mrjax._src.data.preparing import priors
from mrjax.preparing import shrink_rates
from mrjax_kernels import at

AGES, STANDARD = [0, 20, 40, 60], np.array([0.002, 0.004, 0.01, 0.06])


def places(seed, regions=300, level=25, pattern=50):
    """Deaths and exposures of made-up places, and their true rates."""
    random = np.random.default_rng(seed)
    exposure = random.lognormal(6, 1, (regions, 1)) * np.ones(4)
    true = STANDARD * random.gamma(level, 1 / level, (regions, 1))
    true = true * random.gamma(pattern, 1 / pattern, true.shape)
    coords = {"region": [f"{n % 2}{n:03}" for n in range(regions)], "age": AGES}
    columns = {"count": random.poisson(true * exposure), "exposure": exposure}
    table = xr.Dataset({k: (list(coords), v) for k, v in columns.items()}, coords)
    return table.to_dataframe().reset_index(), true.ravel()


@pytest.mark.parametrize("seed", range(3))
def test_shrinking_lowers_the_error_and_keeps_each_parents_events(seed):
    table, true = places(seed)
    shrunk = shrink_rates("mortality", table, toward={"even": "0*", "odd": "1*"})["rate"]
    whole = shrink_rates("mortality", table, strength=1e12, pattern_strength=1e12)["rate"]
    raw = table["count"] / table["exposure"]
    own, mixed, parent = (((x / true - 1) ** 2).mean() for x in (raw, shrunk, whole))
    assert mixed < parent < own
    gap = shrunk * table["exposure"] - table["count"]
    assert abs(gap.groupby([table["region"].str[0], table["age"]]).sum()).max() < 1e-9


def test_the_strength_is_the_negative_binomials_likeliest():
    random = np.random.default_rng(1)
    expected = random.lognormal(3, 1, 2000)
    events = random.poisson(expected * random.gamma(20, 1 / 20, 2000))
    grid = np.geomspace(10, 40, 150)[:, None]
    likeliest = grid[stats.nbinom.logpmf(events, grid, grid / (grid + expected)).sum(1).argmax(), 0]
    assert priors.estimate_strength(events, expected) == pytest.approx(likeliest, rel=0.01)
    assert likeliest == pytest.approx(20, rel=0.15)


def test_a_given_strength_follows_the_formula_and_more_years_weigh_more():
    table = pd.DataFrame({"region": ["a", "b"], "count": [0, 20], "exposure": [100, 900]})
    for years in (1, 5):
        level = (years * np.array([0, 20]) + 4) / (years * np.array([2, 18]) + 4)
        rates = level * 20 / (level @ [100, 900])
        found = shrink_rates("mortality", table, strength=4, years=years)["rate"]
        np.testing.assert_allclose(found, rates)


def test_no_strength_leaves_the_rates_alone():
    table, _ = places(0, 20)
    found = shrink_rates("mortality", table, strength=0, pattern_strength=0)["rate"]
    np.testing.assert_allclose(found, table["count"] / table["exposure"], atol=1e-15)


PEOPLE = xr.DataArray(
    [[[50, 40], [900, 100], [100, 900]], [[60, 10], [500, 500], [500, 500]]],
    {"sex": ["female", "male"], "region": ["a", "b", "c"], "age": [0, 20]},
)


def test_counts_with_a_profile_are_set_against_each_regions_own_ages():
    model = mrjax.Model(
        PEOPLE,
        0.01,
        fertility=pd.DataFrame({"region": ["b", "c"], "count": [32, 72]}),
        fertility_profile=pd.DataFrame({"age": [20], "weight": [1]}),
        start=2020,
        prepare={"shrink_rates": {"strength": 1e12}},
    )
    np.testing.assert_allclose(model.table("fertility")["count"], [4, 10, 90])
    np.testing.assert_allclose(at(model.rates.fertility, 2020)[0, 1].ravel(), 0.1)


def test_pooled_years_count_as_evidence():
    years = pd.DataFrame({"year": range(2016, 2021)})
    mean = pd.DataFrame({"region": ["a", "b", "c"], "count": [0, 30, 10]})
    profile = pd.DataFrame({"age": [0, 20], "weight": [1, 3]})

    def deaths(table, **prepare):
        model = mrjax.Model(PEOPLE, table, mortality_profile=profile, start=2020, prepare=prepare)
        return model.table("mortality")["count"]

    pooled = deaths(mean.merge(years, how="cross"), pool_years={}, shrink_rates={"strength": 9})
    np.testing.assert_allclose(pooled, deaths(mean, shrink_rates={"strength": 9, "years": 5}))
    assert pooled[0] < deaths(mean, shrink_rates={"strength": 9})[0]


def test_flows_keep_their_destinations_and_their_total():
    moves = pd.DataFrame(
        [("a", "b", 0, 9), ("a", "c", 0, 3), ("b", "a", 0, 10), ("b", "c", 20, 30)],
        columns=["origin", "destination", "age", "count"],
    )
    found = shrink_rates("migration", moves, population=PEOPLE, strength=5, pattern_strength=5)
    found = found.set_index(["origin", "age", "destination"])["count"]
    assert found.sum() == pytest.approx(52)
    assert found["a"].sum() < 12
    assert found["a", 0, "b"] / found["a", 0, "c"] == pytest.approx(3)
    assert found["a", 20, "b"] / found["a", 20, "c"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"toward": "part"}, "c have none or several"),
        ({"toward": "prt"}, "Did you mean 'part'"),
        ({"tables": "population"}, "can be shrunk"),
        ({"years": {"fertility": 2}}, "is not shrunk"),
        ({"strength": -1}, "will not do"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    deaths = pd.DataFrame({"region": ["a", "b", "c"], "rate": 0.01})
    groups = {"part": {"ab": ["a", "b"]}}
    with pytest.raises(InputError, match=message):
        mrjax.Model(PEOPLE, deaths, start=2020, groups=groups, prepare={"shrink_rates": keys})


def test_special_populations_are_not_at_risk():
    model = mrjax.Model(
        pd.DataFrame({"region": ["a", "b"], "count": [1000, 1000]}),
        pd.DataFrame({"region": ["a", "b"], "count": [10, 5]}),
        special_populations=pd.DataFrame({"region": ["b"], "count": [500]}),
        start=2020,
        prepare={"shrink_rates": {"strength": 3}},
    )
    np.testing.assert_allclose(model.table("mortality")["rate"], 0.01)


def test_where_a_parent_has_nobody_a_rate_stays_and_a_count_is_filled():
    people = PEOPLE.where(PEOPLE["age"] == 0, 0)
    rates = xr.full_like(people, 0.25, float).rename("rate")
    assert shrink_rates("mortality", rates, population=people)["rate"].tolist() == [0.25] * 12
    with pytest.warns(mrjax.ModelWarning, match="no events among no people"):
        model = mrjax.Model(
            people, (people / 4).rename("count"), start=2020, prepare={"shrink_rates": {}}
        )
    np.testing.assert_allclose(model.rates.mortality, 0.25)
