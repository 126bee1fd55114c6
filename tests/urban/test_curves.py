"""The simple models of one population, and of an urban and a rural one."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp
from scipy.special import expit, logit

from mrjax import InputError, urban

SPAN = {"start": 2000, "until": 2030}


def test_published_examples():
    rows = runpy.run_path(Path(__file__).parents[2] / "examples/published/urban.py")["rows"]()
    assert len(rows) == 47
    for subject, _, quantity, published, computed in rows:
        allowed = 0.5 * 10.0 ** -len(f"{published:g}".partition(".")[2])
        if "at the UN's rates" in quantity:
            allowed = published * 0.5 / 136 + 0.5  # the base is printed to the million
        elif "UN method" in quantity:
            allowed = 0.15  # the observed difference is inferred
        elif subject == "Percent urban in 2000":
            allowed = 0.02  # the rounding of the base, the rate and the result
        assert abs(computed - published) <= allowed, quantity


def test_a_changing_rate_is_integrated_exactly():
    path = {1995: 0.03, 2010: -0.01, 2021: 0.02}
    knots = list(path), list(path.values())
    area = quad(np.interp, 2000, 2030, knots, points=[2010, 2021])[0]
    assert_allclose(urban.exponential(7, path, **SPAN)[-1], 7 * np.exp(area), 1e-13)
    held = urban.exponential(7, path, between="steps", compounding="annual", **SPAN)
    assert_allclose(held[-1], 7 * 1.03**10 * 0.99**11 * 1.02**9, 1e-13)


def test_places_and_scenarios_broadcast_by_label():
    people = pd.Series({"a": 1.0, "b": 2.0})
    rates = xr.DataArray(
        [[0.02, 0.01], [0.04, 0.03]], {"scenario": ["x", "y"], "place": ["b", "a"]}
    )
    grown = urban.exponential(people, rates, **SPAN)
    assert grown.dims == ("year", "place", "scenario")
    assert_allclose(grown.sel(year=2010, place="b", scenario="y"), 2 * np.exp(0.4))


def test_doubling_and_halving():
    assert_allclose(urban.doubling_time([0.01, 0, -0.01]), [69.314718, np.inf, -69.314718])


def test_zero_growth_follows_the_line_and_then_stays():
    result = urban.zero_growth(10, 0.02, 0.01, later=2010, **SPAN)
    assert_allclose(result["population"], urban.exponential(10, {2000: 0.02, 2020: 0}, **SPAN))
    assert_allclose([result["zero_year"], result["ultimate"]], [2020, 10 * np.exp(0.2)])


def test_logistics_are_recovered():
    truth = urban.Logistic([80, 300], [0.03, 0.08], 2012)
    curve = truth.project(**SPAN)
    three = urban.logistic_through(curve.sel(year=[2000, 2010, 2020]))
    for fit in (urban.fit_logistic(curve, truth.ceiling), three):
        assert_allclose([fit.ceiling, fit.rate, fit.midpoint], [[80, 300], truth.rate, [2012] * 2])


def test_the_logistic_regression_is_least_squares():
    shares = {1950: 0.11, 1960: 0.2, 1975: 0.24, 1980: 0.4}
    slope, intercept = np.polyfit(list(shares), logit(list(shares.values())), 1)
    fit = urban.fit_logistic(shares)
    assert_allclose([fit.rate, fit.midpoint], [slope, -intercept / slope])


def test_keyfitz_solves_its_differential_equations():
    def slope(year, people):
        moving = np.interp(year, [2000, 2030], [0.005, 0.04]) * people[1]
        city = np.interp(year, [2000, 2030], [0.02, 0])
        return [city * people[0] + moving, 0.03 * people[1] - moving]

    exact = solve_ivp(slope, (2000, 2030), [20, 80], rtol=1e-12, atol=1e-12).y[:, -1]
    moves, city = {2000: 0.005, 2030: 0.04}, {2000: 0.02, 2030: 0}
    result = urban.keyfitz(20, 80, 0.03, moves, urban_increase=city, **SPAN).sel(year=2030)
    assert_allclose([result["urban"], result["rural"]], exact, 1e-10)


def test_the_crossover_is_where_the_two_sources_are_equal():
    rng = np.random.default_rng(0)
    country, moving, city = rng.uniform(0.015, 0.03, (3, 6))
    turn = urban.crossover(country, moving, 0.1, urban_increase=city)
    path = urban.keyfitz(1, 9, country, moving, urban_increase=city, start=0, until=150)
    for place in range(6):
        falling = np.log(path["migration_ratio"][::-1, place])
        assert_allclose(np.interp(0, falling, path["year"][::-1]), turn["years"][place], atol=0.01)
    assert urban.crossover(0.02, 0.005, 0.5)["years"] < 0
    assert urban.crossover(0.04, 0.005, urban_increase=0.001)["years"] == np.inf
    assert_allclose(urban.crossover(0.5, 0.25, urban_increase=0.25)["years"], 4)


def test_the_growth_difference_converges_by_the_weights():
    nation = urban.exponential(100, 0.01, **SPAN)
    result = urban.growth_difference(nation, 0.25, 0.01)
    first = 0.8 * 0.01 + 0.2 * (0.044 - 0.028 * 0.25)
    assert_allclose(result["urban_share"].sel(year=2003), expit(logit(0.25) + 3 * first))
    late = result.sel(year=[2020, 2025])
    assert_allclose(late["difference"], 0.044 - 0.028 * late["urban_share"])
    assert_allclose(result["total"], nation)
    held = urban.growth_difference(nation, 0.5, 0.03, weights=None)["urban_share"]
    assert_allclose(held, urban.Logistic(1, 0.03, 2000).project(**SPAN))


def test_residual_and_ratio_under_a_national_total():
    """Rogers (1985, ch. 2): the USSR's rest in 1980 is 90.59 million rural, or 169.78 urban."""
    nation = urban.exponential(242, 0.009, start=1970, until=1980, compounding="annual")
    rural = urban.residual(nation, urban=136, rate=0.025, compounding="annual")["rural"]
    cities = urban.residual(nation, rural=106, rate=-0.011, compounding="annual")["urban"]
    assert_allclose([rural[-1], cities[-1]], [90.59, 169.78], atol=0.01)
    nation = {2000: 100, 2010: 200, 2020: 300}
    assert_allclose(urban.ratio(nation, {2000: 0.2, 2020: 0.4})["urban"], [20, 60, 120])
    assert_allclose(urban.ratio(nation, 0.2, np.log(2) / 10)["rural"], [80, 120, 60])


