import json
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.output.exporting import formats, tidying
from mrjax.exporting import export

LABELS = ["01001", "=1+1", "@SUM(A1)", "-2+3", "{=A1}", "<r><t>x</t></r>", "http://a.b", 'Ö, "x"']
PEOPLE = {"units": "people"}


def made_up(sizes=(3, 2, 4), seed=0):
    rng = np.random.default_rng(seed)
    coords = {"year": 2020 + np.arange(sizes[0]), "age": 5 * np.arange(sizes[1])}
    coords["region"] = np.array(LABELS[: sizes[2]], object)
    people = xr.DataArray(rng.random(sizes), coords, attrs=PEOPLE)
    net = (-people).where(people.year < people.year[-1]).assign_attrs(PEOPLE)
    variables = {
        "population": people,
        "net": net.transpose(),
        "births": people.isel(age=0, drop=True),
    }
    attrs = {
        "seed": 2**62 + 1,
        "settings": '{"start": 2020}',
        "input_sha256": '{"population": "ab"}',
    }
    return xr.Dataset(variables, attrs=attrs)


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    if path.suffix == ".xlsx":
        return pd.read_excel(path, dtype={"region": str}, engine="calamine")
    frame = pd.read_csv(path, dtype={"region": str})
    return (
        frame.assign(region=frame["region"].str.removeprefix("'")) if "region" in frame else frame
    )


@pytest.fixture(scope="module")
def india():
    return mrjax.project(mrjax.load("india-1970"), flows="pairs")


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".parquet", ".xlsx"])
@pytest.mark.parametrize("seed", range(2))
def test_blocks_of_any_size_give_xarrays_own_table(suffix, seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)
    result = made_up(tuple(rng.integers(2, [5, 5, 9])), seed)
    monkeypatch.setattr(tidying, "_BLOCK", int(rng.integers(3, 40)))
    export(result, tmp_path / f"out{suffix}")
    expected = result[["population", "net"]].to_dataframe(["year", "age", "region"]).reset_index()
    pd.testing.assert_frame_equal(
        read(tmp_path / f"out{suffix}"), expected, check_dtype=False, rtol=1e-12
    )


def test_each_set_of_dimensions_has_its_own_table(india, tmp_path):
    files = export(india, tmp_path / "out.csv")
    assert [f.name for f in files] == [
        "out.csv",
        "out.births.csv",
        "out.migrants.csv",
        "out.csv.json",
    ]
    assert sorted(tmp_path.iterdir()) == sorted(files)
    births, flows = read(files[1]), read(files[2])
    assert list(flows) == ["year", "origin", "destination", "migrants"]
    assert births["year"].max() == 1995
    assert births["births"].sum() == pytest.approx(float(india.births.sum()))
    assert flows["migrants"].sum() == pytest.approx(read(files[0])["out_migrants"].sum())


