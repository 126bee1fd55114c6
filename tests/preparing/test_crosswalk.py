import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.analysis import merge
from mrjax.preparing import crosswalk
from mrjax_kernels import at


def frame(columns, *rows):
    return pd.DataFrame(rows, columns=columns.split())


def shares(*rows):
    return frame("old new share", *rows)


PEOPLE = frame("region count", ("a", 900), ("b", 100), ("c", 400))
MERGER = shares(("a", "ab", 1), ("b", "ab", 1))
REDRAWN = shares(("a", "x", 0.25), ("a", "y", 0.75), ("b", "y", 1))


def model(shares, keys=(), population=PEOPLE, mortality=0.01, **more):
    prepare = {"crosswalk": {"shares": shares, **dict(keys)}}
    return mrjax.Model(population, mortality, start=2020, prepare=prepare, **more)


def test_counts_are_shared_and_rates_weighted():
    assert crosswalk("population", PEOPLE, REDRAWN).values.tolist() == [
        ["x", 225],
        ["y", 775],
        ["c", 400],
    ]
    rates = frame("region rate", ("a", 0.01), ("b", 0.1), ("c", 0.5))
    found = crosswalk("mortality", rates, MERGER, population=PEOPLE)
    assert found["rate"].tolist() == pytest.approx([0.019, 0.5])
    left_out = crosswalk("emigration", rates[1:], MERGER, population=PEOPLE)
    assert left_out["rate"][0] == pytest.approx(0.01)
    counted = frame("region count exposure", ("a", 8, 800), ("b", 5, 50))
    found = crosswalk("mortality", counted, REDRAWN)
    assert found.values.tolist() == [["x", 2, 200], ["y", 11, 650]]


def test_a_merger_gives_the_model_that_merge_gives():
    full = mrjax.synthetic(5, 4, step=20, seed=3)
    first, second, *_ = full.space.labels["region"]
    ours = full.replace(
        prepare={"crosswalk": {"shares": shares((first, "u", 1), (second, "u", 1))}}
    )
    theirs = merge(full, region={"u": [first, second]})
    xr.testing.assert_allclose(ours.population, theirs.population)
    for name, kept in (("fertility", 1), ("mortality", 2)):
        events = [(at(getattr(m.rates, name), 2020) * m.base)[:kept] for m in (ours, theirs)]
        np.testing.assert_allclose(*(x.sum((0, 1)) for x in events))


@pytest.mark.parametrize("seed", range(3))
def test_flows_agree_with_a_product_of_matrices(seed):
    random, old, new = np.random.default_rng(seed), [*"abc"], [*"wxyz"]
    matrix, people = random.dirichlet(np.ones(4), 3), PEOPLE["count"].to_numpy()
    rates = random.random((3, 3)) * 0.1 * (1 - np.eye(3))
    pairs = itertools.product(old, new)
    table = shares(*((*pair, x) for pair, x in zip(pairs, matrix.ravel(), strict=True)))
    given = xr.DataArray(rates, {"origin": old, "destination": old}, name="rate")
    with pytest.warns(ModelWarning, match="Moves between the parts of a, b, c"):
        made = model(table, migration=given)
    moves = matrix.T @ (people[:, None] * rates) @ matrix
    found = made.table("migration").pivot(index="origin", columns="destination", values="rate")
    expected = moves * (1 - np.eye(4)) / (people @ matrix)[:, None]
    np.testing.assert_allclose(found.fillna(0), expected)
    np.testing.assert_allclose(made.prepared.findings["internal_moves"]["count"], np.diag(moves))


def test_pooled_movers_who_now_stay_are_taken_out():
    made = model(
        MERGER,
        pool_departures=frame("region count", ("a", 40), ("b", 10), ("c", 5)),
        pool_arrivals=frame("region weight", ("a", 2), ("b", 1), ("c", 3)),
    )
    assert made.table("pool_departures")["count"].tolist() == pytest.approx([30 + 6, 5])
    assert made.table("pool_arrivals")["weight"].tolist() == [3, 3]
    assert made.prepared.findings["internal_moves"]["count"].tolist() == pytest.approx([14])


def test_stayers_stay_in_their_part():
    chances = frame("origin destination probability", ("a", "a", 0.8), ("a", "c", 0.2))
    with pytest.warns(ModelWarning, match="parts of a"):
        found = crosswalk("migration", chances, shares(("a", "x", 0.5), ("a", "y", 0.5)))
    found = found.set_index(["origin", "destination"])["probability"]
    assert found["x"].to_dict() == pytest.approx({"x": 0.8, "y": 0, "c": 0.2})


def test_natives_of_a_split_region_are_natives_of_their_part():
    people = xr.DataArray([[80, 20], [10, 40]], {"region": ["a", "c"], "birthplace": ["a", "c"]})
    deaths = (people / 1000).rename("rate")
    made = model(shares(("a", "x", 0.25), ("a", "y", 0.75)), (), people, deaths)
    assert made.population.values.tolist() == [[20, 0, 5], [0, 60, 15], [2.5, 7.5, 40]]
    np.testing.assert_allclose(made.rates.mortality[0, 0, :, 0, 0], [0.08, 0.08, 0.02])


def test_groups_and_controls_follow():
    controls = frame("year region count", (2021, "a", 800), (2021, "b", 90), (2022, "east", 1500))
    with pytest.warns(ModelWarning, match="y lie across groups"):
        made = model(REDRAWN, controls=controls, groups={"side": {"west": "a", "east": ["b", "c"]}})
    assert made.settings.groups == {"side": {"west": ["x", "y"], "east": ["c"]}}
    totals = made.table("controls")
    assert totals.values.tolist() == [[2021, "x", 200], [2021, "y", 690], [2022, "east", 1500]]
    with pytest.raises(InputError, match="only some parts of the new region 'y'"):
        model(REDRAWN, controls=controls[:1])
    with pytest.raises(InputError, match="moves in or out"):
        model(REDRAWN, controls=controls[:2].assign(component="in_migrants"))


def test_one_table_on_old_boundaries():
    new = frame("region count", ("ab", 1000), ("c", 400))
    rates = frame("region rate", ("a", 0.01), ("b", 0.1), ("c", 0.5))
    made = model(MERGER, {"tables": "mortality", "population": PEOPLE}, new, rates)
    assert made.table("mortality")["rate"].tolist() == pytest.approx([0.019, 0.5])
    with pytest.raises(InputError, match="people on the old boundaries"):
        model(MERGER, {"tables": "mortality"}, new, rates)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (shares(("a", "x", 0.5), ("a", "y", 0.4)), r"row 1 .* add up to 0.9, not 1"),
        (shares(("A", "x", 1)), "Did you mean 'a'"),
        (shares(("a", "x", 1.5), ("a", "y", -0.5)), "negative"),
        (MERGER.rename(columns={"old": "from"}), "unknown column 'from'"),
    ],
)
def test_bad_shares_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        model(table)


def test_people_of_a_birthplace_left_out_still_weigh():
    people = xr.DataArray([[30, 10], [5, 55]], {"region": ["a", "b"], "birthplace": ["a", "b"]})
    leaving = frame("region birthplace rate", ("a", "a", 0.1))
    found = crosswalk("emigration", leaving, MERGER, population=people)
    assert found.values.tolist() == [["ab", "ab", pytest.approx(0.03)]]
