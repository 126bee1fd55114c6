"""Merging and reducing, against rates written out in full."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.analysis.shrinking.reducing import all_against_rest
from mrjax._src.core.space import ORDER
from mrjax.analysis import against_rest, measure_bias, merge, to_net_migration
from mrjax_kernels import Dense, Pool, Sparse, at

LABELS = {
    "sex": ["female", "male"],
    "age": [0, 5, 10, 15],
    "birthplace": ["native", "foreign"],
    "status": ["s", "m", "w"],
    "region": ["a", "b", "c", "d"],
    "year": [2000, 2005],
}
LABELS |= {"origin": LABELS["region"], "destination": LABELS["region"]}
LABELS |= {"to_status": LABELS["status"]}
CELLS = "sex age birthplace status region"


def random(seed, dims, name="rate", scale=0.05):
    coords = {dim: LABELS[dim] for dim in dims.split()}
    values = np.random.default_rng(seed).uniform(0.2, 1, [len(x) for x in coords.values()])
    array = xr.DataArray(scale * values, coords, name=name)
    for first, second in (("origin", "destination"), ("status", "to_status")):
        if second in coords and name in ("rate", "count"):
            array = array.where(array[first] != array[second]).rename(name)
    return array


def rich(**changes):
    """A model with every dimension and every kind of annual rate."""
    inputs = {
        "population": random(0, CELLS, "count", 1000),
        "mortality": random(1, "year sex age region status"),
        "fertility": random(2, "age region birthplace status").sel(age=[5, 10]),
        "migration": random(3, "year origin destination age status", scale=0.02),
        "transitions": random(4, "status to_status age region", scale=0.02),
        "emigration": random(5, "age region"),
        "immigration": random(6, "sex age status region", "count", 10),
        "net_migration": random(7, "age region") - 0.03,
        "newborns": random(8, "status to_status region", "weight"),
        "sex_ratio": random(9, "region", "ratio", 2),
    }
    return mrjax.Model(**inputs | {"start": 2000, "until": 2010} | changes)


def pair_rates(model, year):
    """Every rate of moving, on the axes (sex, age, birthplace, status, origin, destination)."""
    size = model.space.size("region")
    rates = np.zeros((*model.base.shape, size))
    for flow in at(model.rates.migration, year):
        values = flow.matrix.values
        if isinstance(flow.matrix, Sparse):
            pattern, values = flow.matrix.pattern, np.zeros((*values.shape[:-1], size, size))
            values[..., pattern.origin, pattern.destination] = flow.matrix.values
        elif isinstance(flow.matrix, Pool):
            values = values[..., None, :] * (1 - np.eye(size))
        rates += flow.scale[..., None] * values
    return rates


def events(model, year):
    """What happens in a year to the base population, as arrays with the model's labels."""
    rates, people, space = at(model.rates, year), model.base, model.space
    found = {"people": people, "deaths": rates.mortality * people}
    for name in ("emigration", "net_migration"):
        if getattr(rates, name) is not None:
            found[name] = getattr(rates, name) * people
    if rates.immigration is not None:
        found["immigrants"] = rates.immigration
    moves = pair_rates(model, year) * people[..., None]
    found["net moves"] = moves.sum(-2) - moves.sum(-1)
    found["net changes"] = 0 * people
    if flow := rates.transitions:
        changes = (flow.scale * people)[..., None, :] * flow.matrix.values
        found["net changes"] = changes.sum(-3) - changes.sum(-2)
    found = {name: space.label(values) for name, values in found.items()}
    found["births"] = space.label(
        rates.fertility * people * (np.arange(len(people)) == 0).reshape(-1, 1, 1, 1, 1)
    )
    return xr.Dataset(found)


def summed(data, **names):
    """A dataset added up by the new name of each label; None drops the dimension."""
    for dim, new in names.items():
        data = data.sum(dim) if new is None else data.assign_coords({dim: new}).groupby(dim).sum()
    return data.transpose(*ORDER, missing_dims="ignore")


MERGERS = [
    ({"region": {"x": ["a", "c"]}}, {"region": list("xbxd")}),
    ({"region": "all"}, {"region": None}),
    ({"status": {"x": ["s", "w"]}}, {"status": list("xmx")}),
    ({"status": "all", "birthplace": "all"}, {"status": None, "birthplace": None}),
    ({"last_age": 10}, {"age": [0, 5, 10, 10]}),
    (
        {"age": "all", "region": {"x": "a", "y": ["b", "c", "d"]}},
        {"age": None, "region": list("xyyy")},
    ),
]


