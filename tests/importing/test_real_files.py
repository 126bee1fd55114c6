"""The offices' own files, against totals that are read from them by other means."""

import pandas as pd
import pytest

from mrjax import ModelWarning
from mrjax.importing import import_files


@pytest.fixture
def raw(shared):
    return shared / "data" / "raw"


def totals(frame, *keys):
    return frame.groupby(list(keys))["count"].sum()


def test_the_census_files_by_age(raw):
    path = raw / "census_cc-est2019-agesex-35.csv"
    people, given = import_files(path).tables["population"], pd.read_csv(path, encoding="latin-1")
    assert people["age"].nunique() == 18
    assert list(totals(people, "region", "year")) == list(given.query("YEAR > 2")["POPESTIMATE"])
    path = raw / "census_cc-est2023-syasex-10.csv"
    people, given = import_files(path, year=2023).tables["population"], pd.read_csv(path)
    assert list(people["age"][84:86]) == ["84", "85+"]
    assert totals(people, "sex")["male"] == given.query("YEAR == 5")["TOT_MALE"].sum()


def test_the_census_components(raw):
    path = raw / "census_co-est2023-alldata_AZ_CO_NM.csv"
    tables = import_files(path).tables
    states = pd.read_csv(path, encoding="latin-1").query("SUMLEV == 40")
    for name, column in (
        ("fertility", "BIRTHS"),
        ("mortality", "DEATHS"),
        ("net_migration", "NETMIG"),
    ):
        expected = {year: states[f"{column}{year}"].sum() for year in (2021, 2022, 2023)}
        assert totals(tables[name], "year").to_dict() == expected


def test_irs_flows_and_their_remainder_make_the_irs_totals(raw):
    path = raw / "irs_countyoutflow1415_AZ_NM.csv"
    with pytest.warns(ModelWarning, match="2014-15 are far too low"):
        tables = import_files(path).tables
    given = pd.read_csv(path).query(
        "y1_countyfips == 0 and y2_statefips == 97 and y2_countyfips == 0"
    )
    moves = tables["migration"]["count"].sum() + tables["pool_departures"]["count"].sum()
    assert moves == pytest.approx(given["n2"].sum(), rel=1e-3)
    sheets = pd.read_excel(raw / "irs_1718de.xls", None, header=None, engine="calamine")
    tables = import_files(raw / "irs_1718de.xls", region="10*").tables
    assert tables["migration"]["count"].sum() == sheets["County Outflow"].iloc[8, 7]
    for name, sheet in ("emigration", "County Outflow"), ("immigration", "County Inflow"):
        assert tables[name]["count"].sum() == pytest.approx(sheets[sheet].iloc[9, 7], rel=1e-3)
    states = import_files(raw / "irs_1718de.xls", level="state").tables["migration"]
    assert totals(states, "origin")["10"] == sheets["State Outflow"].iloc[7, 5]


def test_eurostat(raw):
    path = raw / "eurostat_demo_r_pjangrp3_AT_DK_EE.tsv"
    with pytest.warns(ModelWarning, match="region AT, "):  # the sample has only part of Austria
        people = import_files(path).tables["population"]
    given = pd.read_csv(path, sep="\t", index_col=0)
    found = totals(people.assign(country=people["region"].str[:2]), "country", "year")
    for country in ("DK", "EE"):
        assert list(found[country]) == [
            int(x.split()[0]) for x in given.loc[f"A,T,NR,TOTAL,{country}"]
        ]
    assert list(people["age"][17:19]) == ["85-89", "90+"]


def test_statistics_sweden(raw):
    with pytest.warns(ModelWarning, match="Södermanland"):
        births = import_files(raw / "scb_BE0101E2.csv").tables["fertility"]
    given = pd.read_csv(raw / "scb_BE0101E2.csv", skiprows=2, index_col=0, encoding="latin-1")
    assert (births.pivot(index="region", columns="year").to_numpy() == given.to_numpy()).all()


def test_three_files_are_fitted_to_new_mexico(raw, tmp_path):
    names = "cc-est2019-agesex-35", "co-est2023-alldata_AZ_CO_NM"
    files = [
        *(raw / f"census_{name}.csv" for name in names),
        raw / "irs_countyoutflow1415_AZ_NM.csv",
    ]
    with (
        pytest.warns(ModelWarning, match="2014-15"),
        pytest.warns(ModelWarning, match="Set aside .* moves to the rest of the US"),
    ):
        tables = import_files(files, tmp_path).tables
    regions = set(tables["population"]["region"])
    assert (len(regions), "emigration" in tables) == (33, False)
    assert set(tables.pop("migration")["destination"]) <= regions
    assert all(set(frame["region"]) == regions for frame in tables.values())