def test_no_label_becomes_a_formula(tmp_path):
    result = made_up((2, 1, len(LABELS)))
    export(result, tmp_path / "out.csv")
    frame = pd.read_csv(tmp_path / "out.csv", dtype={"region": str})
    assert list(frame["region"][:4]) == ["01001", "'=1+1", "'@SUM(A1)", "'-2+3"]
    assert frame["net"].max() < 0
    export(result, tmp_path / "out.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "out.xlsx")["population"].iter_rows(2, 9))
    assert [(row[2].value, row[2].data_type) for row in rows] == [(x, "s") for x in LABELS]
    assert all(row[4].data_type == "n" and row[4].value < 0 for row in rows)
    sheet = zipfile.ZipFile(tmp_path / "out.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet


def test_every_format_records_how_the_result_was_made(tmp_path):
    for suffix in (".csv", ".parquet", ".xlsx"):
        export(made_up(), tmp_path / f"out{suffix}")
    parquet = pyarrow.parquet.read_schema(tmp_path / "out.births.parquet").metadata[b"mrjax"]
    for about in json.loads((tmp_path / "out.csv.json").read_text()), json.loads(parquet):
        assert (about["seed"], about["mrjax_version"]) == (2**62 + 1, mrjax.__version__)
        assert (about["settings"], about["input_sha256"]) == ({"start": 2020}, {"population": "ab"})
        assert about["variables"]["net"] == {"table": "population", "units": "people"}
    sheet = dict(openpyxl.load_workbook(tmp_path / "out.xlsx")["about"].values)
    assert (sheet["seed"], sheet["input_sha256.population"]) == (str(2**62 + 1), "ab")


def test_by_sums_people_and_keeps_missing_years_missing(india, tmp_path, monkeypatch):
    monkeypatch.setattr(tidying, "_BLOCK", 40)
    export(india, tmp_path / "out.csv", by=["region"])
    frame = read(tmp_path / "out.csv").set_index(["year", "region"])
    assert np.allclose(frame["population"], india.population.sum("age").values.ravel())
    assert frame.loc[2000, ["births", "deaths"]].isna().all(axis=None)
    assert "origin" in read(tmp_path / "out.migrants.csv")
    with pytest.warns(ModelWarning, match="does not replace .*out.migrants.csv"):
        export(india, tmp_path / "out.csv", by=[])
    totals = read(tmp_path / "out.csv")
    assert np.allclose(totals["migrants"][:-1], totals["in_migrants"][:-1])


@pytest.mark.parametrize(
    "attrs",
    [{"units": "years"}, {}, PEOPLE | {"statistic": "sd"}, PEOPLE | {"statistic": "quantiles"}],
)
def test_what_does_not_add_up_is_never_summed(attrs, tmp_path):
    result = made_up()
    result["other"] = result.population.drop_attrs().assign_attrs(attrs)
    with pytest.raises(InputError, match="other cannot be summed over age"):
        export(result, tmp_path / "out.csv", variables=["other"], by=["region"])
    with pytest.warns(ModelWarning, match="other cannot be summed"):
        export(result, tmp_path / "out.csv", by="region")
    assert list(read(tmp_path / "out.csv")) == ["year", "region", "population", "net", "births"]


def test_scalars_selections_and_text_variables(tmp_path):
    result = made_up().sel(year=2020).assign(rate=0.5, verdict=("region", ["=a", "b", "c", "d"]))
    export(result, tmp_path / "out.csv", variables=["rate", "verdict"])
    assert (tmp_path / "out.csv").read_text() == "year,rate\n2020,0.5\n"
    assert read(tmp_path / "out.verdict.csv")["verdict"][0] == "'=a"
    export(result.population, tmp_path / "one.parquet")
    assert list(read(tmp_path / "one.parquet")) == ["year", "age", "region", "population"]


def test_a_long_table_goes_on_in_further_sheets_or_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "_SHEET_ROWS", 10)
    with pytest.warns(ModelWarning, match="goes on in the sheet 'population 2'"):
        export(made_up(), tmp_path / "out.xlsx", variables="population")
    sheets = pd.read_excel(tmp_path / "out.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == ["population", "population 2", "population 3", "about"]
    joined = pd.concat(list(sheets.values())[:3])
    assert np.allclose(joined["population"], made_up().population.values.ravel())
    with pytest.raises(InputError, match="--by region"):
        export(made_up((9, 2, 4)), tmp_path / "big.xlsx")
    assert [path.name for path in tmp_path.iterdir()] == ["out.xlsx"]


def test_a_failure_leaves_earlier_files_whole(tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    (tmp_path / "out.births.csv").mkdir()
    with pytest.raises(InputError, match="cannot be written"):
        export(made_up(), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "earlier"
    assert len(list(tmp_path.iterdir())) == 2


def test_the_commands_agree(cli, india, tmp_path):
    mrjax.save(india, tmp_path / "r.nc")
    options = "--variable", "population", "--variable", "deaths", "--by", "region"
    assert cli("export", tmp_path / "r.nc", "-o", tmp_path / "a.parquet", *options).status == 0
    assert cli("run", "india-1970", "--flows", "pairs", "-o", tmp_path / "b.csv.gz").status == 0
    whole = read(tmp_path / "b.csv.gz").groupby(["year", "region"], sort=False)["population"].sum()
    assert np.allclose(read(tmp_path / "a.parquet")["population"], whole)


def test_bad_requests_are_refused(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mrjax.save(made_up(), "r.nc")
    made_up().to_netcdf("other.nc")
    mrjax.load("india-1970").save("model")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for arguments, words in [
        ("export r.nc -o out.ods", "must end in .csv or"),
        ("export r.nc -o out.csv --variable birth", "Did you mean 'births'"),
        ("export r.nc -o out.csv --by sex", "the result has no 'sex'"),
        ("export none.nc -o out.csv", "cannot be read"),
        ("export other.nc -o out.csv", "not a result of mrjax"),
        ("run model -o out.parquet", "'parquet' extra"),
        ("export r.nc -o out.parquet", '-m pip install "mrjax[parquet]"'),
        ("run model -o model/population.csv", "one of the model's tables"),
    ]:
        run = cli(*arguments.split())
        assert (run.status, words in run.err) == (2, True), run.err
    assert not list(tmp_path.glob("out*"))