@pytest.mark.parametrize(("how", "names"), MERGERS)
def test_the_base_population_meets_the_same_events(how, names):
    model = rich(flow_form="sparse" if "region" in how else "dense")
    merged = merge(model, **how)
    for year in (2000, 2005):
        expected, found = summed(events(model, year), **names), events(merged, year)
        xr.testing.assert_allclose(found.births, expected.births.reindex_like(found))
        pooled = ["birthplace"] if "birthplace" in found.dims else []
        xr.testing.assert_allclose(found.sum(pooled), expected.reindex_like(found).sum(pooled))


def test_moves_between_groups_are_kept_pair_by_pair():
    model = rich(
        pool_departures=random(1, "age region"), pool_arrivals=random(2, "region", "weight")
    )
    merged = merge(model, region={"x": ["a", "c"]})
    assert isinstance(merged.rates.migration[-1].matrix, Pool)
    member = np.eye(3)[[0, 1, 0, 2]]
    moves, found = ((pair_rates(m, 2000) * m.base[..., None]).sum(2) for m in (model, merged))
    np.testing.assert_allclose(found, member.T @ moves @ member * (1 - np.eye(3)), atol=1e-12)


def test_children_are_born_into_the_same_states():
    def children(model):
        rates = at(model.rates, 2000)
        births = (rates.fertility * model.base[:1]).sum((0, 1))
        shares = np.broadcast_to(rates.newborns, (2, *rates.newborns.shape[1:]))
        return np.einsum("bsr,bsctr->ct", births, shares), (births * rates.sex_shares[1]).sum()

    model = rich()
    (states, boys), (merged, merged_boys) = map(
        children, (model, merge(model, region="all", status={"x": ["s", "w"]}))
    )
    np.testing.assert_allclose(merged, states @ np.eye(2)[[0, 1, 0]])
    assert merged_boys == pytest.approx(boys)


def test_averaged_rates():
    regions = {"region": ["A", "B"]}
    people, deaths = xr.DataArray([900, 100], regions), xr.DataArray([0.01, 0.10], regions)
    merged = merge(mrjax.Model(people, deaths, start=2000), region="all")
    assert merged.table("mortality")["rate"].item() == pytest.approx(0.019, rel=1e-14)


def test_a_longer_step_takes_the_mean_of_its_years():
    model = rich()
    expected = summed((events(model, 2000) + events(model, 2005)) / 2, age=[0, 0, 10, 10])
    merged = merge(model, age=10)
    assert merged.space.step == 10
    xr.testing.assert_allclose(events(merged, 2000).sum("birthplace"), expected.sum("birthplace"))


def test_flows_stay_factored_when_only_ages_are_merged():
    model = mrjax.synthetic(6, 8, flows=14, changing=False, years=4, flow_form="sparse")
    model = model.replace(fertility=0.01, fertility_profile=None)
    merged = merge(model, age=2)
    assert "age" not in merged.table("migration")
    expected = summed(events(model, 2020), age=[0, 0, 2, 2, 4, 4, 6, 6])
    xr.testing.assert_allclose(events(merged, 2020), expected)


def test_infant_mortality_stays_apart_until_its_group_is_widened():
    ages = {"age": [0, 1, 5, 10, 15], "region": ["a", "b"]}
    deaths = xr.DataArray(np.outer([0.05, 0.005, 0.001, 0.001, 0.1], [0.5, 1.5]), ages)
    people = xr.ones_like(deaths.drop_sel(age=1))
    model = mrjax.Model(people, deaths, start=2000, a0=0.2, a1=1.5)
    merged = merge(model, region="all")
    np.testing.assert_allclose(merged.table("mortality")["rate"], [0.05, 0.005, 0.001, 0.001, 0.1])
    wider = merge(merged, age=10).table("mortality")["rate"]
    alive = (1 - 0.05 / 1.04) * (1 - 0.02 / 1.0125)
    assert wider[0] == pytest.approx(((1 - alive) / (5 * 0.944444) + 0.001) / 2, rel=1e-5)


def test_tracked_birthplaces_follow_their_regions_and_change_no_rate():
    plain = mrjax.load("ussr-1970")
    merged = merge(plain.replace(track=["birthplace"]), region="all")
    assert merged.space.labels["birthplace"] == ("native",)
    np.testing.assert_allclose(merged.rates.mortality, merge(plain, region="all").rates.mortality)


