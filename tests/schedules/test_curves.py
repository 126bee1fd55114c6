"""The curves and their averages, against plain loops and quadrature."""

import math

import jax
import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaincc

from mrjax import InputError
from mrjax._src.data.schedules.ages import Group, evaluation
from mrjax._src.data.schedules.families import FAMILIES
from mrjax.schedules import Schedule
from mrjax_kernels import compiled, curves

SEVEN = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4}
SEVEN["c"] = 0.003
ALL = SEVEN | {"a3": 0.01, "alpha3": 0.3, "mu3": 64, "lambda3": 0.3, "a4": 1e-4, "lambda4": 0.05}
ALL |= {"a5": 0.05, "alpha5": 1, "mu5": 18, "lambda5": 1.5}
LAW = {"A": 0.002, "B": 0.02, "C": 0.12, "D": 0.001, "E": 10, "F": 21, "G": 5e-5, "H": 1.1}


def migration(x, p=ALL):
    total = p["c"] + p["a1"] * math.exp(-p["alpha1"] * x) + p["a4"] * math.exp(p["lambda4"] * x)
    for n in "235":
        since = x - p[f"mu{n}"]
        exponent = -p[f"alpha{n}"] * since - math.exp(-p[f"lambda{n}"] * since)
        total += p[f"a{n}"] * math.exp(exponent)
    return total


def chance_of_dying(x):
    a, b, c, d, e, f, g, h = LAW.values()
    odds = a ** ((x + b) ** c) + g * h**x + (d * math.exp(-e * math.log(x / f) ** 2) if x else 0)
    return odds / (1 + odds)


def test_equation_6_7_as_corrected():
    rates = Schedule("rogers-castro", **SEVEN).rates().sel(age=[0, 20, 23])
    np.testing.assert_allclose(rates, [0.023000, 0.027779, 0.037895], atol=5e-7)


def test_groups_average_their_single_ages():
    rates = Schedule("rogers-castro", **ALL).rates([*range(0, 85, 5), "85+"]).values
    single = np.array([migration(x) for x in range(110)])
    np.testing.assert_allclose(rates[:-1], single[:85].reshape(-1, 5).mean(1), rtol=1e-12)
    alive = np.exp(-np.exp(0.1 * np.arange(25)))
    assert rates[-1] == pytest.approx(np.average(single[85:], weights=alive), rel=1e-12)


def test_exact_ages_integrate_the_curve():
    rates = Schedule("rogers-castro", age_scale="exact", **ALL).rates(range(0, 85, 5))
    expected = [quad(migration, x, x + 5)[0] / 5 for x in range(0, 85, 5)]
    np.testing.assert_allclose(rates, expected, rtol=1e-6)


def test_grouped_death_rates_are_deaths_over_years_lived():
    chances = np.array([chance_of_dying(x) for x in range(200)])
    alive = np.cumprod(np.r_[1, 1 - chances[:-1]])
    deaths, lived = alive * chances, alive * chances / -np.log1p(-chances)
    lows = [0, 1, *range(5, 90, 5)]
    expected = np.add.reduceat(deaths, lows) / np.add.reduceat(lived, lows)
    law = Schedule("heligman-pollard", **LAW)
    np.testing.assert_allclose(law.rates([*lows[:-1], "85+"]), expected, rtol=1e-6)
    assert law.measures()["life_expectancy"] == pytest.approx(lived.sum())
    assert law.measures()["infant_mortality"] == pytest.approx(chances[0])


def test_brass_is_linear_in_the_logits_of_its_standard():
    alive = np.exp(-Schedule("brass", alpha=-0.4, beta=1.2).rates().values.cumsum())[[0, 19, 59]]
    standard = np.array([-0.8670, -0.4551, 0.2100])
    np.testing.assert_allclose(np.log(1 / alive - 1) / 2, -0.4 + 1.2 * standard)
    own = Schedule("heligman-pollard", **LAW).rates([0, 1, *range(5, 85, 5), "85+"])
    same = Schedule("brass", alpha=0, beta=1, standard=own).rates([*own.age.values[:-1], "85+"])
    np.testing.assert_allclose(same, own, rtol=1e-10)


