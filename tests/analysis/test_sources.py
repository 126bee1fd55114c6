"""Sources of growth and summaries, against the accounting equations written out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.analysis import observed_accounts, reconstruct, sources_of_growth, summarise


@pytest.fixture(scope="module")
def india():
    return mrjax.project(mrjax.load("india-1970"))


@pytest.fixture(scope="module")
def open_india():
    """With birthplaces, immigration and emigration."""
    model = mrjax.load("india-1970")
    return mrjax.project(
        model.replace(
            track=["birthplace"],
            immigration=model.population / 500,
            emigration=0.001,
            open_age="accumulate",
            groups={"nation": {"india": ["urban", "rural"], "towns": "urb*"}},
        )
    )


@pytest.mark.parametrize("age", [None, "0-14", "15-64", "65+", "70+", 20])
@pytest.mark.parametrize("compounding", ["continuous", "annual"])
def test_the_sources_add_up_to_the_growth(open_india, age, compounding):
    found = sources_of_growth(open_india, by=["region"], age=age, compounding=compounding)
    people, steps = found["population"].values, found.isel(year=slice(None, -1))
    growth = people[1:] / people[:-1]
    rate = np.log(growth) / 5 if compounding == "continuous" else growth**0.2 - 1
    np.testing.assert_allclose(steps["change"].sum("source"), np.diff(people, axis=0))
    np.testing.assert_allclose(steps["rate"].sum("source"), rate)
    np.testing.assert_allclose(steps["growth_rate"], rate)
    internal = steps["change"].sel(source="internal_migration")
    np.testing.assert_allclose(internal.sum("region"), 0, atol=1e-6)
    assert found["source"][0] == ("natural_increase" if age is None else "aging_in_place")
    assert found["change"].isel(year=-1).isnull().all()


def test_aging_in_place_by_survivorship_proportions():
    """Rogers (2015), equations 3.1 to 3.8."""
    rng, regions, ages = np.random.default_rng(0), ["a", "b", "c"], [60, 65, 70, 75]
    people = rng.uniform(500, 1000, (4, 3))
    blocks = rng.uniform(0, 0.05, (4, 3, 3)) + 0.8 * np.eye(3)
    model = mrjax.Model(
        xr.DataArray(people, {"age": ages, "region": regions}),
        survivorship=xr.DataArray(blocks, {"age": ages, "origin": regions, "destination": regions}),
        method="transition",
        start=1980,
        until=1985,
    )
    found = sources_of_growth(model, age="65+", region="a", by=[], entering="stayers").isel(year=0)
    aging_in = people[0, 0] * blocks[0, 0, 0]
    deaths = people[1:, 0] @ (1 - blocks[1:, 0].sum(1))
    net = (people[:, 1:] * blocks[:, 1:, 0]).sum() - people[1:, 0] @ blocks[1:, 0, 1:].sum(1)
    n, m = np.array([aging_in - deaths, net]) / people[1:, 0].sum()
    r = np.log(1 + n + m) / 5
    np.testing.assert_allclose([found["aging_in"], found["deaths"]], [aging_in, deaths])
    np.testing.assert_allclose(found["rate"][:2], [n / (n + m) * r, m / (n + m) * r])


def test_natives_and_the_foreign_born_add_up(open_india):
    """Rogers (2015), equations 5.1 to 5.6."""
    whole = sources_of_growth(open_india, age="60+")["change"]
    for part in ("birthplace", "nativity"):
        apart = sources_of_growth(open_india, age="60+", by=["region", part])
        xr.testing.assert_allclose(apart["change"].sum(part, skipna=False), whole)
    natives = sources_of_growth(open_india, age="60+", birthplace="urban").sel(region="urban")
    np.testing.assert_allclose(
        apart["change"].sel(region="urban", nativity="native"), natives["change"]
    )
    assert natives["immigrants"].sum() == 0 < apart["immigrants"].sel(nativity="alien").sum()


def test_groups_and_scenarios(open_india):
    both = xr.concat(
        [open_india, 2 * open_india], pd.Index(["baseline", "double"], name="scenario")
    )
    found = sources_of_growth(both, groups="nation")
    whole, urban = (sources_of_growth(open_india, by=[], region=r) for r in (None, "urban"))
    np.testing.assert_allclose(
        found["rate"].sel(scenario="double", region="india"), whole["rate"], atol=1e-15
    )
    np.testing.assert_allclose(
        found["change"].sel(scenario="baseline", region="towns"), urban["change"]
    )
    shares = summarise(both, groups="nation")["share"]
    np.testing.assert_allclose(shares.sel(region="india"), 1)


def test_a_result_takes_the_names_that_a_scenario_does(open_india):
    xr.testing.assert_equal(
        summarise(open_india, region="towns"), summarise(open_india, region="urban")
    )
    both = xr.concat([open_india, 2 * open_india], pd.Index(["female", "male"], name="sex"))
    xr.testing.assert_allclose(summarise(both, sex="F"), summarise(open_india))


def test_until_ends_a_result_or_a_projection(india):
    for analyse in (summarise, sources_of_growth):
        found = analyse(india, until=1980)
        assert found["year"][-1] == 1980
        xr.testing.assert_allclose(
            found["population"], analyse(mrjax.load("india-1970"), until=1980)["population"]
        )
        with pytest.raises(InputError, match="no year 1982"):
            analyse(india, until=1982)


def test_a_closed_system_has_no_migration_and_no_crossover(india):
    found = sources_of_growth(india, by=[], age="65+")
    assert (found["change"].sel(source="internal_migration")[:-1] == 0).all()
    assert found["crossover"].isnull()


def test_changes_of_status_are_a_source():
    statuses = {"status": ["well", "ill"]}
    changes = pd.DataFrame({"status": ["well"], "to_status": ["ill"], "rate": [0.1]})
    people, deaths = xr.DataArray([900, 100], statuses), xr.DataArray([0.01, 0.2], statuses)
    model = mrjax.Model(people, deaths, transitions=changes, start=2000, until=2001)
    change = sources_of_growth(model)["change"].sel(year=2000, status="ill")
    np.testing.assert_allclose(change.sel(source=["natural_increase", "status_change"]), [-20, 90])


ACCOUNTS = {
    "year": [2000, 2010, 2015, 2020],
    "population": [100, 100, 115, 130],
    "births": [20, 14, 16, None],
    "deaths": [30, 10, 4, None],
    "net_internal": [10, 10, 2, None],
}


def test_observed_accounts():
    found = sources_of_growth(observed_accounts(pd.DataFrame(ACCOUNTS)))
    np.testing.assert_allclose(found["change"][:3], [[-10, 10, 0], [4, 10, 1], [12, 2, 1]])
    np.testing.assert_allclose(found["rate"][0], [-0.01, 0.01, 0])  # without growth
    assert found["crossover"] == pytest.approx(2010 + 5 * 6 / 16)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"deaths": [30, None, 4, None]}, "deaths of year 2010 is missing"),
        ({"births": [20, -1, 4, None]}, "negative"),
        ({"year": [2000, 2000, 2015, 2020]}, "repeat"),
        ({"emigrant": [1, 1, 1, 1]}, "Did you mean 'emigrants'"),
    ],
)
def test_bad_accounts(change, message):
    with pytest.raises(InputError, match=message):
        observed_accounts(pd.DataFrame(ACCOUNTS | change))


def test_the_counties_accounts_leave_the_published_residual(shared):
    path = shared / "data/us_county_components_2010_2019.csv.gz"
    table = pd.read_csv(path, dtype={"fips": str}).sort_values(["fips", "year"])
    table = table.rename(columns={"fips": "region", "net_domestic": "net_internal"})
    events = ["births", "deaths", "net_internal", "net_international", "residual"]
    table[events] = table.groupby("region")[events].shift(-1)  # published by the year's end
    found = sources_of_growth(observed_accounts(table.drop(columns=["residual", "group_quarters"])))
    residual = table.set_index(["year", "region"])["residual"].to_xarray()
    np.testing.assert_array_equal(found["adjustment"], residual)


def test_a_past_period_starts_afresh_from_each_census(india):
    model = mrjax.load("india-1970")
    census = india["population"].sel(year=[1980, 1990]).sum("age") * [[1.1], [1.3]]
    past = reconstruct(model, census.rename("count"))
    mrjax.check_accounts(past)
    factors = xr.DataArray([1, 1, 1.1, 1.1, 1.3], {"year": range(1970, 1991, 5)})
    xr.testing.assert_allclose(past["population"], india["population"] * factors)
    closure = (past["adjustment"] - india["adjustment"]).sel(year=1975)
    np.testing.assert_allclose(closure, 0.1 * india["population"].sel(year=1980))
    with pytest.raises(InputError, match="whole 5-year steps"):
        reconstruct(model, census.assign_coords(year=[1981, 1990]))


@pytest.mark.parametrize(
    ("edit", "how", "message"),
    [
        (lambda x: x[["population"]], {}, "no components"),
        (lambda x: x.isel(year=[0, 2]), {}, "none left out"),
        (lambda x: x.sel(age=slice(65, None)), {}, "do not add up"),
        (lambda x: x, {"age": "62+"}, "cut through"),
        (lambda x: x, {"age": "65-74"}, "cut through"),
        (lambda x: x, {"region": "Urban"}, "Did you mean 'urban'"),
        (lambda x: x, {"by": "nativity"}, "cannot be divided"),
        (lambda x: x, {"groups": "states"}, "no grouping"),
        (lambda x: x, {"entering": "stayers"}, "starts above the first"),
    ],
)
def test_refusals(india, edit, how, message):
    with pytest.raises(InputError, match=message):
        sources_of_growth(edit(india), **how)


def small(counts, ages):
    coords = {"year": [2000, 2005], "age": ages, "region": ["a", "b"]}
    people = np.multiply.outer(np.outer([1, 2], counts), [1, 0])
    return xr.Dataset({"population": xr.DataArray(people, coords)})


def test_summaries_by_hand():
    found = summarise(small([10, 20, 40, 30], [0, 5, 10, 15]), working_ages=(5, 15))
    expected = {
        "share": 1,
        "growth_rate": np.log(2) / 5,
        "mean_age": 12,
        "median_age": 12.5,
        "child_dependency": 1 / 6,
        "old_age_dependency": 0.5,
        "dependency": 2 / 3,
    }
    for name, value in expected.items():
        assert found[name].sel(year=2000, region="a") == pytest.approx(value)
        assert found[name].sel(region="b").isnull().all() or name == "share"


def test_summaries_of_the_old():
    found = summarise(small([10, 20, 70], [55, 60, 65]), open_mean_age=75).sel(
        year=2000, region="a"
    )
    assert found["mean_age"] == pytest.approx(5.75 + 12.5 + 52.5)
    assert found["median_age"].isnull()
    assert "dependency" not in found


def test_working_ages_must_fit_the_groups():
    result = small(np.ones(8), np.arange(0, 80, 10))
    with pytest.warns(ModelWarning, match="no dependency ratios"):
        summarise(result)
    with pytest.raises(InputError, match="do not fit"):
        summarise(result, working_ages=(15, 60))


def test_commands(cli, india, tmp_path):
    mrjax.save(india, result := tmp_path / "india.nc")
    done = cli("summarise", result, "-o", tmp_path / "summary.nc")
    assert "290,799,451" in done.out
    assert xr.load_dataset(tmp_path / "summary.nc")["share"].sel(year=2000)[0].round(4) == 0.2768
    done = cli("sources", "india-1970", "--age", "65+", "-o", tmp_path / "sources.nc")
    assert "Aging-in-place" in done.out
    saved = xr.load_dataset(tmp_path / "sources.nc")
    xr.testing.assert_allclose(saved["rate"], sources_of_growth(india, age="65+")["rate"])
    pd.DataFrame(ACCOUNTS).to_csv(tmp_path / "past.csv", index=False)
    assert "overtakes migration in 2011.9" in cli("sources", tmp_path / "past.csv").out
    done = cli(
        "shrink",
        "ussr-1970",
        "--reduce",
        "net",
        "--save",
        tmp_path / "net",
        "-o",
        tmp_path / "bias.nc",
    )
    assert "Decomposition bias" in done.out
    again = mrjax.project(mrjax.load(tmp_path / "net"))["population"]
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "bias.nc")["shrunk"], again)
    refused = cli("shrink", "ussr-1970", "--region", "x=urban,rurl")
    assert (refused.status, "Did you mean 'rural'" in refused.err) == (2, True)


def test_commands_print_each_scenario(cli, india, tmp_path):
    both = xr.concat([india, india], pd.Index(["baseline", "same"], name="scenario"))
    mrjax.save(both, tmp_path / "both.nc")
    for command in ("sources", "summarise"):
        assert "scenario same, region rural" in cli(command, tmp_path / "both.nc").out