def test_empty_cells_take_a_stated_weighting():
    people = random(0, "age region", "count", 1000)
    people[0, :2] = 0
    model = mrjax.Model(people, deaths := random(1, "age region"), start=2000)
    with pytest.warns(ModelWarning, match="nobody in the base population, such as region x, age 0"):
        merged = merge(model, region={"x": ["a", "b"]})
    expected = np.average(deaths[0, :2], weights=people[:, :2].sum("age"))
    assert merged.rates.mortality[0, 0, 0, 0, 0] == pytest.approx(expected)


BY_STEP = {
    "probabilities": lambda: {
        "mortality": random(1, "age region", "probability", 0.5),
        "migration": random(2, "origin destination age", "probability", 0.2).where(
            lambda x: x.origin != x.destination
        ),
    },
    "blocks": lambda: {
        "survivorship": random(1, "origin destination age", "ratio", 0.25),
        "birth_blocks": random(2, "origin destination age", "ratio", 0.25),
    },
}


@pytest.mark.parametrize("kind", BY_STEP)
def test_inputs_by_step_merge_without_bias_in_the_first_step(kind):
    people = random(0, "age region", "count", 1000)
    marked = {"mortality": {"cohort": "start"}} if kind == "probabilities" else {}
    model = mrjax.Model(
        people, **BY_STEP[kind](), start=2000, until=2010, method="transition", tables=marked
    )
    ways = [{"region": {"x": ["a", "c"]}}, {"reduce": "net"}][: 1 if kind == "blocks" else 2]
    for how in ways:
        bias = measure_bias(model, **how)["bias"]
        np.testing.assert_allclose(bias.sel(year=2005), 0, atol=1e-10)
        assert abs(bias.sel(year=2010)).max() > 0.1
    with pytest.raises(InputError, match="Ages cannot be merged"):
        merge(model, age=10)


@pytest.mark.parametrize(("across", "net"), [("region", "net moves"), ("status", "net changes")])
def test_net_migration_brings_as_many_as_the_flows(across, net):
    model = rich()
    reduced = to_net_migration(model, across=across)
    for year in (2000, 2005):
        full, found = (events(m, year).sum("birthplace") for m in (model, reduced))
        xr.testing.assert_allclose(found["net_migration"], full["net_migration"] + full[net])
        assert not found[net].any()


def test_net_migration_as_counts():
    model = rich(net_migration=None)
    counts = at(to_net_migration(model, hold="count").rates.net_migrants, 2005)
    xr.testing.assert_allclose(model.space.label(counts), events(model, 2005)["net moves"])
    with pytest.raises(InputError, match="Choose the same `hold`"):
        to_net_migration(rich(), hold="count")


def test_arrivals_that_no_net_rate_can_bring_are_reported():
    people = random(0, CELLS, "count", 1000)
    people[0, 0, :, 0, 0] = 0
    with pytest.warns(ModelWarning, match="have arrivals but nobody"):
        to_net_migration(rich(population=people))
    people[0, 0, :, 0, 0] = 1
    with pytest.warns(ModelWarning, match="most of all region a, sex female, age 0, status s"):
        to_net_migration(rich(population=people))


@pytest.mark.parametrize("flows", ["dense", "pool", 9])
def test_all_regions_against_their_rests_at_once_are_each_alone(flows):
    model = mrjax.synthetic(4, 5, step=10, flows=flows, years=20)
    joint = all_against_rest(model)
    for k, label in enumerate(model.space.labels["region"]):
        alone = against_rest(model, label)
        expected = events(alone, 2030)
        xr.testing.assert_allclose(events(joint, 2030).sel(region=expected.region), expected)
        own = alone.space.labels["region"].index(label)
        pairs = pair_rates(joint, 2030)[..., [k, k + 4], [k + 4, k]]
        np.testing.assert_allclose(
            pairs, pair_rates(alone, 2030)[..., [own, 1 - own], [1 - own, own]]
        )


def test_two_regions_against_the_rest_are_the_full_model():
    bias = measure_bias(mrjax.load("ussr-1970"), reduce="rest")
    assert abs(bias["relative_bias"]).max() < 1e-12


def test_statuses_against_the_rest():
    people, changes = random(0, "status", "count", 1000), random(1, "status to_status", scale=0.3)
    model = mrjax.Model(people, random(2, "status"), transitions=changes, start=2000, until=2002)
    bias = measure_bias(model, reduce="rest")["bias"]
    assert bias.status.values.tolist() == LABELS["status"]
    np.testing.assert_allclose(bias.sel(year=2001), 0, atol=1e-10)
    assert (abs(bias.sel(year=2002)) > 1e-3).all()


