"""A recipe's options, wherever a table is read."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.backtesting import backtest
from mrjax.forecasting import fit
from mrjax.importing import import_files

VARIANTS = "Id,Place,Variant,Age,People\n" + "".join(
    f"{k},{place},{variant},{age},{k * n + more}\n"
    for k, place in enumerate(["Ash", "Elm"], 1)
    for variant, more in (("Medium", 0), ("High", 1))
    for age, n in (("0-4", 10), ("5+", 70), ("Median age", 33))
)
RECIPE = {
    "select": {"Variant": "Medium"},
    "drop": {"Age": ["Median age"]},
    "columns": {"region": 2},
    "ignore": [1],
}
MEDIUM = {"0 Ash": 10, "5 Ash": 70, "0 Elm": 20, "5 Elm": 140}


def test_rows_are_selected_and_dropped_and_columns_taken_by_position(save, declared, imported):
    file = save(VARIANTS)
    assert declared(file, **RECIPE) == MEDIUM
    assert declared(pd.read_csv(file), **RECIPE) == MEDIUM
    assert list(imported(file, table="population", recipe=RECIPE).values()) == [10, 70, 20, 140]


def test_the_flags_are_the_recipe(save, cli):
    flags = "--select", "Variant=Medium", "--drop", "Age=Median age", "--column", "region=2"
    run = cli("import", save(VARIANTS), "--table", "population", *flags, "-o", "out.csv")
    assert (run.status, list(pd.read_csv("out.csv")["count"])) == (0, [10, 70, 20, 140])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"select": {"Varient": "Medium"}}, "no column 'Varient'.*Did you mean 'Variant'"),
        ({"select": {"Variant": "Mediun"}}, "no Variant is 'Mediun'.*Did you mean 'Medium'"),
        ({"drop": {"Age": "Mean"}}, "no Age is 'Mean'"),
        ({"drop": {"Variant": "Medium"}}, "no row is left"),
        ({"columns": {"region": 6}}, "5 columns, and no column 6"),
        ({"last_row": 99}, "row 99: the file ends before it"),
        ({"format": "hmd"}, "not laid out as the files of 'hmd'"),
    ],
)
def test_a_recipe_that_does_not_fit_is_refused(keys, words, save, declared):
    with pytest.raises(InputError, match=words):
        declared(save(VARIANTS), **RECIPE | keys)


def test_a_table_has_a_last_row_and_several_header_rows(save, declared):
    text = (
        "region,Counted,,Guessed,\n,Men,Women,Men,Women\nAsh,1,2,3,4\nElm,5,6,7,8\nMean,3,4,5,6\n"
    )
    found = declared(save(text), header=[1, 2], last_row=4, select={"contents": "Guessed"})
    assert found == {"Ash male": 3, "Ash female": 4, "Elm male": 7, "Elm female": 8}


def test_sheets_and_files_are_joined(save, declared):
    book = save(
        {"All Males": [["age", "count"], [0, 5]], "All Females": [["age", "count"], [0, 6]]}
    )
    both = {"0 male": 5, "0 female": 6}
    assert declared(book, sheet={"male": "All Males", "female": "All Females"}) == both
    assert declared(book, sheet=["All Males", "All Females"]) == both
    with pytest.raises(InputError, match='join = "region"'):
        declared(book, sheet={"Ash": "All Males", "Elm": "All Females"})
    save("count\n5", "a.csv"), save("count\n6", "b.csv"), save("rate\n0.01", "mortality.csv")
    keys = 'start = 2020\n[tables.population]\njoin = "region"\n'
    keys += 'path = { Ash = "a.csv", Elm = "b.csv" }'
    assert mrjax.load(save(keys, "model.toml")).population.to_series().to_dict() == {
        "Ash": 5,
        "Elm": 6,
    }


def test_columns_aligned_by_spaces(save, declared):
    text = "People, by place\n\nRegion      Age group    Count\n"
    text += "New Ash     0 to 4       1,200.5\nNew Ash     5 and over   7\n"
    assert declared(save(text, "a.txt")) == {"0 New Ash": 1200.5, "5 New Ash": 7}
    assert declared(save("age count\n0 5\n5 7\n", "a.txt")) == {"0": 5, "5": 7}


def test_a_population_is_read_at_the_start(save):
    file = save("year,count\n2019,5\n2020,6\n2021,:\n")
    assert float(mrjax.Model(file, 0.01, start=2020).population) == 6
    with pytest.raises(InputError, match="that of 2018"):
        mrjax.Model(save("year,count\n2019,5\n2020,6\n"), 0.01, start=2018)


@pytest.mark.parametrize(
    "form",
    ["2021Q{}", "2021-Q{}", "Q{} 2021", "2021K{}", "2021M0{}", "2021-0{}-01", "01.0{}.2021"],
)
def test_people_are_taken_at_a_years_first_date(form, save, declared):
    file = save(f"year,count\n{form.format(3)},7\n{form.format(2)},5\n")
    with pytest.warns(ModelWarning, match="first of each is used"):
        assert declared(file) == {"2021": 5}
    assert declared(file, select={"year": form.format(3)}) == {"": 7}


def test_a_start_from_the_last_day_of_its_year_is_pointed_out(save):
    file = save("year,count\n31.12.2019,5\n31.12.2020,6\n")
    with pytest.warns(ModelWarning, match="people of 2020 are those of 31 December"):
        mrjax.Model(file, 0.01, start=2020)
    assert float(mrjax.Model(file, 0.01, start=2020, base_date="12-31").population) == 6
    tables = {"population": {"select": {"year": 2019}}}
    assert float(mrjax.Model(file, 0.01, start=2020, tables=tables).population) == 5


def test_events_are_added_up_to_whole_years(save, declared):
    months = "".join(f"2020M{month:02},{month}\n" for month in range(1, 13))
    with pytest.warns(ModelWarning, match="2021, which make no whole year"):
        assert declared(save(f"year,count\n{months}2021M01,9\n"), "mortality") == {"2020": 78}
    assert declared(save("year,count\n2020H1,2\n2020H2,3\n"), "mortality") == {"2020": 5}
    with pytest.raises(InputError, match="only counts"):
        declared(save(f"year,rate\n{months}"), "mortality")
    assert declared(save("year,count\n2011-12,5\n2012-13,6\n"), "mortality") == {
        "2011": 5,
        "2012": 6,
    }


def test_counts_are_added_up_and_a_shared_exposure_is_not(save):
    text = "region,cause,count,exposure\nAsh,heart,3,{}\nAsh,other,4,{}\n"
    for first, second, exposure in (900, 900, 900), (400, 500, 900):
        made = import_files(save(text.format(first, second)), table="mortality", sum_over="cause")
        assert made.tables["mortality"].to_numpy().tolist() == [["Ash", 7, exposure]]


def test_a_scenarios_file_takes_the_recipe_and_a_saved_model_does_not(save):
    text = "Arrivals\nKind,Place,count\nIn,Ash,{}\nOut,Ash,1\n"
    save("region,count\nAsh,1000", "population.csv"), save("rate\n0", "mortality.csv")
    save(text.format(2), "immigration.csv"), save(text.format(3), "more.csv")
    keys = (
        'start = 2020\nuntil = 2021\n[tables.immigration]\nselect = { Kind = "In" }\nscale = 10\n'
    )
    keys += 'columns = { region = 2 }\n[scenarios.more]\nimmigration = { table = "more.csv" }'
    mrjax.load(save(keys, "model.toml")).save("saved")
    assert not tomllib.loads(Path("saved/model.toml").read_text())["tables"]
    for folder in ".", "saved":
        people = mrjax.project(mrjax.load(folder))["population"].sel(year=2021)
        assert people.values.ravel().tolist() == [1020, 1030]


def test_a_history_and_a_back_test_take_a_recipe(save):
    rates = [0.010, 0.011, 0.009, 0.012, 0.010, 0.008, 0.011]
    rows = "".join(f"{2013 + k},a,{1000 * x}\n{2013 + k},b,1\n" for k, x in enumerate(rates))
    past = {"table": save(f"When,Kind,rate\n{rows}"), "select": {"Kind": "a"}, "scale": 0.001}
    past["columns"] = {"year": 1}
    tidy = pd.DataFrame({"year": range(2013, 2020), "rate": rates})
    expected = fit("arima", mortality=tidy).forecast(2021)
    assert fit("arima", mortality=past).forecast(2021).to_array().values == pytest.approx(
        expected.to_array().values
    )
    forecasts = {"trend": {"method": "arima", "mortality": past}}
    mrjax.Model(1000, 0.01, start=2020, until=2021, forecasts=forecasts).save("saved")
    saved = mrjax.load("saved").settings.forecasts["trend"].mortality
    assert (saved.model_fields_set, list(saved.table.frame["rate"])) == (
        {"table"},
        pytest.approx(rates),
    )
    counts = save("When,Kind,count\n2021,a,990\n2021,b,5\n", "counts.csv")
    recipe = {"select": {"Kind": "a"}, "columns": {"year": 1}}
    scored = backtest(mrjax.Model(1000, 0.01, start=2020), counts, recipe=recipe)
    assert set(scored.errors["observed"]) == {990}


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_model_toml_is_read_as_windows_saves_it(encoding, save):
    save("region,count\nZürich,5", "population.csv"), save("rate\n0.01", "mortality.csv")
    file = save('start = 2020\n[groups.g]\na = ["Zürich"]'.encode(encoding), "model.toml")
    assert mrjax.load(file).settings.groups == {"g": {"a": ["Zürich"]}}


@pytest.mark.parametrize("odd", ["New\xa0Ash", "New Ash\u200b", "New\u202fAsh"])
def test_a_space_that_looks_like_another_makes_no_other_label(odd, save):
    people = save(f"region,age,count\nNew Ash,0,5\n{odd},5,7\n")
    deaths = save(f"region,rate\n{odd},0.01\n", "deaths.csv")
    assert mrjax.Model(people, deaths, start=2020).space.labels["region"] == ("New Ash",)
    assert set(import_files(people, table="population").tables["population"]["region"]) == {
        "New Ash"
    }


def test_a_table_with_only_a_header_is_pointed_out(save, declared):
    with pytest.warns(ModelWarning, match="header but no rows"):
        assert declared(save("origin,destination,count\n"), "migration") == {}


def test_a_json_file_beside_a_table_is_not_taken_for_it(save):
    save("count\n5", "population.csv"), save("rate\n0.01", "mortality.csv")
    shutil.copy(save("{}", "population.json"), "mortalty.json")
    assert float(mrjax.load(save("start = 2020", "model.toml")).population) == 5
