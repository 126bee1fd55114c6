"""Histories against the projection that they divide, and against cases worked by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import histories
from mrjax._src.cli import life_text as printing

REGIONS = ["A", "B", "C"]

#: Where survivors are after a step, by origin.
MOVES = np.array([[0.7, 0.2, 0.1], [0.3, 0.6, 0.1], [0.05, 0.15, 0.8]])


def close(found, expected):
    if isinstance(expected, xr.DataArray):
        found = found.transpose(*expected.dims)
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)


@pytest.fixture(scope="module")
def model():
    """Two sexes, births and immigrants, by the default method."""
    return mrjax.synthetic(3, 6, step=10, years=30, changing=False, track=["birthplace"])


@pytest.fixture(scope="module")
def fertile(model):
    return model.replace(
        fertility=pd.DataFrame({"age": [20, 30], "rate": 0.1}), fertility_profile=None
    )


@pytest.fixture(scope="module")
def projected(fertile):
    return mrjax.project(fertile, components=False)["population"]


def chain(dimension):
    """A thousand people in A, of whom a tenth die in each step and the rest follow `MOVES`."""
    ends = ("origin", "destination") if dimension == "region" else ("status", "to_status")
    flows = xr.DataArray(MOVES, dict.fromkeys(ends, REGIONS), name="probability")
    people = xr.DataArray(np.zeros((5, 3)), {"age": range(5), dimension: REGIONS}, name="count")
    people[0, 0] = 1000
    deaths = xr.DataArray(np.full(5, 0.1), {"age": range(5)}, name="probability")
    moves = {"migration" if dimension == "region" else "transitions": flows}
    keys = {"method": "transition", "tables": {"mortality": {"cohort": False}}}
    return mrjax.Model(people, deaths, **moves, **keys, start=0, until=3)


def test_each_history_adds_up_to_the_projection(fertile, projected):
    close(histories.by_birthplace(fertile).population, projected)
    for function, dimension in (
        (histories.residence_at_start, "start_region"),
        (histories.parent_birthplace, "parent_birthplace"),
        (histories.stayers, "history"),
    ):
        people = function(fertile).population
        assert (people >= 0).all()
        close(people.sum(dimension), projected)


def test_residence_at_the_start_separates_births_and_immigrants(fertile, projected):
    people = histories.residence_at_start(fertile).population
    close(
        people.sel(start_region="arrived later").sum("birthplace"),
        projected.sel(birthplace="abroad"),
    )
    young = (projected.age < projected.year - 2020) & (projected.birthplace != "abroad")
    close(people.sel(start_region="born later"), projected * young)
    close(
        people.sel(start_region="R2").sum("birthplace"), (projected * ~young).sel(birthplace="R2")
    )


def test_children_take_their_mothers_birthplace_as_parent(fertile, projected):
    people = histories.parent_birthplace(fertile).population.sel(year=2030, age=0)
    home = people.sel(birthplace=["R1", "R2", "R3"])
    assert (home.sel(parent_birthplace="unknown") == 0).all()
    # Births are half a step's to the women at each end, and take the region as birthplace.
    women = projected.sel(year=[2020, 2030], sex="female", age=[20, 30], region="R1")
    women = women.sum(["year", "age"])
    children = home.sel(birthplace="R1").sum(["sex", "region"])[:-1]
    close((children / children.sum()).values, (women / women.sum()).values)


@pytest.mark.parametrize(("of", "home"), [("region", "birthplace"), ("status", "initial_status")])
def test_stayers_are_those_of_every_path(of, home):
    expected = np.zeros((3, 4))
    for first, second, third in np.ndindex(3, 3, 3):
        history = int(first + second > 0) if third == 0 else 2 + (second != third)
        chance = MOVES[0, first] * MOVES[first, second] * MOVES[second, third]
        expected[third, history] += 729 * chance
    people = histories.stayers(chain(of)).population.sel({"year": 3, "age": 3, home: "A"})
    close(people, expected)


def test_a_projection_counts_migrants_as_a_census_does():
    found = histories.migrant_types(chain("region")).sel(year=1)
    at_risk = 810 * MOVES[0]
    leaving = found.out_migrants
    assert leaving.sel(kind="primary").values == pytest.approx([0.3 * at_risk[0], 0, 0])
    assert leaving.sel(kind="return").values == pytest.approx(
        [0, 0.3 * at_risk[1], 0.05 * at_risk[2]]
    )
    assert leaving.sel(kind="onward").values == pytest.approx(
        [0, 0.1 * at_risk[1], 0.15 * at_risk[2]]
    )
    assert found.probability.sel(kind="all", origin="B", destination="C") == pytest.approx(0.1)
    older = histories.migrant_types(chain("region"), from_age=2).out_migrants
    assert (older.sum(["kind", "region"]) > 0).values.tolist() == [False, False, True]


def test_the_rural_people_of_1970_in_2000_without_age():
    """Rogers and Philipov (1979), Figure 2."""
    areas = {"region": ["urban", "rural"]}
    flows = {
        "origin": ["urban", "rural"],
        "destination": ["rural", "urban"],
        "rate": [0.011, 0.035],
    }
    model = mrjax.Model(
        xr.DataArray([136.0, 106.0], areas, name="count"),
        xr.DataArray([0.008, 0.009], areas, name="rate"),
        fertility=xr.DataArray([0.017, 0.019], areas, name="rate"),
        migration=pd.DataFrame(flows),
        start=1970,
        until=2000,
    )
    people = histories.residence_at_start(model).population.sel(year=2000)
    rural = people.sel(start_region="rural")
    assert rural.sel(region="urban") == pytest.approx(47.50, abs=5e-3)
    # The figure has 34.21 still rural, which its own rates do not give.
    close(rural, np.linalg.matrix_power([[0.981, 0.035], [0.011, 0.956]], 30) @ [0, 106])
    assert people.sum("start_region").values == pytest.approx([226.58, 93.37], abs=5e-3)


@pytest.mark.parametrize("of", ["region", "status"])
def test_the_life_history_follows_the_survivorship(of):
    table, history = mrjax.life_table(chain(of), events=True), histories.life_history(chain(of))
    ratios, years = table.survivorship.values, table.person_years.values[:, 0]
    found = history.person_years.values[:, 0]
    close(found.sum(-1), years)
    close(found[:, 0, 0], years[0, 0] * np.cumprod([1, *ratios[:-1, 0, 0]]))
    close(found[1:, 1, 3], (years[:-1, [0, 2]] * ratios[:-1, [0, 2], 1]).sum(1))
    # Those who start in A make these moves in their second year.
    primary, back, onward = 0.7 * 0.3, 0.2 * 0.3 + 0.1 * 0.05, 0.2 * 0.1 + 0.1 * 0.15
    close(history.moves[1, 0], 0.81 * np.array([primary, back, onward, primary + back + onward]))


def census(**changes):
    rows = [
        ("A", "A", "A", 90),
        ("A", "A", "B", 10),
        ("B", "A", "A", 15),
        ("B", "A", "B", 5),
        ("abroad", "A", "A", 28),
        ("abroad", "A", "B", 2),
    ]
    frame = pd.DataFrame(rows, columns=["birthplace", "origin", "destination", "count"])
    return frame.assign(**changes)


def test_a_census_with_its_stayers():
    found = histories.classify_migrants(census())
    assert found.probability.sel(origin="A", destination="B").values == pytest.approx(
        [0.1, 0.25, 2 / 30, 17 / 150]
    )
    assert found.out_probability.sel(region="A").values == pytest.approx([0.1, 0.1, 0.04, 17 / 150])
    assert found.in_migrants.sel(region="B").values == pytest.approx([10, 5, 2, 17])


def test_a_bad_census():
    movers = census().query("origin != destination")
    few = pd.DataFrame({"birthplace": ["A", "B", "abroad"], "region": ["A", "B", "A"], "count": 50})
    for given, message in (
        ((movers,), "nobody who stayed"),
        ((movers, few), "more people moved"),
        ((census(count=-1),), "negative"),
        ((census(origin="a"),), "Did you mean 'A'"),
        ((census(destination="B"),), "repeated in row 2"),
    ):
        with pytest.raises(mrjax.InputError, match=message):
            histories.classify_migrants(*given)


def test_models_whose_people_cannot_be_followed(model):
    with pytest.raises(mrjax.InputError, match="net_migration"):
        histories.stayers(model.replace(net_migration=pd.DataFrame({"age": [20], "rate": 0.01})))
    with pytest.raises(mrjax.InputError, match="a birthplace of its own"):
        histories.stayers(model.replace(birthplace={"newborns": "native"}))
    with pytest.raises(mrjax.InputError, match="has no status"):
        histories.residence_at_start(model, of="status")


@pytest.mark.parametrize(
    ("by", "text"),
    [
        ("lifetime", "21.94 (16.7)"),
        ("birthplace", "72.8%"),
        ("start", "born later"),
        ("parent", "unknown"),
        ("stayers", "new alien"),
        ("migrants", "p(return)"),
    ],
)
def test_the_command(cli, tmp_path, by, text):
    done = cli("histories", "ussr-1970", "--by", by, "-o", tmp_path / "history.nc")
    assert text in done.out
    assert mrjax.open_result(tmp_path / "history.nc").attrs["method"] == "linear"


def test_the_command_refuses_an_option_that_it_would_not_use(cli):
    done = cli("histories", "ussr-1970", "--until", "2020")
    assert done.status == 2
    assert "--until does not go with --by lifetime" in done.err


def test_the_command_can_keep_emigrants_in_the_table(cli, tmp_path):
    mrjax.load("ussr-1970", emigration=0.01).save(tmp_path / "model")
    assert "21.94 (16.7)" in cli("histories", tmp_path / "model", "--no-emigration").out


def test_many_regions_are_printed_as_the_same_or_another():
    regions = list("abcdefghij")
    coords = {"year": [2050], "region": regions, "start_region": [*regions, "born later"]}
    result = xr.DataArray(np.ones((1, 10, 11)), coords).to_dataset(name="population")
    lines = printing.composition("many", result, "region", "start_region").splitlines()
    assert lines[2].endswith("the same  another  born later")
    assert lines[3].split() == ["a", "11", "9.1%", "81.8%", "9.1%"]
