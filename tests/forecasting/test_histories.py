"""Reading and merging histories, and Lee-Carter's fit."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr

from mrjax import InputError
from mrjax.forecasting import fit

AGES, YEARS = np.arange(0, 80, 10), np.arange(1980, 2000)
A, B = -7 + AGES / 16, np.linspace(3, 1, 8) / 16
K = np.random.default_rng(0).normal(-0.3, 0.3, 20).cumsum()
K -= K.mean()
RATES = xr.DataArray(np.exp(A + B * K[:, None]), {"year": YEARS, "age": AGES}, name="rate")


def deaths(people):
    counts = RATES.copy(data=np.random.default_rng(1).poisson(RATES * people))
    return counts.rename("count").to_dataframe().assign(exposure=people).reset_index()


def flows():
    rng, people = np.random.default_rng(2), {"A": 900, "B": 100, "C": 500}
    rows = [
        (year, origin, destination, rng.integers(5, 20), people[origin])
        for year in YEARS
        for origin in people
        for destination in people
        if origin != destination
    ]
    return pd.DataFrame(rows, columns=["year", "origin", "destination", "count", "exposure"])


def test_lee_carter_recovers_planted_terms_and_extends_them():
    fitted = fit("lee-carter", mortality=RATES)
    for name, planted in {"a": A, "b": B, "k": K}.items():
        np.testing.assert_allclose(fitted.parameters[name], planted, atol=1e-10)
    ahead = fitted.forecast(2009)
    np.testing.assert_allclose(
        ahead["mortality"].sel(year=2009), np.exp(A + B * (K[-1] + 10 * np.diff(K).mean()))
    )
    assert ahead["mortality_quantile"].dims == ("quantile", "year", "age")
    assert (ahead["mortality_quantile"].diff("quantile") > 0).all()


def test_counts_with_zeros_get_the_poisson_maximum():
    rows = deaths(2000)
    assert (rows["count"] == 0).any()
    found = fit("lee-carter", mortality=rows).parameters
    by_age, by_year = np.tile(np.eye(8), (20, 1)), np.repeat(np.eye(20), 8, 0)
    a, b, k = (found[name].values for name in "abk")

    def glm(design, offset):
        known = np.log(2000) + offset
        return sm.GLM(rows["count"], design, sm.families.Poisson(), offset=known).fit().params

    given_k = glm(np.hstack([by_age, by_age * (by_year @ k)[:, None]]), np.zeros(160))
    np.testing.assert_allclose(given_k, np.append(a, b), atol=1e-6)
    np.testing.assert_allclose(glm(by_year * (by_age @ b)[:, None], by_age @ a), k, atol=1e-6)


def test_paths_can_start_from_the_observed_rates_and_repeat_by_seed():
    rows = deaths(1e5)
    fitted = fit("lee-carter", mortality=rows)
    found, ahead = fitted.parameters, fitted.forecast(2009, jump_off="observed")["mortality"]
    last = rows["count"].to_numpy()[-8:] / 1e5
    np.testing.assert_allclose(ahead[0], last * np.exp(found["b"] * found["intercept"].item()))
    first, again, other = (fitted.simulate(2009, draws=2000, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_ages_merge_by_exposure():
    rows = deaths(1e5).assign(exposure=lambda f: 1e5 + 1e3 * f["age"])
    index = fit("arima", mortality={"table": rows, "ages": [0, 50]}).parameters["index"]
    sums = rows.groupby(["year", rows["age"] >= 50])[["count", "exposure"]].sum()
    np.testing.assert_allclose(np.exp(index).values.ravel(), sums["count"] / sums["exposure"])


def test_flows_merge_with_each_origin_counted_once():
    rows, groups = flows().drop(index=1), {"AB": ["A", "B"], "C": ["C"]}
    moves = rows.pivot(index="year", columns=["origin", "destination"], values="count").fillna(0)
    pairs = np.exp(fit("var", migration={"table": rows, "groups": groups}).parameters["index"])
    assert list(pairs["series"]) == [
        "migration, origin AB, destination C",
        "migration, origin C, destination AB",
    ]
    np.testing.assert_allclose(pairs[:, 0], (moves["A", "C"] + moves["B", "C"]) / 1000)
    np.testing.assert_allclose(pairs[:, 1], moves["C"].sum(axis=1) / 500)
    leaving = fit("var", migration={"table": rows, "groups": groups, "by": "origin"})
    np.testing.assert_allclose(
        np.exp(leaving.parameters["index"][:, 0]), moves[["A", "B"]].sum(axis=1) / 1000
    )


def test_the_score_counts_held_out_cells():
    rates = RATES.where(RATES["year"] < 1999, RATES * 10)
    score = fit("lee-carter", mortality=rates, through=1997).score([0.9999])
    assert score["cases"].item() == 16
    assert score["coverage"].item() == 0.5
    np.testing.assert_allclose(score["mortality_error"].sel(year=1999), -0.9, atol=0.02)


ROWS = RATES.to_dataframe().reset_index()


@pytest.mark.parametrize(
    ("method", "keys", "message"),
    [
        ("var", {}, "there is no history"),
        ("lee_carter", {"mortality": ROWS}, "lee-carter"),
        ("var", {"mortality": ROWS, "order": [2, 0, 0]}, "a VAR has the order"),
        ("var", {"mortality": ROWS, "drift": False}, "one difference"),
        ("var", {"mortality": ROWS, "trend": False}, "Leave it out"),
        ("lee-carter", {"mortality": ROWS, "fertility": ROWS}, "one component"),
        ("lee-carter", {"migration": flows()}, "needs a history by age"),
        ("arima", {"mortality": ROWS.drop(index=9)}, "year 1981, age 10 is missing"),
        ("arima", {"mortality": ROWS[ROWS["year"] != 1990]}, "1990 is missing"),
        ("arima", {"mortality": ROWS, "since": 2005}, "runs from 1980 to 1999"),
        ("arima", {"mortality": ROWS.drop(columns="year")}, "no column 'year'"),
        ("arima", {"mortality": deaths(2000)}, r"year \d+, age \d+: there are no events"),
        ("arima", {"mortality": deaths(9).drop(columns="exposure")}, "Add an exposure"),
        ("arima", {"mortality": {"table": ROWS, "by": []}}, "Give count and exposure"),
        ("arima", {"mortality": {"table": ROWS, "by": "ages"}}, "Did you mean 'age'"),
        ("arima", {"mortality": {"table": ROWS, "ages": [0, 5]}}, "no age group starts at 5"),
        ("arima", {"mortality": ROWS, "fertility": ROWS[8:]}, "Choose common years"),
        ("var", {"migration": {"table": flows(), "groups": {"x": ["A", "B"]}}}, "'C' is in none"),
        ("var", {"migration": {"table": flows(), "groups": {"x": "A", "y": "A"}}}, "in both"),
        ("var", {"migration": {"table": flows(), "groups": "coasts"}}, "without a model"),
        ("var", {"migration": flows().assign(exposure=range(1, 121))}, "differ in exposure"),
    ],
)
def test_bad_input_is_refused(method, keys, message):
    with pytest.raises(InputError, match=message):
        fit(method, **keys)


def test_bad_requests_are_refused():
    fitted = fit("lee-carter", mortality=RATES)
    with pytest.raises(InputError, match="starts in 2000"):
        fitted.forecast(1999)
    with pytest.raises(InputError, match="from 0 to 1"):
        fitted.forecast(2005, quantiles=[95])
    with pytest.raises(InputError, match="`through`"):
        fitted.score()
    with pytest.raises(InputError, match="memory"):
        fitted.simulate(2100, draws=10**10)


def test_a_history_of_abridged_life_tables_is_that_of_their_hazards():
    rates = RATES.assign_coords(age=[0, 1, 5, 10, 15, 20, 25, 30])
    chances = -np.expm1(-rates * [1, 4, 5, 5, 5, 5, 5, np.inf])
    found = fit("lee-carter", mortality=chances.rename("probability")).forecast(2009)["mortality"]
    expected = np.exp(A + B * (K[-1] + 10 * np.diff(K).mean()))
    np.testing.assert_allclose(found.sel(year=2009), [*expected[:-1], 2 / 5], rtol=1e-9)