def test_the_two_biases_add_up():
    model = mrjax.load("ussr-1970")
    bias = measure_bias(model, age="all", reduce="net")
    assert bias.year.values.tolist() == list(range(1970, 2001, 5))
    xr.testing.assert_allclose(bias["aggregation_bias"] + bias["decomposition_bias"], bias["bias"])
    xr.testing.assert_allclose(bias["full"], mrjax.project(model)["population"].sum("age"))
    assert bias["decomposition_bias"].sel(year=2000, region="urban") > 0


def test_scenarios_are_not_dropped_silently():
    model = mrjax.load("ussr-1970", scenarios={"low": {"fertility": {"scale": 0.5}}})
    with pytest.warns(ModelWarning, match="without the scenarios"):
        assert not merge(model, region="all").settings.scenarios
    assert "scenario" not in measure_bias(model, region="all").dims


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "nothing to merge"),
        ({"region": {"x": ["urban"], "y": ["urban"]}}, "count twice"),
        ({"region": {"rural": ["urban"]}}, "Rename it"),
        ({"region": {"x": ["urbn"]}}, "Did you mean 'urban'"),
        ({"region": {"x": []}}, "is empty"),
        ({"region": "states"}, "no grouping"),
        ({"status": "all"}, "no status"),
        ({"age": 7}, "multiple of 5"),
        ({"age": 100}, "only one"),
        ({"last_age": 62}, "cannot start at 62"),
    ],
)
def test_refusals(how, message):
    with pytest.raises(InputError, match=message):
        merge(mrjax.load("ussr-1970"), **how)


def test_a_baseline_that_is_more_than_its_tables_is_refused():
    model = mrjax.load("ussr-1970")
    model.settings = model.settings.model_copy(update={"forecasts": {"mortality": None}})
    for shrink in (merge, to_net_migration, measure_bias):
        with pytest.raises(InputError, match="cannot take a model with forecasts"):
            shrink(model)


def test_counties_merge_into_states_and_reduce(shared):
    model = mrjax.load(shared / "models/us-counties-2019")
    states = {code[:2]: f"{code[:2]}*" for code in model.space.labels["region"]}
    merged = merge(model.replace(groups={"states": states}), region="states")
    assert isinstance(merged.rates.migration[0].matrix, Dense)
    moves = model.table("migration")
    between = moves["count"][moves["origin"].str[:2] != moves["destination"].str[:2]].sum()
    assert (pair_rates(merged, 2019) * merged.base[..., None]).sum() == pytest.approx(between)
    net = to_net_migration(model, hold="count").table("net_migration")
    arrivals, departures = (
        moves["count"][moves[end] == "06037"].sum() for end in ("destination", "origin")
    )
    assert net["count"][net["region"] == "06037"].sum() == pytest.approx(arrivals - departures)


@pytest.mark.parametrize(("name", "year"), [("us-states-2010", 2010), ("world-2020", 2050)])
def test_real_models_keep_their_events(shared, name, year):
    model = mrjax.load(shared / "models" / name)
    labels = pd.Index(model.space.labels["region"])
    merged = merge(model, region=labels.groupby(labels.str[0]))
    found = events(merged, year)
    expected = summed(events(model, year), region=labels.str[0].tolist())
    xr.testing.assert_allclose(found, expected.reindex_like(found), atol=1e-6)


def test_survivorship_by_status_and_entrants():
    people = random(0, "status", "count", 1000)
    ratios, entrants = random(1, "status to_status", "ratio", 0.3), random(2, "status", "count", 9)
    model = mrjax.Model(people, survivorship=ratios, entrants=entrants, start=2000, step=2)
    merged = merge(model, status={"x": ["s", "w"]})
    member = np.eye(2)[[0, 1, 0]]
    expected = member.T @ (people * ratios).values @ member / (people.values @ member)[:, None]
    found = merged.table("survivorship").pivot(index="status", columns="to_status", values="ratio")
    np.testing.assert_allclose(found.loc[["x", "m"], ["x", "m"]], expected)
    np.testing.assert_allclose(merged.rates.entrants.ravel(), entrants.values @ member)
    assert merged.space.step == 2


def test_rates_by_cohort_keep_their_mark_and_are_weighted_by_the_cohort(tmp_path):
    people, deaths = random(0, "age region", "count", 1000), random(1, "age region")
    model = mrjax.Model(people, deaths, start=2000, tables={"mortality": {"cohort": "end"}})
    merge(model, region="all").save(tmp_path / "merged")
    merged = mrjax.load(tmp_path / "merged")
    assert merged.plan.by_end_age == ("mortality",)
    expected = np.average(deaths.sel(age=10), weights=people.sel(age=5))
    assert merged.rates.mortality.ravel()[2] == pytest.approx(expected)
