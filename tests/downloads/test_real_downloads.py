"""The offices' own files, against the total and the two cells in each one's EXPECT.txt."""

import re

import pandas as pd
import pytest
import tomli_w

import mrjax
from mrjax.importing import import_files

pytestmark = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")

#: For each download: its table, the year of its total, and what picks each of its cells.
DOWNLOADS = {
    "abs": ("population", 2024, {"sex": "male", "age": "0"}, {"sex": "female", "age": "100+"}),
    "acs-flows": (
        *("migration", 2019),
        *({"origin": "Alabama", "destination": x} for x in ("Alaska", "Arizona")),
    ),
    "cbs-deaths": ("mortality", 2024, {"sex": "male", "age": "0"}, {"sex": "female", "age": "105"}),
    "denmark": ("population", 2021, {"sex": "male", "age": "0"}, {"sex": "female", "age": "0"}),
    "destatis": ("population", 2019, {"sex": "male", "age": "0"}, {"sex": "female", "age": "85+"}),
    "eurostat-tsv": (
        *("population", 2024),
        *({"sex": "female", "region": x, "year": y} for x, y in (("AT", 2024), ("CZ", 2021))),
    ),
    "hfd-asfr": ("fertility", 2020, {"year": 1933, "age": "12"}, {"age": "30"}),
    "hmd-mx": ("mortality", 2018, {"sex": "female", "age": "0"}, {"sex": "male", "age": "110+"}),
    "iceland-mig": (
        *("migration", 2016),
        {"year": 1998, "age": "0", "origin": "capital area", "destination": "Southwest"},
        {"year": 1998, "age": "0", "origin": "Southwest", "destination": "capital area"},
    ),
    "jsonstat": ("population", 2001, {"region": "A Coruña"}, {"region": "Lugo"}),
    "norway-xlsx": ("population", 2018, {"region": "1251 Vaksdal"}, {"region": "1252 Modalen"}),
    "norway1": ("population", 2023, {"age": "0"}, {"age": "105+"}),
    "nz-deaths": (
        *("mortality", 2017),
        *({"sex": x, "age": "0", "year": y} for x, y in (("male", 2017), ("female", 1996))),
    ),
    "ons-mye": (
        *("population", 2019),
        *({"region": "County Durham", "age": "0"}, {"region": "Darlington", "age": "90+"}),
    ),
    "px-ine": ("population", None, {"age": "0-4"}, {"region": "42001-Abejar"}),
    "statcan": ("population", 2025, {"age": "0-4"}, {"age": "100+"}),
    "undata": ("population", 2010, {"sex": "male", "age": "0"}, {"sex": "female", "age": "100+"}),
    "wonder": ("mortality", None, {"region": "01"}, {"region": "02"}),
    "wpp-births": ("fertility", 2010, {"age": "20-24"}, {"year": 1990, "age": "15-19"}),
    "wpp-csv": ("population", 2020, {"sex": "male"}, {"sex": "female"}),
}
#: What makes the tables' annual numbers of people the publisher's thousands, over its periods.
PUBLISHED = {"wpp-births": 5 / 1000, "wpp-csv": 1 / 1000}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_gives_its_total_and_cells(name, shared):
    folder, (table, year, *cells) = shared / "downloads" / name, DOWNLOADS[name]
    (file,) = (path for path in folder.iterdir() if path.stem not in ("EXPECT", "SOURCE"))
    sheet = "MYE2 - Persons" if name == "ons-mye" else None
    frame = import_files(file, table=table, sheet=sheet).tables[table]
    values = frame["rate" if "rate" in frame else "count"] * PUBLISHED.get(name, 1)
    for labels, line in zip(
        [{}, *cells], (folder / "EXPECT.txt").read_text().splitlines(), strict=True
    ):
        labels = pd.Series(({"year": year} if year else {}) | labels, dtype=object)
        found = values[(frame[labels.index] == labels).all(axis=1)].sum()
        numbers = re.findall(r"\d+(?:\.\d+)?", re.sub(r"(?<=\d),(?=\d{3})", "", line))
        assert found > 0
        assert pytest.approx(found, rel=1e-7) in map(float, numbers), line


def test_the_ons_projection_loads_straight_from_its_workbook(shared, save):
    book = shared / "offices/ons-2016/ew_ppp_opendata2016.xlsx"
    sexes = {"labels": {"sex": {"1": "male", "2": "female"}}}
    births = {"select": {"Sex": 2}, "values": "rate", "scale": 1e-3}
    deaths = {"values": "probability", "scale": 1e-5}
    moves = {"select": {"Flow": "Net"}, "values": "count"}
    recipes = {
        "population": {"sheet": "Population"} | sexes,
        "fertility": {"sheet": "Fertility_assumptions"} | births,
        "mortality": {"sheet": "Mortality_assumptions"} | deaths | sexes,
        "net_migration": {"sheet": "Total_migration"} | moves | sexes,
    }
    tables = {name: {"path": str(book)} | keys for name, keys in recipes.items()}
    keys = {"start": 2016, "until": 2116, "method": "office", "tables": tables}
    result = mrjax.project(mrjax.load(save(tomli_w.dumps(keys), "model.toml")), components=False)
    published = pd.read_excel(book, "Population", engine="calamine").iloc[:, 2:].sum()
    assert result["population"].sum(["sex", "age"]).values == pytest.approx(published, abs=300)


@pytest.mark.parametrize("table", ["mortality", "immigration"])
def test_the_ons_events_are_counted_once(table, shared):
    (book,) = (shared / "downloads/ons-mye").glob("*.xls")
    given = pd.read_excel(book, "MYE3", header=4, index_col=1, engine="calamine")
    column = given.filter(regex="^Deaths" if table == "mortality" else "International.*Inflow")
    counts = import_files(book, sheet="MYE3", table=table).tables[table]["count"]
    assert (len(counts), counts.sum()) == (379, column.loc["UNITED KINGDOM"].item())


def test_the_ons_estimates_load_with_their_sexes_and_their_counties(shared):
    (book,) = (shared / "downloads/ons-mye").glob("*.xls")
    recipe = {"sheet": ["MYE2 - Males", "MYE2 - Females"], "columns": {"region": 1}, "groups": True}
    model = mrjax.Model(book, 0.01, start=2019, tables={"population": recipe})
    given = pd.read_excel(book, "MYE2 - Females", header=4, index_col=0, engine="calamine")
    for groups in model.settings.groups.values():
        people = model.population.sel(sex="female").sum("age").to_series()
        assert {name: people[x].sum() for name, x in groups.items()} == given["All ages"][
            list(groups)
        ].to_dict()
    assert len(model.settings.groups) == 6