def by_age(years, values):
    return xr.DataArray(np.array(values, float), {"year": years, "age": [0, 10, 20]})


TOTAL = by_age([1990, 2000], [[100, 100, 100], [100, 100, 300]])
URBAN = by_age([1990, 2000], [[20, 40, 60], [50, 50, 225]])
NATION = by_age([2000, 2010], [[100, 100, 300], [170, 100, 300]])


def test_residence_ratios_by_age_and_by_cohort():
    """Age 0's odds went from 1/4 to 1, so they reach 4. The open group pools two cohorts."""
    fixed = urban.residence_ratios(NATION, URBAN, TOTAL)["urban_share"]
    assert_allclose(fixed, [[0.5, 0.5, 0.75], [4 / 5, 3 / 5, 6 / 7]])
    followed = urban.residence_ratios(NATION, URBAN, TOTAL, follow="cohort")["urban_share"]
    oldest = 3 * 275 / 125
    assert_allclose(followed, [[0.5, 0.5, 0.75], [4 / 5, 4 / 5, oldest / (1 + oldest)]])


def test_residence_ratios_meet_an_urban_total():
    sexes = xr.DataArray([0.9, 1.1], {"sex": ["female", "male"]})
    inputs = NATION * sexes, URBAN * sexes**2, TOTAL * sexes
    free = urban.residence_ratios(*inputs)
    bound = urban.residence_ratios(*inputs, urban_total={2000: 650, 2010: 700})
    assert_allclose(bound["urban"].sum(["age", "sex"]), [650, 700], 1e-12)
    shift = logit(bound["urban_share"]) - logit(free["urban_share"])
    assert_allclose(shift.std(["age", "sex"]), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: urban.exponential(1, 2.6, **SPAN), "0.02 for 2%"),
        (lambda: urban.exponential([1, -1], 0.01, **SPAN), "population, place 1: .*negative"),
        (lambda: urban.exponential([1, np.nan], 0.01, **SPAN), "missing"),
        (lambda: urban.exponential("many", 0.01, **SPAN), "cannot be read"),
        (lambda: urban.exponential({"a": 1}, pd.Series({"b": 0.1}), **SPAN), r"labels \(a, b\)"),
        (lambda: urban.exponential(1, {"a": 0.1}, **SPAN), "whole numbers"),
        (lambda: urban.exponential(1, pd.Series({2000: 0.1}), **SPAN), "name the series"),
        (lambda: urban.exponential(1, 0.01, start=5, until=4), "before start"),
        (lambda: urban.exponential(1, 0.01, compounding="anual", **SPAN), "Did you mean"),
        (lambda: urban.zero_growth(1, 0.01, 0.02, later=2010, **SPAN), "never end"),
        (lambda: urban.fit_logistic({1: 20, 2: 30}), "ceiling"),
        (lambda: urban.logistic_through({1: 1, 2: 2, 3: 4}), "no ceiling"),
        (lambda: urban.logistic_through({1: 1, 2: 2, 4: 3}), "equal intervals"),
        (lambda: urban.keyfitz(1, 99, 0.01, -0.02, **SPAN), "empty the cities"),
        (lambda: urban.residual({0: 10, 50: 11}, urban=5, rate=0.05), "year 50: .*outgrows"),
        (lambda: urban.ratio({0: 10, 50: 11}, 0.5, 0.05), "passes 1"),
        (lambda: urban.growth_difference({0: 10}, 25, 0.02), "not a percentage"),
        (lambda: urban.residence_ratios(NATION, 0 * URBAN, TOTAL), "age 0: .*no trend"),
        (lambda: urban.residence_ratios(NATION, URBAN.expand_dims(sex=2), TOTAL), "by sex"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
