import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.preparing import pool_years

PEOPLE = pd.DataFrame({"region": ["a", "b", "c"], "count": [1000, 500, 100]})
BY_YEAR = pd.DataFrame(
    {"year": [2018] * 3 + [2019] * 3, "region": [*"abcabc"], "count": [900, 400, 50, 100, 600, 150]}
)


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def test_events_are_added_over_exposures_and_rates_are_not_averaged():
    deaths = frame("year region count exposure", (2018, "a", 9, 900), (2019, "a", 10, 100))
    assert pool_years("mortality", deaths).values.tolist() == [["a", 9.5, 500]]
    rates = frame("year region rate", (2018, "a", 0.01), (2019, "a", 0.1))
    assert pool_years("mortality", rates, population=BY_YEAR)["rate"][0] == pytest.approx(0.019)
    with pytest.raises(InputError, match="how many people"):
        pool_years("mortality", rates)


def test_a_flow_left_out_of_a_year_still_has_that_years_exposure():
    moves = frame(
        "year origin destination count exposure",
        (2018, "a", "b", 9, 900),
        (2018, "a", "c", 4, 900),
        (2019, "a", "b", 1, 100),
    )
    expected = [["a", "b", 5, 500], ["a", "c", 2, 500]]
    assert pool_years("migration", moves).values.tolist() == expected
    bare = moves.drop(columns="exposure")
    assert pool_years("migration", bare, population=BY_YEAR).values.tolist() == expected
    assert pool_years("migration", bare)["count"].tolist() == [5, 2]


def test_an_unknown_exposure_is_said_and_a_missing_death_is_refused():
    rows = frame(
        "year region count exposure", (2018, "a", 4, 80), (2018, "b", 1, 10), (2019, "b", 3, 30)
    )
    with pytest.warns(ModelWarning, match="year 2019, region a"):
        assert pool_years("emigration", rows).values.tolist() == [["a", 2, 80], ["b", 2, 20]]
    with pytest.raises(InputError, match="year 2019, region a is missing"):
        pool_years("mortality", rows)


def test_a_model_pools_the_past_and_keeps_later_assumptions():
    years = {2017: 999, 2018: 10, 2019: 20, 2020: 30, 2025: 7}
    arrivals = frame("year region count", *((y, "a", n) for y, n in years.items()))
    prepare = {"pool_years": {"since": 2018}}
    model = mrjax.Model(PEOPLE, 0.01, immigration=arrivals, start=2020, prepare=prepare)
    assert model.table("immigration")[["year", "count"]].values.tolist() == [[2020, 20], [2025, 7]]
    found = model.prepared.findings["pooled_years"].iloc[0]
    assert (found["years"], found["left_out"]) == (3, "2017")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "no table of events has several years"),
        ({"tables": "mortality"}, "fewer than two years"),
        ({"tables": "population"}, "only events"),
        ({"tables": "mortalty"}, "Did you mean 'mortality'"),
        ({"population": BY_YEAR[1:]}, "no row in some years"),
    ],
)
def test_what_cannot_be_pooled_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        mrjax.Model(PEOPLE, 0.01, start=2020, prepare={"pool_years": keys})


def test_a_year_without_people_is_refused():
    deaths = frame("year region count", (2019, "a", 9), (2020, "a", 10))
    with pytest.raises(InputError, match="the year 2020 is not in"):
        pool_years("mortality", deaths, population=BY_YEAR)
