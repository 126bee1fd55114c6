"""The real models, against figures computed independently."""

import pandas as pd
import pytest

import mrjax


def projected(shared, name, **options):
    result = mrjax.project(mrjax.load(shared / "models" / name), **options)
    assert mrjax.check_accounts(result) < 1e-13
    assert result.population.min() >= 0
    return result.population


def people(expected):
    return pytest.approx(expected, rel=1e-7, abs=0.5)


def test_us_states(shared):
    totals = projected(shared, "us-states-2010", until=2050).sum(["sex", "age"])
    assert totals.sel(year=2011).sum() == people(311_113_065)
    assert totals.sel(year=2050).sum() == people(365_405_716)
    assert totals.sel(year=2050, region="CA") == people(42_492_572)
    assert totals.sel(year=2050, region="WY") == people(671_870)


def test_us_counties(shared):
    totals = projected(shared, "us-counties-2019").sum(["sex", "age"])
    assert totals.sel(year=2024).sum() == people(337_337_055)
    assert totals.sel(year=2069).sum() == people(355_882_742)
    assert totals.sel(year=2069, region="06037") == people(8_473_719)
    assert totals.sel(year=2069, region="48301") == people(131)


def test_the_world_follows_the_uns_medium_projection(shared):
    world = projected(shared, "world-2020").sum(["sex", "region"])
    un = pd.read_csv(shared / "data" / "un_wpp2019_medium.csv.gz").set_index(["year", "age"])[
        "count"
    ]
    assert world.sel(year=2050).sum() == pytest.approx(un.loc[2050].sum(), rel=0.005)
    children = un.sort_index().loc[(2025, "0-4")].sum()
    assert world.sel(year=2025, age=0) == pytest.approx(children, rel=0.003)


def test_counties_by_birthplace_are_refused_with_an_estimate(shared, monkeypatch):
    monkeypatch.setenv("MRJAX_MEMORY", "16GB")
    with pytest.raises(mrjax.InputError, match=r"3,142 by birthplace needs about [\d.]+ GB.*group"):
        mrjax.load(shared / "models" / "us-counties-2019", track=["birthplace"])


@pytest.mark.parametrize("name", ["india-1970", "ussr-1970"])
def test_the_built_in_examples_are_the_published_inputs(shared, name):
    ours, published = mrjax.load(name), mrjax.load(shared / "models" / name)
    assert ours.settings == published.settings
    for table in published.tables:
        pd.testing.assert_frame_equal(ours.table(table), published.table(table))
