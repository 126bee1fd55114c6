import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.data.preparing.graduation import graduate
from mrjax.preparing import split_ages

LOWS = [0, 5, 10, 15, 20, 25]
PEOPLE = pd.DataFrame({"age": LOWS, "count": [500, 450, 300, 600, 200, 900]})
DEATHS = pd.DataFrame(
    {"age": [0, 1, *LOWS[1:]], "rate": [0.03, 0.002, 0.001, 0.002, 0.01, 0.02, 0.1]}
)


def by_group(rows, values, lows=LOWS):
    return np.bincount(np.searchsorted(lows, rows["age"], "right") - 1, values)


@pytest.mark.parametrize("seed", range(4))
def test_any_amounts_keep_their_totals_and_stay_positive(seed):
    random = np.random.default_rng(seed)
    edges = np.cumsum([0, *random.integers(1, 11, 2 * seed + 1)])
    amounts = random.lognormal(0, 4, (50, len(edges) - 1)) * (random.random((50, 1)) < 0.9)
    amounts *= random.random(amounts.shape) < 0.7
    singles = graduate(amounts, edges)
    assert singles.min() >= 0
    np.testing.assert_allclose(np.add.reduceat(singles, edges[:-1], 1), amounts, rtol=1e-12)


def test_a_parabola_is_recovered_exactly():
    true = 1000 + 20 * np.arange(30) - 0.5 * np.arange(30) ** 2
    labels = [f"{low}-{low + 4}" for low in LOWS] + ["30+"]
    table = pd.DataFrame({"age": labels, "count": [*true.reshape(6, 5).sum(1), 77]})
    np.testing.assert_allclose(split_ages("population", table)["count"], [*true, 77])


def test_a_population_may_have_infants_apart():
    table = pd.DataFrame({"age": ["0", "1-4", "5-9", "10+"], "count": [7, 40, 50, 9]})
    assert split_ages("population", table)["count"].tolist() == pytest.approx([7, *[10] * 9, 9])


def test_a_five_year_model_runs_by_single_years_with_the_same_events():
    births = pd.DataFrame({"age": [10, 15], "rate": [0.02, 0.1]})
    net = pd.DataFrame({"age": [5, 10, 20], "count": [-10, 30, -4]})
    model = mrjax.Model(
        PEOPLE,
        DEATHS,
        fertility=births,
        net_migration=net,
        immigration=PEOPLE.assign(count=PEOPLE["count"] / 10),
        special_populations=pd.DataFrame({"age": [15], "count": [100]}),
        controls=pd.DataFrame({"year": [2025], "age": ["5"], "count": [480]}),
        scenarios={"fewer": {"fertility": {"scale": 0.5, "age": [15]}}},
        start=2020,
        a1=1.4,
        prepare={"split_ages": {}},
    )
    people = model.population.to_series()
    assert (model.space.step, list(people.index)) == (1, list(range(26)))

    exposed = people.to_numpy().copy()
    exposed[15:20] *= 5 / 6

    def events(name, lows=LOWS):
        rows = model.table(name)
        return by_group(rows, rows["rate"] * exposed[rows["age"]], lows)

    np.testing.assert_allclose(events("fertility"), [0, 0, 6, 50])
    np.testing.assert_allclose(
        events("mortality")[1:], DEATHS["rate"][2:] * [450, 300, 500, 200, 900]
    )
    assert model.table("mortality")["rate"][0] == pytest.approx(0.03)
    assert (np.diff(model.table("fertility")["rate"][:6]) > 0).all()
    rows = model.table("net_migration")
    np.testing.assert_allclose(by_group(rows, rows["count"]), [0, -10, 30, 0, -4])
    rows = model.table("immigration")
    np.testing.assert_allclose(by_group(rows, rows["count"]), PEOPLE["count"] / 10)
    np.testing.assert_allclose(model.table("special_populations")["count"], people[15:20] / 6)
    assert model.table("controls")["age"].tolist() == ["5-9"]
    assert model.settings.scenarios["fewer"].fertility[0].age == ["15-19"]


def test_one_grouped_table_in_a_one_year_model():
    people = pd.DataFrame({"age": range(31), "count": 100 + 7 * (np.arange(31) % 4)})
    deaths = DEATHS.assign(count=DEATHS["rate"] * 400, exposure=400).drop(columns="rate")
    model = mrjax.Model(people, deaths, start=2020, prepare={"split_ages": {}})
    rows, lows = model.table("mortality"), deaths["age"]
    np.testing.assert_allclose(by_group(rows, rows["count"], lows), deaths["count"])
    np.testing.assert_allclose(by_group(rows, rows["exposure"], lows), 400)
    np.testing.assert_allclose(np.diff(np.log(model.rates.mortality.ravel()[25:])), 0.1)
    np.testing.assert_array_equal(model.population, people["count"])


def test_infants_within_a_group_are_warned_of():
    with pytest.warns(ModelWarning, match="too few fall on infants"):
        split_ages("mortality", DEATHS.drop(index=1), population=PEOPLE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mortality": pd.DataFrame({"probability": [0.1]})}, "by step or by cohort"),
        ({"tables": {"mortality": {"cohort": True}}}, "by step or by cohort"),
        ({"emigration": pd.DataFrame({"age": ["20-29"], "rate": [1]})}, "does not fit"),
        ({"emigration": pd.DataFrame({"age": ["0-9", "5"], "rate": 1})}, "lies within"),
        ({"population": pd.DataFrame({"count": [5]})}, "no ages to split"),
        ({"population": PEOPLE.assign(sex=[*"fffffm"])}, "sex female, age 25 is missing"),
        ({"prepare": {"split_ages": {"tables": "mortality"}}}, "in age groups too"),
    ],
)
def test_what_cannot_be_split_is_refused(changes, message):
    given = {"population": PEOPLE, "mortality": DEATHS, "prepare": {"split_ages": {}}}
    with pytest.raises(InputError, match=message):
        mrjax.Model(**given | changes, start=2020)
