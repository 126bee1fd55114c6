"""Control totals, observed figures and special populations."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import brentq

import mrjax
from mrjax.gradients import as_function
from mrjax_kernels import step

GROUPS = {"parts": {"north": ["a", "b"], "south": ["c"]}}
CELLS = {"sex": ["female", "male"], "age": [0, 10, 20, 30], "region": ["a", "b", "c"]}
START, YEARS = 2000, [2010, 2020]


def cells(seed, low, high, name, dimensions=CELLS):
    coords = {dimension: CELLS[dimension] for dimension in dimensions}
    values = np.random.default_rng(seed).uniform(low, high, [len(x) for x in coords.values()])
    return xr.DataArray(values, coords, name=name)


def small(**changes):
    pairs = [(i, j) for i in "abc" for j in "abc" if i != j]
    moves = pd.DataFrame(pairs, columns=["origin", "destination"])
    inputs = {
        "population": cells(0, 500, 1500, "count"),
        "mortality": cells(1, 0.005, 0.04, "rate"),
        "fertility": pd.DataFrame({"age": [10, 20], "rate": [0.04, 0.07]}),
        "migration": moves.assign(rate=np.random.default_rng(2).uniform(0.002, 0.02, 6)),
        "immigration": cells(3, 1, 5, "count"),
        "emigration": 0.002,
        "start": START,
        "until": 2020,
        "groups": GROUPS,
    }
    return mrjax.Model(**inputs | changes)


def rows(*lines, columns="year component region sex age count"):
    return pd.DataFrame(lines, columns=columns.split())


def nationally(counts, component="population"):
    return pd.DataFrame({"year": list(counts), "component": component, "count": counts.values()})


@pytest.fixture(scope="module")
def plain():
    return mrjax.project(small())


def test_a_total_scales_everyone_alike_and_is_the_adjustment(plain):
    result = mrjax.project(small(controls=nationally({2010: 30_000})))
    free = plain.population.sel(year=2010)
    xr.testing.assert_allclose(result.population.sel(year=2010), free * 30_000 / free.sum())
    assert result.adjustment.sel(year=2000).sum() == pytest.approx(30_000 - float(free.sum()))
    assert not result.adjustment.sel(year=2010).any(), "a year without a row is free"
    xr.testing.assert_allclose(result.deaths.sel(year=2000), plain.deaths.sel(year=2000))
    mrjax.check_accounts(result)


OVERLAPPING = rows(
    (2010, "", "north", "", "", 18_000),
    (2010, "", "", "female", "0-19", 5_000),
    (2010, "", "all", "M", "20+", 9_000),
    (2010, "", "", "", "", 27_000),
    (2020, "", "a", "", "30", 4_000),
)


@pytest.mark.parametrize("form", ["dense", "sparse"])
def test_overlapping_totals_are_those_of_a_slow_raking(plain, form):
    result = mrjax.project(small(controls=OVERLAPPING, flow_form=form))
    people = plain.population.sel(year=2010)
    young, north, women = people.age < 20, people.region != "c", people.sex == "female"
    for _ in range(100):
        totals = (north, 18e3), (women & young, 5e3), (~women & ~young, 9e3), (people > 0, 27e3)
        for group, total in totals:
            people = people * xr.where(group, total / people.where(group).sum(), 1)
    xr.testing.assert_allclose(result.population.sel(year=2010), people, rtol=1e-9)
    assert result.population.sel(year=2020, region="a", age=30).sum() == pytest.approx(4e3, 1e-11)
    mrjax.check_accounts(result)


EVENTS = rows(
    (2000, "births", "north", "", "", 150),
    (2000, "births", "", "female", "", 120),
    (2000, "deaths", "", "", "30+", 400),
    (2000, "immigrants", "c", "", "", 0),
    (2000, "emigrants", "", "male", "", 60),
    (2000, "in_migrants", "a", "", "", 250),
    (2000, "out_migrants", "north", "", "", 300),
    (2000, "net_migrants", "b", "", "", -40),
    (2010, "population", "", "", "", 22_000),
)


@pytest.mark.parametrize(
    "how", [{"flow_form": "sparse"}, {"method": "linear"}, {"method": "transition"}], ids=str
)
def test_totals_of_every_component_are_met_together(how):
    result = mrjax.project(small(controls=EVENTS, **how))
    first, north = result.sel(year=2000) / 10, ["a", "b"]
    met = [
        first.births.sel(region=north),
        first.births.sel(sex="female"),
        first.deaths.sel(age=30),
        first.immigrants.sel(region="c"),
        first.emigrants.sel(sex="male"),
        first.in_migrants.sel(region="a"),
        first.out_migrants.sel(region=north),
        first.net_migrants.sel(region="b"),
        result.population.sel(year=2010),
    ]
    assert [float(x.sum()) for x in met] == pytest.approx(list(EVENTS["count"]), 1e-10)
    assert result.population.min() >= 0
    assert not result.net_migrants.sel(year=2010).any()
    mrjax.check_accounts(result)


def test_a_total_of_deaths_equals_mortality_scaled_by_hand():
    def by_hand(factor):
        return mrjax.project(small(mortality=factor * cells(1, 0.005, 0.04, "rate")))

    factor = brentq(lambda x: by_hand(x).deaths.sel(year=2000).sum() - 9000, 0.5, 5, xtol=1e-13)
    result = mrjax.project(small(controls=nationally({2000: 900}, "deaths")))
    expected = by_hand(factor).population.sel(year=2010)
    xr.testing.assert_allclose(result.population.sel(year=2010), expected, rtol=1e-10)
    assert not result.adjustment.sel(year=2000).any()


def test_totals_of_statuses_entrants_and_a_model_without_age():
    people = xr.DataArray([800.0, 150, 50], {"status": ["well", "frail", "ill"]})
    changes = pd.DataFrame(
        {"status": ["well", "well", "frail"], "to_status": ["frail", "ill", "ill"], "rate": 0.05}
    )
    totals = rows(
        ("status_entries", "ill", 70),
        ("status_exits", "well", 90),
        ("entrants", "", 12),
        columns="component status count",
    )
    entrants = pd.DataFrame({"status": ["well"], "count": [30]})
    model = mrjax.Model(
        people, 0.02, transitions=changes, entrants=entrants, controls=totals, start=0, until=3
    )
    result = mrjax.project(model)
    steps = result.isel(year=slice(3))
    np.testing.assert_allclose(steps.status_entries.sel(status="ill"), 70, 1e-10)
    np.testing.assert_allclose(steps.status_exits.sel(status="well"), 90, 1e-10)
    np.testing.assert_allclose(steps.entrants.sum("status"), 12, 1e-10)
    mrjax.check_accounts(result)


def test_observed_figures_replace_a_year_and_the_projection_goes_on_from_them():
    census = cells(7, 500, 1500, "count")
    census[0, 1, 0] = 0
    nobody = cells(0, 500, 1500, "count").where(lambda x: x.age > 0, 0)
    keys = {"immigration": None, "migration": None}
    result = mrjax.project(
        small(population=nobody, observed=census.expand_dims(year=[2010]), **keys)
    )
    restarted = mrjax.project(small(population=census, start=2010, **keys))
    xr.testing.assert_allclose(result.population.sel(year=YEARS), restarted.population)
    mrjax.check_accounts(result)


STUDENTS = pd.DataFrame(
    {"year": [2000, 2020], "region": "a", "sex": "female", "age": 10, "count": [400.0, 450]}
)


def test_special_populations_neither_age_nor_die_nor_bear():
    held = xr.zeros_like(small().population)
    held.loc["female", 10, "a"] = 1
    deaths = cells(4, 5, 20, "count")
    result = mrjax.project(small(special_populations=STUDENTS, mortality=deaths))
    rest = mrjax.project(small(population=small().population - 400 * held, mortality=deaths))
    added = xr.DataArray([400, 400, 450], {"year": result.year}) * held
    xr.testing.assert_allclose(result.population, rest.population + added)
    for name in ("births", "deaths", "out_migrants"):
        xr.testing.assert_allclose(result[name], rest[name])
    np.testing.assert_allclose(result.adjustment.sum(list(CELLS))[:2], [0, 50], atol=1e-9)
    mrjax.check_accounts(result)


def test_whole_persons_keep_their_special_populations():
    model = small(
        population=small().population.round(),
        special_populations=STUDENTS,
        mortality=0.9,
        migration=None,
        immigration=None,
        emigration=None,
        fertility=None,
        uncertainty={"whole_persons": True},
    )
    totals = mrjax.project(model, draws=2).total
    np.testing.assert_array_equal(totals.sel(year=2020), [[450, 0, 0]] * 2)


@pytest.fixture(scope="module")
def controlled():
    totals = rows(
        (2000, "deaths", "north", "", "", 400),
        (2010, "population", "north", "", "", 15_000),
        (2010, "population", "", "", "0-19", 9_000),
    )
    return small(controls=totals, special_populations=STUDENTS, method="transition")


def test_every_draw_meets_the_totals_unless_its_scenario_is_free(controlled):
    model = controlled.replace(
        uncertainty={"fertility": {"sd": 0.05}},
        scenarios={"free": {"controls": False}, "also": {"based_on": "free"}},
    )
    totals = mrjax.project(model, draws=4).total.sel(year=2010)
    north = totals.sel(region=["a", "b"]).sum("region")
    np.testing.assert_allclose(north.sel(scenario="baseline"), 15_000, 1e-10)
    assert totals.sel(scenario="baseline", region="c").std() > 1
    assert north.sel(scenario="free").std() > 1
    np.testing.assert_array_equal(north.sel(scenario="free"), north.sel(scenario="also"))


def test_gradients_pass_through_the_totals(controlled, x64):
    function = as_function(controlled, method="exponential")

    def south(inputs):
        return function(inputs)["population"][-1, ..., 2].sum()

    both = jax.jit(jax.value_and_grad(south))
    gradient, random = both(function.inputs)[1], np.random.default_rng(0)
    for name in ("population", "mortality", "fertility", "migration"):
        own = function.inputs[name]
        change = 1e-5 * own * random.uniform(-1, 1, own.shape)
        up, down = (both(function.inputs | {name: own + x})[0] for x in (change, -change))
        np.testing.assert_allclose((gradient[name] * change).sum(), (up - down) / 2, 1e-6)


def test_the_step_with_totals_lowers_for_cuda(controlled, x64):
    traced = step.trace(controlled.base, controlled.rates, controlled.plan, START)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_a_saved_model_keeps_its_totals(tmp_path):
    model = small(controls=OVERLAPPING, special_populations=STUDENTS)
    model.save(tmp_path / "model")
    for ours, theirs in zip(
        *(jax.tree.leaves(m.rates) for m in (model, mrjax.load(tmp_path / "model"))), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, 1e-15)


def test_new_groups_change_what_a_total_covers():
    model = small(controls=OVERLAPPING).replace(groups={"parts": {"north": ["b", "c"]}})
    members = [m.members[-1] for m in model.rates.controls if m.members[-1] is not None]
    assert [list(x) for x in members] == [[1, 0, 0]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ((2010, "", "nort", "", "", 5), "row 1 .*'nort'"),
        ((2010, "birth", "", "", "", 5), "row 1 .*Did you mean 'births'"),
        ((2010, "births", "", "", "10", 5), "row 1 .*births have no age"),
        ((2010, "", "", "", "5-14", 5), "row 1 .*do not fit"),
        ((2010, "deaths", "", "", "", -5), "row 1 .*negative"),
        ((2010, "status_exits", "", "", "", 5), "row 1 .*no transitions"),
    ],
)
def test_a_bad_row_is_named(line, words):
    with pytest.raises(mrjax.InputError, match=words):
        small(controls=rows(line))


def test_two_totals_of_the_same_people_are_refused():
    with pytest.raises(mrjax.InputError, match="same people"):
        small(controls=rows((2010, "", "south", "", "", 5), (2010, "", "c", "", "", 6)))


def test_totals_that_disagree_are_refused():
    totals = OVERLAPPING.assign(count=[28_000, 5_000, 9_000, 27_000, 4_000])
    with pytest.raises(mrjax.InputError, match=r"controls, row \d .*must agree"):
        mrjax.project(small(controls=totals, flow_form="dense"))


def test_more_deaths_than_people_are_refused():
    with pytest.raises(mrjax.InputError, match=r"row 1 .*9,000 cannot be met.*count a year"):
        mrjax.project(small(controls=nationally({2000: 9000}, "deaths")))


def test_special_populations_are_part_of_the_base():
    with pytest.raises(mrjax.InputError, match=r"region a, sex female, age 10.*must include"):
        small(special_populations=STUDENTS.assign(count=4000))


def test_totals_that_are_not_used_are_said_so():
    model = small(controls=nationally({2000: 1000, 2005: 29_000, 2010: 30_000}))
    with pytest.warns(mrjax.ModelWarning) as caught:
        mrjax.project(model)
    unused, base = (str(warning.message) for warning in caught)
    assert "2005" in unused
    assert "row 1: the base population has" in base