def test_coale_trussell():
    def density(x):  # Coale and McNeil's, with their rounded constant
        since = (x - 15) / 0.8 - 6.06
        return 0.19465 / 0.8 * math.exp(-0.174 * since - math.exp(-0.2881 * since))

    marital = Schedule("coale-trussell", M=0.9, m=1).rates()
    assert marital.sel(age=30) == pytest.approx(0.9 * 0.420 * math.exp(-0.52))
    assert not marital.sel(age=[11, 50]).any()
    women = Schedule("coale-trussell", M=0.9, m=1, a0=15, k=0.8).rates()
    assert (women / marital).sel(age=22) == pytest.approx(quad(density, 0, 22.5)[0], rel=1e-3)


def test_first_marriages_have_their_standardised_distribution():
    """The form by the mean and the standard deviation, 11.36 k after `a0` and 6.58 k."""
    ages = np.arange(12.0, 50)
    score = (ages - 15 - 11.36 * 0.8) / (6.58 * 0.8)
    expected = gammaincc(0.604, np.exp(-1.896 * (score + 0.805)))
    np.testing.assert_allclose(curves.ever_married(ages, 15, 0.8), expected, atol=5e-4)


def test_measures():
    found = Schedule("rogers-castro", **SEVEN).measures()
    x = np.arange(0, 99, 0.001)
    fine = 0.003 + 0.02 * np.exp(-0.1 * x)
    fine += 0.06 * np.exp(-0.1 * (x - 20) - np.exp(-0.4 * (x - 20)))
    peak, low = fine.argmax(), fine[:20000].argmin()
    assert found["level"] == pytest.approx(fine[::1000].sum() + 0.003, rel=1e-4)
    assert found["peak_age"] == pytest.approx(x[peak], abs=0.1)
    assert found["low_age"] == pytest.approx(x[low], abs=0.25)
    assert found["jump"] == pytest.approx(fine[peak] - fine[low], rel=0.01)
    shifts = [x[peak + np.argmax(fine[peak:] <= fine[1000 * a])] - a for a in range(15)]
    assert found["parental_shift"] == pytest.approx(np.mean(shifts), abs=0.05)
    assert found["labour_asymmetry"] == pytest.approx(4)


@pytest.mark.parametrize("name", FAMILIES)
def test_gradients_agree_with_differences(name, x64):
    family = FAMILIES[name]
    point = np.array([span.usual or 0.001 for span in family.ranges.values()])
    ages = evaluation(family, [Group(x, 5, x == 80) for x in range(0, 85, 5)])

    @compiled
    @jax.value_and_grad
    def total(p):
        given = dict(zip(family.ranges, p * point, strict=True))
        return curves.schedule(family.curve, given, ages).sum()

    ones = np.ones(len(point))
    by_numpy = curves.schedule(family.curve, dict(zip(family.ranges, point, strict=True)), ages)
    assert type(by_numpy) is np.ndarray
    assert total(ones)[0] == pytest.approx(by_numpy.sum(), rel=1e-12)
    slopes = [(total(ones + h)[0] - total(ones - h)[0]) / 2e-6 for h in 1e-6 * np.eye(len(ones))]
    np.testing.assert_allclose(total(ones)[1], slopes, rtol=1e-6, atol=1e-8)


def test_a_steep_hump_has_finite_gradients_in_float32():
    def total(p):
        return curves.hump(np.arange(100, dtype=np.float32), *p).sum()

    slopes = compiled(jax.grad(total))(np.float32([0.1, 0.5, 70, 3]))
    assert slopes.dtype == np.float32
    assert np.isfinite(slopes).all()


@pytest.mark.parametrize(
    ("curve", "parameters", "message"),
    [
        ("rogers-casto", SEVEN, "Did you mean 'rogers-castro'"),
        ("rogers-castro", SEVEN | {"a3": 0.1}, "also needs alpha3, mu3, lambda3"),
        ("rogers-castro", SEVEN | {"lamda2": 1}, "Did you mean 'lambda2'"),
        ("rogers-castro", SEVEN | {"a2": -1}, "a2 must be zero or more"),
        ("rogers-castro", SEVEN | {"mu2": [19, 20]}, "DataArray with labels"),
        ("brass", {"alpha": 0, "beta": 1, "level": 2}, "no parameter 'level'"),
    ],
)
def test_bad_parameters(curve, parameters, message):
    with pytest.raises(InputError, match=message):
        Schedule(curve, **parameters)
