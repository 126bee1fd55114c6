"""Labels keep their meaning through the steps of `[prepare]`."""

import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.run.unmet_totals import warn_of_unused


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


PEOPLE = frame("region count", ("a", 900), ("b", 100), ("c", 400))
MOVES = frame("origin destination rate", ("a", "b", 0.1), ("b", "c", 0.1), ("c", "a", 0.1))
AGES = frame("age count", *((age, 500) for age in range(0, 25, 5)))


def merged(**more):
    shares = frame("old new share", ("a", "a", 1), ("b", "a", 1))
    return mrjax.Model(PEOPLE, 0.01, start=2020, prepare={"crosswalk": {"shares": shares}}, **more)


def split(**more):
    return mrjax.Model(AGES, 0.01, start=2020, prepare={"split_ages": {}}, **more)


@pytest.mark.parametrize("name", ["immigration", "controls"])
def test_a_crosswalk_carries_labels_in_another_case(name):
    table = merged(**{name: frame("region count", ("A", 3), ("B", 4))}).table(name)
    assert table[["region", "count"]].values.tolist() == [["a", 7]]


@pytest.mark.parametrize("region", ["a", "", "north"])
def test_a_crosswalk_refuses_totals_of_moves_that_it_changes(region):
    controls = frame("component region count", ("In-migrants", region, 50))
    with pytest.raises(InputError, match="moves in or out"):
        merged(migration=MOVES, controls=controls, groups={"g": {"north": ["a", "b"]}})


def test_a_crosswalk_warns_of_the_total_of_a_group_that_it_cuts():
    with pytest.warns(ModelWarning, match="lie across groups") as caught:
        merged(controls=frame("region count", ("east", 500)), groups={"g": {"east": ["b", "c"]}})
    assert "totals of 'east' now hold for other people" in str(caught[0].message)


def test_single_years_are_not_widened_to_their_groups():
    model = split(
        controls=frame("age count", (9, 100), (10, 100)),
        scenarios={"x": {"mortality": {"scale": 2, "age": [14, 15]}}},
    )
    assert list(model.table("controls")["age"]) == ["9", "10"]
    assert model.settings.scenarios["x"].mortality[0].age == ["14", "15"]


def test_two_totals_of_one_age_group_are_not_added_up():
    with pytest.raises(InputError, match="repeat"):
        split(controls=frame("age count", ("10", 100), ("10-14", 100)))


def test_totals_take_the_usual_words_for_all():
    controls = frame("region age count", ("Total", "All ages", 2600))
    (margin,) = mrjax.Model(AGES, 0.01, start=2020, controls=controls).rates.controls
    assert margin.reach == (1,) * 5


def test_totals_whose_ages_seem_wider_are_warned_of():
    controls = frame("age count", (0, 900), (10, 900), (20, 900))
    with pytest.warns(ModelWarning, match="bands like 0-9"):
        warn_of_unused(mrjax.Model(AGES, 0.01, start=2020, controls=controls))
