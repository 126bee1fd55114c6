"""Tables whose ages are not the population's, against figures worked by hand."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax.errors import ModelWarning
from mrjax.lifetables import single_state_table

FAULTS = Path(__file__).parent / "faults"

quiet = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")


def rows(ages, **columns):
    return pd.DataFrame({"age": ages.split() if isinstance(ages, str) else list(ages), **columns})


def model(population, mortality=0.01, **inputs):
    return mrjax.Model(population, mortality, start=2020, **inputs)


def values(model, name, column):
    return model.table(name).set_index("age")[column].to_dict()


FIVES = rows("0-4 5-9 10+", count=[500, 400, 300])
SINGLES = rows(range(11), count=100.0 + np.arange(11))


def test_deaths_beyond_the_open_group_add_up():
    found = mrjax.load(FAULTS / "open-age-differs")
    assert values(found, "mortality", "count") == pytest.approx({80: 170, 85: 170, 90: 168})


def test_five_year_rates_hold_at_single_ages():
    with pytest.warns(ModelWarning, match=r"15-19.*holds.*prepare\.split_ages") as said:
        found = mrjax.load(FAULTS / "five-year-rates-single-pop")
    assert len(said) == 1
    # Half of the 5,000 x 0.17 births are to those who have survived a year at the rate 0.01.
    assert mrjax.project(found).births.sum() == pytest.approx(425 * (1 + np.exp(-0.01)))


def test_an_abridged_life_table_is_kept():
    table = single_state_table(mrjax.load(FAULTS / "abridged-qx"), ages=[0, 1, 5, 10])
    np.testing.assert_allclose(table["survivors"], np.cumprod([1, 0.95, 0.98, 0.995]))


def test_a_life_table_gives_what_its_rates_do():
    """Its central rates m are below the hazards that give its q, by (5 years)^2 * 0.095 m / 12.

    That is 1.6% at 80-84 and 2.6% at 85-89. Read as a cohort's, q left 32% too many over 80.
    """
    given, central = (
        mrjax.load(FAULTS / "life-table-qx" / x) for x in ("model.toml", "rates.toml")
    )
    q = given.table("mortality")
    hazards = given.replace(mortality=rows(q["age"], rate=-np.log1p(-q["probability"]) / 5))
    found, exact, near = (mrjax.project(x).population[-1] for x in (given, hazards, central))
    np.testing.assert_allclose(found, exact, rtol=1e-9)
    np.testing.assert_allclose(found[16:].sum(), near[16:].sum(), rtol=0.026)


def test_single_year_probabilities_chain_and_keep_infants_apart():
    found = model(FIVES, rows(range(11), probability=[0.05, *[0.01] * 4, *[0.02] * 5, 1]))
    expected = {0: 0.05, 1: 1 - 0.99**4, 5: 1 - 0.98**5, 10: 1}
    assert values(found, "mortality", "probability") == pytest.approx(expected)


@pytest.mark.parametrize("ages", ["0 1-4 5-9 10+", "0 1 5 10"])
def test_probabilities_over_a_width_become_those_of_a_step(ages):
    ages, chances = f"{ages.replace('10+', '10-14')} 15", [0.05, 1 - 0.99**4, *[1 - 0.98**5] * 3]
    with pytest.warns(ModelWarning, match="over the group's width"):
        found = model(rows(range(16), count=1), rows(ages, probability=chances))
    np.testing.assert_allclose(
        found.table("mortality").probability, [0.05, *[0.01] * 4, *[0.02] * 11]
    )


def test_annual_cohorts_chain_along_their_diagonals():
    q = np.linspace(0.01, 0.12, 12)
    found = model(FIVES, rows(["Birth", *range(11)], probability=q))
    people = np.cumprod(1 - np.append(q, [q[-1]] * 900))  # at each age, for a birth a year
    groups = 5, people[:5].sum(), people[5:10].sum(), people[10:15].sum()
    expected = [*(1 - np.divide(groups[1:], groups[:-1])), 1 - 0.88**5]
    np.testing.assert_allclose(found.table("mortality").probability, expected)


def test_finer_rates_are_averaged_by_exposure_or_with_a_warning():
    deaths = rows("0-4 5-6 7-9 10+", count=[5, 1, 9, 4], exposure=[50, 20, 30, 10])
    assert model(FIVES, deaths).parameters["mortality"].ravel() == pytest.approx([0.1, 0.2, 0.4])
    with pytest.warns(ModelWarning, match="narrower.*averaged by years"):
        found = model(FIVES, fertility=rows([7, 8, 9], rate=[0.1, 0.2, 0.2]))
    assert values(found, "fertility", "rate") == pytest.approx({5: 0.1})
    found = model(FIVES, fertility=rows([7, 8, 9], count=[8, 16, 16], exposure=80))
    assert found.parameters["fertility"].ravel() == pytest.approx([0, 0.1, 0])


def test_an_abridged_population_is_the_exposure_of_infant_deaths():
    ages = "0 1-4 5-9 10+"
    found = model(rows(ages, count=[100, 400, 400, 300]), rows(ages, count=[5, 4, 2, 30]))
    assert list(found.population) == [500, 400, 300]
    assert found.parameters["mortality"].ravel() == pytest.approx([0.05, 0.005, 0.1])
    assert found.parameters["child_mortality"].item() == pytest.approx(0.01)


def test_a_ragged_top_is_split_by_survival():
    with pytest.warns(ModelWarning, match="104-105 .* are split by the base year's survival"):
        found = model(rows("101 102 103 104-105 106+", count=[9, 8, 7, 6, 1]), np.log(2))
    np.testing.assert_allclose(found.population, [9, 8, 7, 4, 2, 1])


@quiet
def test_counts_in_wide_groups_are_shared_by_the_people():
    found = model(rows(range(4), count=[1, 3, 2, 6]), immigration=rows("0-1 2+", count=[8, 4]))
    assert list(found.table("immigration")["count"]) == pytest.approx([2, 6, 1, 3])


def test_bare_ages_that_are_left_out_stay_zero():
    with pytest.warns(ModelWarning, match="taken as zero"):
        found = model(SINGLES, emigration=rows([0, 3, 6], rate=0.1))
    assert np.flatnonzero(found.parameters["emigration"]).tolist() == [0, 3, 6]


def test_a_birth_row_keeps_the_open_cohorts_own_probability():
    found = model(
        rows("0 1 2+", count=[100, 200, 400]),
        rows("Birth 0 1 2+", probability=[0.1, 0.2, 0.3, 0.5]),
        fertility=rows([1], rate=[0.5]),
        immigration=rows("Birth 0 1 2+", count=0),
        until=2022,
        method="office",
    )
    people = mrjax.project(found).population
    np.testing.assert_allclose(people[1], [0.9 * 0.25 * (200 + 80), 80, 140 + 200])
    assert people[2, 2] == pytest.approx(0.7 * 80 + 0.5 * 340)


def test_counts_with_a_birth_row_add_up_in_the_open_group():
    arrivals = rows("newborn 0 1 2+", count=[1, 2, 3, 4])
    found = model(rows(range(3), count=0), 0, immigration=arrivals, until=2021)
    np.testing.assert_allclose(mrjax.project(found).population[1], [1, 2, 7])


@quiet
@pytest.mark.parametrize(
    ("population", "inputs", "words"),
    [
        (SINGLES, {"mortality": rows("0-4 5+", probability=[0.1, 1])}, r"'5\+'.*death rates"),
        (SINGLES, {"mortality": rows("0-4 5-8", rate=0.1)}, r"age 9 is missing.*5\+"),
        (SINGLES, {"mortality": rows("Birth 0-4 5+", probability=0.1)}, "row 2.*its own step"),
        (SINGLES, {"emigration": rows("0-4 3-6", rate=0.1)}, "overlaps '3-6'"),
        (SINGLES, {"emigration": rows("Birth 0", count=1)}, "need an exposure"),
        (SINGLES, {"special_populations": rows("Birth", count=1)}, "Only a table of events"),
        (FIVES, {"fertility": rows([2, 7], rate=0.1)}, "row 1.*Say which ages"),
        (FIVES, {"emigration": rows(range(5), probability=0.1)}, "Probabilities of moving"),
        (FIVES, {"observed": rows(range(4), year=2025, count=1)}, "0-4 do not make up"),
        (rows([0, 1, 2, 3, 8, 13], count=1), {}, "like 105-109"),
    ],
)
def test_what_the_labels_do_not_settle_is_refused(population, inputs, words):
    with pytest.raises(mrjax.InputError, match=words):
        model(population, **inputs)


@quiet
@pytest.mark.parametrize("seed", range(8))
def test_totals_are_kept_whatever_the_groups(seed):
    rng = np.random.default_rng(seed)

    def table(edges, **columns):
        ages = [f"{a}-{b - 1}" for a, b in itertools.pairwise(edges)] + [f"{edges[-1]}+"]
        frame = pd.merge(pd.DataFrame({"sex": ["female", "male"]}), rows(ages), how="cross")
        return frame.assign(**{k: rng.uniform(*x, len(frame)) for k, x in columns.items()})

    def edges():
        return [0, *np.sort(rng.choice(np.arange(1, 45), 9, replace=False))]

    people = table([*range(0, 20, rng.choice([1, 5])), 20, 30], count=(50, 99))
    given = {name: table(edges(), count=(0, 9)) for name in ("immigration", "emigration")}
    given |= {"special_populations": table(edges()[:1], count=(0, 9))}
    given |= {"mortality": table(edges(), count=(1, 9), exposure=(50, 99))}
    found = model(people, **given)
    for name, frame in (given | {"population": people}).items():
        columns = list(frame)[2:]
        sums = (x.groupby("sex")[columns].sum() for x in (found.table(name), frame))
        np.testing.assert_allclose(*sums, err_msg=name)


@pytest.mark.parametrize(("step", "split"), [(1, False), (5, False), (1, True), (5, True)])
def test_the_end_groups_of_fertility_make_neither_children_nor_the_old_bear(step, split):
    births = rows("<20 20-24 35-39 40-44 45+", rate=[0.02, 0.06, 0.1, 0.02, 0.004])
    keys = {"prepare": {"split_ages": {}}} if split else {}
    with pytest.warns(ModelWarning) as said:
        found = model(rows(range(0, 91, step), count=100), fertility=births, **keys)
    assert "under 20 are taken as 15-19" in str(said[0].message)
    assert "45+ are taken as 45-49" in str(said[1].message)
    assert found.space.step * found.parameters["fertility"].sum() == pytest.approx(5 * 0.204)


def test_gaps_in_years_before_the_model_do_not_stop_it():
    whole, gappy = rows("0-4 5-9 10+", rate=0.02), rows("0-4 5-9", rate=0.5)
    deaths = pd.concat([gappy.assign(year=1900), whole.assign(year=2015)])
    with pytest.warns(ModelWarning, match="1900"):
        assert (model(FIVES, deaths).parameters["mortality"] == 0.02).all()
    with pytest.raises(mrjax.InputError, match=r"2025.*is missing"):
        model(FIVES, deaths.replace({1900: 2025}))
