"""`[prepare.flows]`, checked on the rates that the model then holds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg

import mrjax
from mrjax import InputError, ModelWarning
from mrjax_kernels import Pool, Sparse, at

REGIONS, AGES, SEXES = ["01", "02", "03", "04"], [0, 5, 10], ["female", "male"]
CELLS = {"sex": SEXES, "age": AGES}
RANDOM = np.random.default_rng(0)
PEOPLE = xr.DataArray(RANDOM.uniform(500, 2000, (2, 3, 4)), CELLS | {"region": REGIONS})
MOVES = xr.DataArray(
    RANDOM.uniform(1, 9, (2, 3, 4, 4)) * (1 - np.eye(4)),
    CELLS | {"origin": REGIONS, "destination": REGIONS},
    name="count",
)
PAIRS = MOVES.sum(list(CELLS))
RATES = (MOVES / PEOPLE.rename(region="origin")).rename("rate")
PROFILE = xr.DataArray([[1, 2, 4], [1, 3, 5]], CELLS, name="weight")
PLACES = pd.DataFrame({"region": REGIONS, "lat": [50, 51, 52, 50], "lon": [0, 2, 1, 4]})
LISTED = {"migration": PAIRS.where(PAIRS > 30), "migration_profile": PROFILE}


def totals(moves):
    return {
        "departures": moves.sum("destination").rename(origin="region"),
        "arrivals": moves.sum("origin").rename(destination="region"),
    }


def prepared(keys, **inputs):
    return mrjax.Model(PEOPLE, 0.01, start=2020, prepare={"flows": keys}, **inputs)


def moves_of(model, year=2020, people=PEOPLE):
    """The moves a year of the base population, from the arrays that the kernels get."""
    rates = np.zeros((2, 3, 1, 1, 4, 4))
    for flow in at(model.rates.migration, year):
        values = np.asarray(flow.matrix.values)
        matrix = values[..., None, :] * (1 - np.eye(4)) if isinstance(flow.matrix, Pool) else values
        rates += np.asarray(flow.scale)[..., None] * matrix
    return MOVES.copy(data=rates[:, :, 0, 0] * people.values[..., None])


def assert_totals(found, moves):
    found = found.sum([d for d in found.dims if d not in moves.dims])
    for ours, theirs in zip(totals(found).values(), totals(moves).values(), strict=True):
        assert_allclose(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize("moves", [PAIRS, MOVES], ids=["totals", "by age"])
@pytest.mark.parametrize(
    "keys",
    [
        {"method": "rake"},
        {"method": "pool"},
        {"gravity": {"distances": PLACES, "decay": 1}},
        {"gravity": {"distances": PLACES, "decay": 1, "pairs": 1}},
        {"log_linear": {"borrow": RATES}},
    ],
    ids=["rake", "pool", "gravity", "sparse gravity", "log-linear"],
)
def test_each_method_gives_the_base_population_its_totals(keys, moves):
    model = prepared(keys | totals(moves), migration_profile=PROFILE)
    assert_totals(moves_of(model), moves)
    assert model.prepared.steps


@pytest.mark.parametrize(
    ("inputs", "moves"),
    [
        (LISTED, PAIRS),
        ({"migration": RATES.where(PAIRS > 30)}, PAIRS),
        ({"migration": PAIRS / 20, "migration_profile": PROFILE}, MOVES),
    ],
    ids=["profile", "rates", "totals by age"],
)
def test_a_remainder_takes_its_ages_from_the_listed_flows(inputs, moves):
    assert_totals(moves_of(prepared({"method": "remainder"} | totals(moves), **inputs)), moves)


@pytest.mark.parametrize(("by", "moves"), [([], MOVES), (["sex"], PAIRS), (list(CELLS), MOVES)])
def test_a_remainder_and_then_net_totals_change_rates_by_the_attractions_alone(by, moves):
    keys = {"method": "remainder"} | totals(moves)
    inputs = {"migration": PAIRS / 20, "migration_profile": PROFILE}
    before = moves_of(prepared(keys, **inputs))
    k = PEOPLE.sum([d for d in CELLS if d not in by]) ** 2
    after = before * k.rename(region="destination") / k.rename(region="origin")
    out, into = totals(after.sum([d for d in CELLS if d not in by])).values()
    model = prepared(keys | {"net": {"totals": into - out}}, **inputs)
    assert_allclose(moves_of(model), after, rtol=1e-7)
    assert len(model.prepared.findings["net"]) == k.size


def test_net_totals_by_year_apply_to_those_who_are_not_held_out():
    net = xr.DataArray([[5, -5, 9, -9], [0, 4, 0, -4]], {"year": [2020, 2025], "region": REGIONS})
    model = prepared({"net": {"totals": net}}, migration=RATES, special_populations=PEOPLE / 4)
    for year in net["year"].values:
        out, into = totals(moves_of(model, year, PEOPLE * 0.75).sum(list(CELLS))).values()
        assert_allclose(into - out, net.sel(year=year), atol=1e-6)


def test_raking_takes_the_models_flows_as_its_seed_and_meets_further_margins():
    margins = {"ages": MOVES.sum(["origin", "destination"])}
    seed = {"migration": PAIRS.where(PAIRS > 25), "migration_profile": PROFILE}
    found = moves_of(prepared({"method": "rake", "margins": margins} | totals(PAIRS), **seed))
    assert_totals(found, PAIRS)
    assert_allclose(found.sum(["origin", "destination"]), margins["ages"])
    assert ((found.sum(list(CELLS)) > 0) == (PAIRS > 25)).all()


def test_a_schedule_can_be_the_profile():
    curve = mrjax.Schedule(
        "rogers-castro", a1=0.02, alpha1=0.1, a2=0.06, alpha2=0.1, mu2=20, lambda2=0.4, c=0.003
    )
    found = moves_of(prepared({"method": "pool"} | totals(PAIRS), migration_profile=curve))
    assert_totals(found, PAIRS)
    rates = found.sum("destination")[0, :, 0].values / PEOPLE[0, :, 0].values
    assert_allclose(rates[1] / rates[0], np.divide(*curve.rates(AGES).values[[1, 0]]))


def test_childrens_birthplaces_take_the_models_profile_and_can_seed_a_raking():
    children = (PAIRS + 900 * np.eye(4)).rename(origin="birthplace", destination="region")
    keys = {"birthplaces": {"children": children}}
    rates = moves_of(prepared(keys, migration_profile=PROFILE)) / PEOPLE.rename(region="origin")
    assert_allclose(rates[..., 0, 1] / rates[0, 0, 0, 1], PROFILE)
    assert_totals(moves_of(prepared(keys | {"method": "rake"} | totals(PAIRS))), PAIRS)


def test_an_interval_is_converted_to_what_the_method_takes():
    generator = RATES.values - np.eye(4) * RATES.values.sum(-1, keepdims=True)
    one, five = (RATES.copy(data=linalg.expm(n * generator)).rename("probability") for n in (1, 5))
    model = prepared({"interval": {"years": 5}}, migration=five)
    assert_allclose(moves_of(model), MOVES)
    assert model.plan.by_start_age == ("migration",)
    model = prepared({"interval": {"years": 1}}, migration=one, method="transition")
    assert_allclose(moves_of(model), five * (1 - np.eye(4)) * PEOPLE.rename(region="origin"))
    assert model.plan.probabilities == ("migration",)
    model = prepared({"interval": {"years": 5}}, migration=5 * PAIRS, migration_profile=PROFILE)
    assert 1 < moves_of(model).sum() / PAIRS.sum() < 1.1


def test_a_folder_names_its_files_and_saves_as_plain_tables(tmp_path):
    mrjax.Model(PEOPLE, 0.01, start=2020, **LISTED).save(folder := tmp_path / "model")
    for name, table in totals(PAIRS).items():
        table.to_series().to_csv(folder / f"{name}.csv")
    (folder / "net.csv").write_text("region,count\n01,12\n02,-2\n03,0\n04,-10\n")
    (folder / "model.toml").write_text(
        'start = 2020\ntables.migration.cohort = "start"\n[prepare.flows]\nmethod = "remainder"\n'
        'departures = "departures.csv"\narrivals = "arrivals.csv"\nnet.totals = "net.csv"\n'
    )
    model = mrjax.load(folder)
    assert len(model.prepared.digests) == 3
    model.save(tmp_path / "saved")
    out, into = totals(moves_of(mrjax.load(tmp_path / "saved")).sum(list(CELLS))).values()
    assert_allclose(into - out, [12, -2, 0, -10], atol=1e-6)
    (folder / "net.csv").write_text("region,count\n01,12\n2,-12\n")
    with pytest.raises(InputError, match=r"net.csv, row 3 .* Did you mean '02'"):
        mrjax.load(folder)


@pytest.mark.parametrize(
    ("keys", "inputs", "message"),
    [
        ({}, {}, "nothing to do"),
        (totals(PAIRS), {}, "need a `method`"),
        ({"method": "pool"}, {}, "needs `departures` and `arrivals`"),
        ({"method": "gravity"} | totals(PAIRS), {}, "with `distances`"),
        ({"method": "pool", "log_linear": {}} | totals(PAIRS), {}, "goes with method"),
        ({"method": "remainder"} | totals(PAIRS), {}, "works on the table migration"),
        ({"method": "pool"} | totals(PAIRS), {}, "pool_departures_profile"),
        ({"net": {"totals": PEOPLE * 0}}, {}, "adjust gross flows"),
        ({"net": {"totals": PEOPLE * 0}}, {"migration": RATES.rename("probability")}, "interval"),
    ],
)
def test_keys_that_do_not_go_together_are_refused(keys, inputs, message):
    with pytest.raises(InputError, match=message):
        prepared(keys, **inputs)


def test_the_counties_meet_their_net_migration_wherever_they_can_and_stay_sparse(shared):
    irs, census = (
        pd.read_csv(shared / "data" / f"us_county_{name}.csv.gz", dtype={"fips": str})
        .rename(columns={"fips": "region", "exemptions": "count", "net_domestic": "count"})
        .set_index("region")
        for name in ("irs_totals_2017_2018", "components_2010_2019")
    )
    irs = irs[irs["kind"] == "total_us"].dropna()
    out, into = (irs["count"][irs["direction"] == side] for side in ("out", "in"))
    net = census["count"][census["year"] >= 2015].groupby("region").mean().drop("15005")
    keys = {"method": "remainder", "departures": out, "arrivals": into, "scale_to": "mean"}
    with pytest.warns(ModelWarning, match="net_unmet"):
        model = mrjax.load(
            shared / "models/us-counties-2019", prepare={"flows": keys | {"net": {"totals": net}}}
        )
    assert [type(flow.matrix) for flow in model.rates.migration] == [Sparse, Pool]
    listed = model.table("migration")
    assert len(listed) == 49_058
    leave, weight = (
        model.table(name).set_index("region").iloc[:, 0].reindex(net.index, fill_value=0)
        for name in ("pool_departures", "pool_arrivals")
    )
    push = leave / (weight.sum() - weight)
    found = weight * (push.sum() - push) - leave
    for side, sign in (("destination", 1), ("origin", -1)):
        found = found.add(sign * listed.groupby(side)["count"].sum(), fill_value=0)
    impossible = ((net > 0) & ~net.index.isin(into.index)) | (
        (net < 0) & ~net.index.isin(out.index)
    )
    assert set(model.prepared.findings["net_unmet"]["region"]) == set(net.index[impossible])
    assert_allclose(found[~impossible], net[~impossible], atol=1e-3)
