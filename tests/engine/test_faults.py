"""Small cases, worked by hand, of the faults that users report of projection programs."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax


def by_age(values, step=5, first=0, name="count"):
    return xr.DataArray(
        np.array(values, float), {"age": first + step * np.arange(len(values))}, name=name
    )


def run(population, mortality, steps=1, **inputs):
    step = int(np.diff(population.age)[0])
    model = mrjax.Model(population, mortality, start=2000, until=2000 + steps * step, **inputs)
    result = mrjax.project(model)
    mrjax.check_accounts(result)
    return result


THOUSAND = by_age([0, 1000, 0, 0])
IN_A = (THOUSAND * xr.DataArray([1, 0], {"region": ["A", "B"]})).rename("count")


def flow(value, name="rate"):
    return pd.DataFrame({"origin": ["A"], "destination": ["B"], name: [value]})


def test_harsh_mortality_leaves_nobody_negative():
    assert run(THOUSAND, 0.6).population[1].sum() == pytest.approx(49.787, abs=5e-4)
    assert run(THOUSAND, 10).population[1].sum() == pytest.approx(
        1000 * np.exp(-50), rel=1e-9, abs=0
    )
    with pytest.raises(mrjax.InputError, match=r"mortality; age 0, .*1\.5 times.*exponential"):
        run(THOUSAND, 0.6, method="linear")


def test_harsh_migration_leaves_nobody_negative():
    people = run(IN_A, 0, migration=flow(0.5)).population[1].sum("age")
    np.testing.assert_allclose(people, [82.085, 917.915], atol=5e-4)
    with pytest.raises(mrjax.InputError, match=r"region A, age 0.*linear"):
        run(IN_A, 0, migration=flow(0.5), method="linear")


def test_a_cell_emptied_exactly_is_zero():
    moves = pd.DataFrame(
        {"origin": "A", "destination": list("BCD"), "probability": [0.1, 0.7, 0.2]}
    )
    people = (THOUSAND / 3 * xr.DataArray([1, 0, 0, 0], {"region": list("ABCD")})).rename("count")
    assert 0 <= run(people, 0, migration=moves, method="transition").population[1, 2, 0] < 1e-12
    moves["probability"] += 0.1
    with pytest.raises(mrjax.InputError, match=r"region A.*1\.3 times.*at most 1"):
        run(people, 0, migration=moves, method="transition")


def test_the_stationary_open_group_needs_a_way_out():
    deaths = (by_age([0, 0, 0, 0.2]) * xr.DataArray([0, 1], {"region": ["A", "B"]})).rename("rate")
    people = IN_A.roll(age=1)
    moves = flow(0.1).assign(age=15)
    result = run(people, deaths, migration=moves, open_age="stationary")
    np.testing.assert_allclose(result.population[1, -1] / 200, [10, 5])  # 15 years in all
    with pytest.raises(mrjax.InputError, match=r"region A, age 15.*for ever"):
        run(people, deaths, open_age="stationary")


@pytest.mark.parametrize("method", ["exponential", "linear", "transition"])
def test_infants_survive_as_in_the_life_table(method):
    deaths = pd.DataFrame(
        {"age": ["0", "1-4", "5-9", "10-14", "15+"], "rate": [0.05, 0.005, 0, 0, 0]}
    )
    fertility = by_age([0, 0, 0.1, 0], name="rate")
    result = run(by_age([1000, 1000, 0, 0]), deaths, fertility=fertility, a0=0.2, method=method)
    assert result.population[1, 0] / result.births[0] == pytest.approx(0.944444, abs=5e-7)
    to_five = (1 - 0.05 / 1.04) * (1 - 0.02 / 1.0125)
    assert result.population[1, 1] == pytest.approx(1000 * to_five / (17 / 18), rel=1e-6)


def test_a0_alone_shapes_the_first_single_year():
    people, deaths = by_age([0, 1000, 0, 0], 1), by_age([0.05, 0, 0, 0], 1, name="rate")
    result = run(people, deaths, fertility=by_age([0, 0, 0.1, 0], 1, name="rate"), a0=0.2)
    assert result.population[1, 0] / result.births[0] == pytest.approx(1 - 0.8 * 0.05 / 1.04)


def test_no_deaths_among_nobody_get_a_stated_fill_and_some_are_an_error():
    people = xr.concat(
        [by_age([100, 100, 100]), by_age([100, 0, 100])], pd.Index(["A", "B"], name="region")
    )
    deaths = people / 50
    with pytest.warns(mrjax.ModelWarning, match=r"region B, age 5.*0\.02"):
        result = run(people, deaths)
    assert result.population[1, 1, 1] == pytest.approx(100 * np.exp(-0.1))
    deaths[1, 1] = 1
    with pytest.raises(mrjax.InputError, match=r"mortality, region B, age 5: .*nobody"):
        run(people, deaths)


def test_births_are_split_by_the_sex_ratio_and_never_rounded():
    women = by_age([0, 10, 0, 0], 1) * xr.DataArray([1, 7], {"sex": ["F", "M"]})
    fertility = by_age([0, 0.05, 0.05, 0], 1, name="rate")
    births = run(women.rename("count"), 0, fertility=fertility).births[0]
    assert births.sum() == pytest.approx(0.5)
    assert 2000 * births.sel(sex="female") == pytest.approx(487.805, abs=5e-4)
    births = run(women.rename("count"), 0, fertility=fertility, sex_ratio=1.5).births[0]
    np.testing.assert_allclose(births, [0.2, 0.3])


@pytest.mark.parametrize(
    ("value", "method", "left"),
    [
        ("rate", "exponential", 904.837),
        ("rate", "transition", 904.837),
        ("probability", "exponential", 903.921),
        ("probability", "linear", 903.921),
        ("probability", "transition", 903.921),
    ],
)
def test_rates_and_probabilities_are_told_apart(value, method, left):
    result = run(by_age([0, 1000, 0], 1), xr.DataArray(0.02, name=value), 5, method=method)
    assert result.population[-1].sum() == pytest.approx(left, abs=5e-4)


def test_certain_death_leaves_nobody():
    chances = by_age([0, 0, 1], 1, name="probability")
    assert run(by_age([0, 0, 1000], 1), chances).population[1].sum() < 1e-12


@pytest.mark.parametrize(("cohort", "rate"), [(False, 0.03), (True, 0.02), ("end", 0.04)])
def test_a_table_by_cohort_is_not_averaged(cohort, rate):
    deaths = by_age([0.01, 0.02, 0.04, 0.08], name="rate")
    result = run(THOUSAND, deaths, tables={"mortality": {"cohort": cohort}})
    assert result.population[1, 2] == pytest.approx(1000 * np.exp(-5 * rate))


def test_a_population_from_65_is_fed_by_its_entrants():
    people = by_age([100, 80, 60], first=65)
    result = run(people, 0.04, entrants=30)
    assert result.population[1, 0] == pytest.approx(30 * (1 - np.exp(-0.2)) / 0.04)
    assert result.entrants[0] == 150
    with pytest.raises(mrjax.InputError, match=r"starts at age 65.*entrants"):
        run(people, 0.04, fertility=0.01)


def test_net_migration_acts_as_a_rate_unless_held_as_a_count():
    people, net = by_age([1000, 1000, 1000, 1000]), by_age([-50, -50, -50, -50])
    assert run(people, 0, net_migration=net).population[1, 2] == pytest.approx(1000 * np.exp(-0.25))
    held = {"tables": {"net_migration": {"hold": "count"}}, "net_migration": net}
    with pytest.raises(mrjax.InputError, match=r"age 0, year 2005: net migration takes 125 more"):
        run(people, 0, **held)
    assert run(people, 0, entrants=100, **held).population[1, 2] == pytest.approx(750)


def test_given_blocks_are_applied_as_they_stand():
    rng = np.random.default_rng(0)
    axes = {"age": [0, 5, 10], "destination": ["A", "B"], "origin": ["A", "B"]}
    survival, children = (xr.DataArray(x, axes, name="ratio") for x in rng.random((2, 3, 2, 2)) / 2)
    survival[1] *= 4  # the ratio into the open group may exceed one
    survival[2] = 0
    people = xr.DataArray(rng.random((3, 2)), {"age": axes["age"], "region": ["A", "B"]})
    result = run(people, None, survivorship=survival, birth_blocks=children, method="transition")
    expected = [
        np.einsum("aji,ai->j", children, people),
        *np.einsum("aji,ai->aj", survival, people)[:2],
    ]
    np.testing.assert_allclose(result.population[1], expected)
    assert result.deaths.min() >= 0
