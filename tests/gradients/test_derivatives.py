"""Derivatives against central differences of `mrjax.project` on edited tables."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax.gradients import rank

LABELS = {
    "year": [2000, 2005],
    "sex": ["female", "male"],
    "age": [0, 5, 10],
    "region": ["a", "b", "c"],
    "origin": ["a", "b", "c"],
    "destination": ["a", "b", "c"],
    "status": ["single", "married"],
    "to_status": ["single", "married"],
}


def rows(value, low, high, *keys, seed=0, **labels):
    """A table of seeded numbers, without rows that lead nowhere."""
    index = pd.MultiIndex.from_product([(LABELS | labels)[key] for key in keys], names=keys)
    frame = index.to_frame(index=False)
    frame[value] = np.random.default_rng([seed, len(frame)]).uniform(low, high, len(frame))
    for source, target in ("origin", "destination"), ("status", "to_status"):
        if target in keys and value != "ratio" and value != "weight":
            frame = frame[frame[source] != frame[target]]
    return frame


def tables(form):
    given = {
        "population": rows("count", 500, 2000, "sex", "age", "region"),
        "mortality": rows("rate", 0.005, 0.03, "year", "age", "region"),
        "fertility": rows("rate", 0.02, 0.1, "age", "region", age=[5]),
        "immigration": rows("count", 1, 9, "sex", "age", "region"),
        "emigration": rows("rate", 0.001, 0.01, "region"),
    }
    if form == "pool":
        given["pool_departures"] = rows("rate", 0.01, 0.04, "age", "region")
        given["pool_arrivals"] = rows("weight", 1, 3, "region")
    elif form == "by age":
        given["migration"] = rows("rate", 0.005, 0.02, "age", "origin", "destination")
    else:
        given["migration"] = rows("count", 20, 90, "origin", "destination")
        given["migration_profile"] = rows("weight", 1, 3, "age")
    return given | {"start": 2000, "until": 2010}


def total(model):
    people = mrjax.project(model, components=False)["population"]
    return float(people.isel(year=-1).sel(region="a").sum())


def at_rows(array, frame):
    keys = [key for key in frame if key in array.coords]
    if "pair" in array.dims:
        array = array.set_index(pair=["origin", "destination"]).unstack("pair")
    return array.sel({key: xr.DataArray(frame[key].to_numpy()) for key in keys}).values


def check_tables(model, result, skip=()):
    """Edit all rows of each table along a seeded direction, as a user would edit the file."""
    assert result.attrs["value"] == pytest.approx(total(model), rel=1e-9)
    for name in (name for name in model.tables if name not in skip):
        frame, value = model.table(name), model.tables[name].value
        change = frame[value] * np.random.default_rng(1).uniform(-1, 1, len(frame)) * 1e-4
        slopes = at_rows(result.get(f"{name}_by_count", result[name]), frame)
        up, down = (
            total(model.replace(**{name: frame.assign(**{value: frame[value] + sign * change})}))
            for sign in (1, -1)
        )
        assert (slopes * change).sum() == pytest.approx((up - down) / 2, rel=1e-6), name


@pytest.mark.parametrize("form", ["dense", "by age", "sparse", "pool"])
@pytest.mark.parametrize("method", ["exponential", "linear", "transition"])
def test_each_method_and_flow_form(method, form):
    flow_form = form if form in ("dense", "sparse") else None
    model = mrjax.Model(**tables(form), method=method, flow_form=flow_form)
    result = mrjax.sensitivity(model, region="a", flows="pairs" if form == "sparse" else "matrix")
    # A larger base population would lower the rates that the counts of moves stand for.
    check_tables(model, result, skip=["population"] * (form in ("dense", "sparse")))


def test_statuses_birthplaces_profiles_and_infants():
    model = mrjax.Model(
        rows("count", 500, 2000, "sex", "age", "region", "status"),
        rows("rate", 0.005, 0.03, "sex", "age", "region"),
        fertility=rows("count", 50, 200, "region", "status"),
        fertility_profile=rows("weight", 1, 3, "age", age=[5, 10]),
        migration=rows("rate", 0.005, 0.02, "year", "origin", "destination"),
        transitions=rows("count", 5, 20, "age", "status", "to_status"),
        immigration=rows("count", 10, 90, "region"),
        immigration_profile=rows("weight", 1, 3, "sex", "age", "status"),
        net_migration=rows("rate", -0.01, 0.01, "region", "status"),
        newborns=rows("weight", 1, 3, "status", "to_status"),
        sex_ratio=rows("ratio", 1, 1.2, "region"),
        start=2000,
        until=2010,
        a0=0.8,
        track=["birthplace"],
        method="linear",
    )
    check_tables(model, mrjax.sensitivity(model, region="a"), skip=["population"])


def test_given_blocks():
    model = mrjax.Model(
        rows("count", 500, 2000, "age", "region"),
        survivorship=rows("ratio", 0.1, 0.3, "age", "origin", "destination"),
        birth_blocks=rows("ratio", 0.1, 0.3, "age", "origin", "destination"),
        start=2000,
        until=2010,
        method="transition",
    )
    check_tables(model, mrjax.sensitivity(model, region="a"))


def test_no_age_and_rates_that_respond():
    model = mrjax.Model(
        rows("count", 500, 2000, "region"),
        rows("rate", 0.005, 0.03, "region"),
        fertility=rows("rate", 0.02, 0.04, "region"),
        migration=rows("rate", 0.005, 0.05, "origin", "destination"),
        net_migration=rows("count", -9, 9, "region"),
        tables={"net_migration": {"hold": "count"}},
        response={"rule": "gravity"},
        start=2000,
        until=2010,
    )
    check_tables(model, mrjax.sensitivity(model, region="a"))


def test_split_first_age_group():
    deaths = rows("rate", 0.005, 0.06, "age", "region", age=[0, 1, 5, 10])
    model = mrjax.Model(**tables("pool") | {"mortality": deaths}, method="transition")
    result = mrjax.sensitivity(model, region="a")
    for age, slope in (0, result["mortality"].sel(age=0)), (1, result["child_mortality"]):
        change = 1e-6 * ((deaths["age"] == age) & (deaths["region"] == "a"))
        up, down = (
            total(model.replace(mortality=deaths.assign(rate=deaths["rate"] + sign * change)))
            for sign in (1, -1)
        )
        assert float(slope.sel(region="a")) == pytest.approx((up - down) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("method", ["exponential", "linear", "transition"])
def test_empty_regions_and_zero_rates(method):
    given = tables("by age")
    for name, value in ("population", "count"), ("mortality", "rate"), ("immigration", "count"):
        given[name].loc[given[name]["region"] == "c", value] = 0
    given["migration"] = given["migration"].query("origin != 'c' and destination != 'c'")
    model = mrjax.Model(**given, method=method)
    result = mrjax.sensitivity(model, region="a")
    assert all(np.isfinite(result[name]).all() for name in model.tables)
    added = {
        "migration": {"age": 5, "origin": "a", "destination": "c"},
        "fertility": {"age": 0, "region": "a"},
    }
    for name, cell in added.items():
        once, twice = (
            total(model.replace(**{name: pd.concat([given[name], pd.DataFrame([cell | x])])}))
            for x in ({"rate": 1e-5}, {"rate": 2e-5})
        )
        one_sided = (4 * once - twice - 3 * result.attrs["value"]) / 2e-5
        assert float(result[name].sel(cell)) == pytest.approx(one_sided, rel=1e-6), name


def test_rates_assumed_for_empty_cells_are_kept():
    given = tables("pool") | {"fertility": rows("count", 50, 200, "region")}
    given["fertility"].loc[2, "count"] = 0
    given["population"].loc[given["population"].eval("region == 'c' and age == 5"), "count"] = 0
    with pytest.warns(mrjax.ModelWarning, match="no events among no people"):
        model = mrjax.Model(**given, fertility_profile=rows("weight", 1, 2, "age", age=[5]))
    model = model.replace(method="transition")
    result = mrjax.sensitivity(model, region="a")
    assert result.attrs["value"] == pytest.approx(total(model), rel=1e-12)


@pytest.mark.parametrize("flows", ["dense", 900])
def test_many_regions(flows):
    """Here loops are written out, terms are stored, and small ones are taken in float32."""
    model = mrjax.synthetic(110, 22, step=1, flows=flows, years=2, changing=False)
    region = model.space.labels["region"][0]
    result = mrjax.sensitivity(
        model, region=region, flows="matrix" if flows == "dense" else "pairs"
    )
    exact, frame = model.replace(tolerance=1e-13), model.table("migration")
    change = frame["count"] * np.random.default_rng(0).uniform(-1, 1, len(frame)) * 1e-3
    up, down = (
        mrjax.project(exact.replace(migration=frame.assign(count=frame["count"] + sign * change)))
        for sign in (1, -1)
    )
    difference = (up - down)["population"].sel(region=region, year=2022).sum() / 2
    slopes = at_rows(result["migration_by_count"], frame)
    assert (slopes * change).sum() == pytest.approx(float(difference), rel=1e-6)


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970")


@pytest.fixture(scope="module")
def urban(india):
    return mrjax.sensitivity(india, year=2000, region="urban")


def test_stationary_closure_and_the_contract(india, cli, tmp_path):
    path = tmp_path / "f.nc"
    done = cli("sensitivity", "india-1970", "--year", 2000, "--region", "urban", "-o", path)
    assert done.status == 0
    assert "origin rural, destination urban" in done.out
    result = xr.load_dataset(path)
    assert result["migration"].dims == ("age", "origin", "destination")
    deaths = india.table("mortality")
    people = at_rows(india.population, deaths)
    change = 1e-6 * people * (deaths["age"] >= 65)  # each annual rate rises by 1e-6
    up, down = (
        mrjax.project(india.replace(mortality=deaths.assign(count=deaths["count"] + sign * change)))
        for sign in (1, -1)
    )
    difference = (up - down)["population"].sel(year=2000, region="urban").sum() / 2e-6
    slope = result["mortality"].sel(age=[65, 70]).sum()
    assert float(slope) == pytest.approx(float(difference), rel=1e-6)


def test_a_total_is_proportional_to_the_base(urban):
    assert float(urban["population_elasticity"].sum()) == pytest.approx(1, rel=1e-12)


def test_years_add_up(india, urban):
    yearly = mrjax.sensitivity(india, year=2000, region="urban", by_year=True)
    assert yearly["year"].values.tolist() == list(range(1970, 2000, 5))
    for name in ("mortality", "fertility", "migration"):
        np.testing.assert_allclose(yearly[name].sum("year"), urban[name], rtol=1e-10, atol=1e-4)
    assert abs(yearly["fertility"].sel(age=20, region="urban").diff("year")).min() > 1e5


def test_ranking(urban):
    whole = rank(urban, by=[])
    assert whole["input"].tolist() == ["population", "fertility", "mortality", "migration"]
    largest = max(abs(urban[name]).max() for name in urban if name.endswith("_elasticity"))
    cells = rank(urban, top=3)
    assert len(cells) == 3
    assert abs(cells["elasticity"][0]) == float(largest)
    with pytest.raises(mrjax.InputError, match="Did you mean 'region'"):
        rank(urban, by=["regoin"])


def _old_age(people):
    return people.sel(age=slice(65, None)).sum() / people.sel(age=slice(15, 60)).sum()


@pytest.mark.parametrize(
    ("summary", "cells", "of"),
    [
        ("old_age_dependency", {}, lambda run: _old_age(run["population"][-1])),
        ("births", {"region": "a"}, lambda run: run["births"].sel(region="a").sum()),
        (
            lambda run: (run["population"][:, :, 0] ** 2).sum() / run["deaths"].sum(),
            {},
            lambda run: (run["population"].sel(region="a") ** 2).sum() / run["deaths"].sum(),
        ),
    ],
)
def test_other_summaries(summary, cells, of):
    ages = {"age": list(range(0, 75, 5))}
    births = rows("rate", 0.02, 0.1, "age", "region", age=[20, 25])
    model = mrjax.Model(
        rows("count", 500, 2000, "age", "region", **ages),
        rows("rate", 0.005, 0.03, "age", "region", **ages),
        fertility=births,
        start=2000,
        until=2030,
        method="transition",
    )
    result = mrjax.sensitivity(model, summary, **cells)
    up, down = (
        float(of(mrjax.project(model.replace(fertility=births.assign(rate=births["rate"] * x)))))
        for x in (1 + 1e-5, 1 - 1e-5)
    )
    assert result.attrs["value"] == pytest.approx((up + down) / 2, rel=1e-9)
    elasticity = (up - down) / 2e-5 / result.attrs["value"]
    assert float(result["fertility_elasticity"].sum()) == pytest.approx(elasticity, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--year", 1972], "not the end of a 5-year step"),
        (["--region", "urbn"], "Did you mean 'urban'"),
        (["--summary", "shares"], "Did you mean 'share'"),
        (["--sex", "female"], "no sex"),
        (["--summary", "immigrants"], "no immigrants"),
        (["--scenario", "low"], "no scenario 'low'"),
    ],
)
def test_bad_input(cli, tmp_path, arguments, words):
    done = cli("sensitivity", "india-1970", *arguments, "-o", tmp_path / "f.nc")
    assert done.status == 2
    assert words in done.err
    assert not (tmp_path / "f.nc").exists()


def test_rates_that_the_method_cannot_carry_are_named():
    harsh = rows("rate", 0.5, 0.6, "year", "age", "region")
    model = mrjax.Model(**tables("pool") | {"mortality": harsh}, method="linear")
    with pytest.raises(mrjax.InputError, match="the linear method would take"):
        mrjax.sensitivity(model)
