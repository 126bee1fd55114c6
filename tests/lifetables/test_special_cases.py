"""Open groups, infants, probabilities and birthplaces, on cases that can be worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax.lifetables import single_state_table

METHODS = ["exponential", "linear", "transition"]
AGES = [0, 5, 10]


def by_age(values, name="rate", ages=AGES):
    return xr.DataArray(np.array(values, float), {"age": ages}, name=name)


def one_region(mortality, **more):
    return mrjax.Model(by_age([1, 1, 1], "count"), mortality, start=2020, **more)


def two_regions(deaths, **more):
    people = xr.DataArray(np.ones((3, 2)), {"age": AGES, "region": ["A", "B"]}, name="count")
    mortality = xr.DataArray(deaths, {"region": ["A", "B"]}, name="rate")
    return mrjax.Model(people, mortality, start=2020, **more)


def a_to_b(**columns):
    return pd.DataFrame({"origin": "A", "destination": "B", **columns})


@pytest.mark.parametrize("method", METHODS)
def test_open_age_group(method):
    table = mrjax.life_table(one_region(by_age([0.01, 0.02, 0.25])), method=method)
    assert table.expectancy.dims == ("age",)
    assert table.expectancy.sel(age=10) == pytest.approx(4, rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_a_way_out_through_another_region(method):
    table = mrjax.life_table(two_regions([0, 0.2], migration=a_to_b(rate=[0.1])), method=method)
    assert table.state_expectancy.sel(age=10).sum("region").values == pytest.approx([15, 5])


def test_no_way_out():
    with pytest.raises(mrjax.InputError, match=r"region '?A\b.*infinite"):
        mrjax.life_table(two_regions([0, 0.2]))
    with pytest.raises(mrjax.InputError, match=r"region '?A\b.*infinite"):
        single_state_table(two_regions([0, 0.2], migration=a_to_b(rate=[0.1])))


@pytest.mark.parametrize("method", METHODS)
def test_infants(method):
    mortality = by_age([0.05, 0.005, 0.001, 0.1], ages=[0, 1, 5, 10])
    model = one_region(mortality, a0=0.2, a1=1.5, method=method)
    table = mrjax.life_table(model)
    assert table.infant_mortality == pytest.approx(0.048077, abs=5e-7)
    assert table.person_years.sel(age=0) / 5 == pytest.approx(0.944444, abs=5e-7)
    abridged = single_state_table(model, ages=[0, 1, 5, 10])
    assert abridged.death_probability[:2].values == pytest.approx([0.05 / 1.04, 0.02 / 1.0125])
    assert abridged.death_rate[:2].values == pytest.approx([0.05, 0.005])
    assert abridged.expectancy[0] == pytest.approx(float(table.expectancy[0]))


def test_harsh_rates():
    model = one_region(by_age([0.6] * 3))
    assert mrjax.life_table(model).survivors[1] == pytest.approx(0.049787, abs=5e-7)
    with pytest.raises(mrjax.InputError, match=r'age 0.*method = "exponential"'):
        mrjax.life_table(model, method="linear")


@pytest.mark.parametrize("method", METHODS)
def test_probabilities_of_dying_hold_as_given(method):
    by_exact_age = {"mortality": {"cohort": False}}
    model = one_region(by_age([0.1, 0.2, 1], "probability"), method=method, tables=by_exact_age)
    with pytest.warns(mrjax.ModelWarning, match="given 2.5 years"):
        table = mrjax.life_table(model)
    assert table.survivors.values == pytest.approx([1, 0.9, 0.72])
    assert table.expectancy[-1] == pytest.approx(2.5)


@pytest.mark.parametrize(("cohort", "rates"), [("start", [1, 2, 7]), ("end", [2, 5, 7])])
def test_rates_by_cohort_are_averaged_over_the_two_in_a_group(cohort, rates):
    model = one_region(by_age([0.01, 0.03, 0.07]), tables={"mortality": {"cohort": cohort}})
    assert single_state_table(model).death_rate.values == pytest.approx(np.array(rates) / 100)


def test_census_transitions():
    flows = a_to_b(age=[0, 5], probability=[0.1, 0.3])
    model = two_regions([0.02, 0.04], migration=flows, method="transition")
    table = mrjax.life_table(model).sel(origin="A", birthplace="A")
    alive = np.exp(-0.1)
    assert table.probability[:2].values == pytest.approx(alive * np.array([[0.9, 0.1], [0.7, 0.3]]))
    assert table.person_years[0].values == pytest.approx(
        [2.5 + 2.5 * 0.9 * alive, 2.5 * 0.1 * alive]
    )
    by_cohort = model.replace(tables={"migration": {"cohort": "start"}})
    assert mrjax.life_table(by_cohort).probability[1, 0].values == pytest.approx(
        [0.8 * alive, 0.2 * alive]
    )


def test_given_survivorship():
    def model(ratios):
        return one_region(None, survivorship=by_age(ratios, "ratio"), method="transition")

    with pytest.warns(mrjax.ModelWarning, match="mean of two"):
        table = mrjax.life_table(model([0.9, 0.7, 0.5]))
    assert table.survivors.values == pytest.approx([1, 0.9, 0.72])
    assert table.expectancy[-1] == pytest.approx(5 * (1 / 0.5 - 0.5))
    with pytest.raises(mrjax.InputError, match="above 1"):
        mrjax.life_table(model([0.9, 1.7, 0]))


def test_each_cohort_lives_by_the_rates_of_its_birthplace():
    rates = {"A": 0.1, "B": 0.02}
    flows = a_to_b(birthplace=list(rates), rate=list(rates.values()))
    flows = pd.concat([flows, flows.assign(origin="B", destination="A")])
    model = two_regions([0.05, 0.2], migration=flows, track=["birthplace"])
    table = mrjax.life_table(model)
    for place, rate in rates.items():
        years = np.linalg.inv([[0.05 + rate, -rate], [-rate, 0.2 + rate]])
        assert table.expectancy.sel(age=0, birthplace=place).values == pytest.approx(
            years["AB".index(place)]
        )
        assert table.state_expectancy.sel(age=5, rates_of=place).values == pytest.approx(years)
        assert mrjax.life_table(model, rates_of=place).expectancy[0].values == pytest.approx(years)


def test_a_model_without_age():
    people = xr.DataArray([1.0, 1.0], {"region": ["A", "B"]}, name="count")
    mortality = people.copy(data=[0, 0.2]).rename("rate")
    table = mrjax.life_table(mrjax.Model(people, mortality, migration=a_to_b(rate=[0.1]), start=0))
    assert table.expectancy.dims == ("birthplace", "region")
    assert table.expectancy.values == pytest.approx(np.array([[10, 5], [0, 5]]))


def test_net_migration_is_left_out_with_a_warning():
    model = one_region(by_age([0.1] * 3), net_migration=by_age([0.05] * 3))
    with pytest.warns(mrjax.ModelWarning, match="leaves out the model's net_migration"):
        assert mrjax.life_table(model).expectancy[0] == pytest.approx(10)


def test_birthplaces_that_are_not_regions():
    def model(*places):
        people = two_regions([1, 1]).population.expand_dims(birthplace=list(places))
        deaths = xr.DataArray([0.1, 0.2], {"birthplace": list(places)}, name="rate")
        return mrjax.Model(people, deaths, start=2020)

    def years(model, **options):
        return mrjax.life_table(model, ages=[0], **options).total_expectancy.values[0]

    assert years(model("foreign", "native")) == pytest.approx([5, 5])
    assert years(model("foreign", "native"), rates_of="foreign") == pytest.approx([10, 10])
    with pytest.raises(mrjax.InputError, match="--rates-of: X, Y"):
        years(model("X", "Y"))
