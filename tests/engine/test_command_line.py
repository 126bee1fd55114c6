"""`mrjax run` on files: the formats it reads, what it writes, and how it refuses bad input."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax

INDIA = Path(mrjax.__file__).parent / "examples" / "india-1970"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(INDIA, tmp_path / "india"))


@pytest.fixture(scope="module")
def india():
    return mrjax.project(mrjax.load("india-1970"))


def edit(path, old, new):
    text = path.read_text() if path.exists() else ""
    assert old in text
    path.write_text(text.replace(old, new, 1) if old else text + new)


def test_run_prints_a_summary_and_writes_plain_netcdf(cli, tmp_path, india):
    run = cli("run", "india-1970", "-o", tmp_path / "out.nc")
    assert (run.status, run.err) == (0, "")
    assert "1,050,691,569" in run.out
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc"), india)
    assert mrjax.open_result(tmp_path / "out.nc").attrs["format_version"] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["out.nc"]


def test_options_replace_the_models_settings(cli, tmp_path):
    options = ["--until", 1980, "--method", "exponential", "--precision", "float32"]
    run = cli("run", INDIA / "model.toml", *options, "--device", "cpu", "-o", tmp_path / "out.nc")
    result = xr.load_dataset(tmp_path / "out.nc")
    assert (run.status, result.method, result.population.dtype) == (0, "exponential", np.float32)
    assert list(result.year) == [1970, 1975, 1980]


def test_help_does_not_import_jax():
    code = "import sys; from mrjax.cli import main; main(['--help']); print('jax' in sys.modules)"
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "run" in text
    assert text.strip().endswith("False")


def test_every_file_format_gives_the_same_model(folder, india):
    frames = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    for path in folder.glob("*.csv"):
        path.unlink()
    frames["population"].rename(columns={"count": "People"}).assign(note="x").to_csv(
        folder / "census.tsv", sep="\t", index=False
    )
    frames["mortality"].to_excel(folder / "mortality.xlsx", index=False)
    frames["fertility"].to_parquet(folder / "fertility.parquet")
    frames["migration"].set_index(["origin", "destination", "age"]).to_xarray().to_netcdf(
        folder / "migration.nc"
    )
    entry = (
        '[tables.population]\npath = "census.tsv"\ncolumns = {count = "People"}\nignore = ["note"]'
    )
    edit(folder / "model.toml", "", entry)
    xr.testing.assert_allclose(mrjax.project(mrjax.load(folder)), india)


def test_labels_stay_as_typed_through_files(folder, tmp_path):
    for path in folder.glob("*.csv"):
        path.write_text(path.read_text().replace("urban", "01001").replace("rural", "NA"))
    mrjax.load(folder).save(tmp_path / "copy")
    mrjax.save(mrjax.project(mrjax.load(tmp_path / "copy")), tmp_path / "out.nc")
    assert list(xr.load_dataset(tmp_path / "out.nc").region.values) == ["01001", "NA"]
    assert "format_version = 1" in (tmp_path / "copy" / "model.toml").read_text()
    edit(folder / "migration.csv", "NA,01001,5-9", "NA,1001,5-9")
    with pytest.raises(mrjax.InputError, match=r"migration.csv, row 18 .*'1001'.*mean '01001'"):
        mrjax.load(folder)


BAD_FILES = [
    ("mortality.csv", "rural,5-9", "rurl,5-9", ["mortality.csv, row 18", "'rurl'", "'rural'"]),
    ("mortality.csv", "", "urban,5-9,1\n", ["mortality.csv, row 32", "repeat row 3"]),
    ("mortality.csv", "urban,5-9,58278\n", "", ["mortality.csv", "region urban, age 5 is missing"]),
    ("population.csv", "rural,5-9,68071500\n", "", ["population.csv", "rural, age 5 is missing"]),
    ("population.csv", "14798300", "-3", ["population.csv, row 3", "negative"]),
    ("population.csv", "14798300", "", ["row 3", "blank"]),
    ("population.csv", "14798300", "inf", ["row 3", "'inf' is not a number"]),
    ("population.csv", "urban,5-9", ",5-9", ["row 3", "region is blank"]),
    ("population.csv", "urban,5-9", "urban,young", ["row 3", "'young' is not an age"]),
    ("population.csv", "", "urban,80+,5\n", ["row 32", "80 follows 70"]),
    ("population.csv", "urban,5-9,14798300", "urban,5-9,1,2", ["population.csv", "line 3"]),
    ("population.csv", "count", "rate", ["cannot hold a 'rate'"]),
    ("population.csv", "region", "regoin", ["'regoin'", "Did you mean 'region'"]),
    ("fertility.csv", "urban,15-19", "urban,15-17", ["fertility.csv, row 5", "does not fit"]),
    ("fertility.csv", "urban,65-69", "urban,65+", ["row 15", "does not fit"]),
    ("fertility.csv", "urban,70+", "urban,75+", ["row 16", "0 to 70+"]),
    ("migration.csv", "urban,rural,0-4", "urban,urban,0-4", ["row 2", "are the same"]),
    ("migration.csv", "count", "probability", ["row 2", "above 1"]),
    ("migration.csv", "count", "rate", ["migration.csv, region urban, age 0", "counts"]),
    ("emigration.csv", "", "region,sex,rate\nurban,male,0.1\n", ["population has no sex"]),
    ("emigration.csv", "", "year,rate\n1980,0.1\n", ["first year is 1980", "Add 1970"]),
    ("emigration.csv", "", "region,count\nurban,10\n", ["no age", "emigration_profile"]),
    ("emigration.csv", "", "probability\n0.1\n", ['method = "transition"']),
    ("emigration.csv", "", "", ["emigration.csv is empty"]),
    ("emigration.csv.gz", "", "rate\n0.1\n", ["emigration.csv.gz cannot be read"]),
    ("emigration.xlsx", "", "rate\n0.1\n", ["emigration.xlsx cannot be read"]),
    ("immigration.csv", "", "age,count\n0,10\n", ["not by region", "never repeated"]),
    ("emigration_profile.csv", "", "age,weight\n0,1\n", ["goes with one named emigration"]),
    ("imigration.csv", "", "age,count\n0,10\n", ["imigration.csv", "immigration"]),
    ("mortality.tsv", "", "rate\n0.1\n", ["both hold the table mortality"]),
    ("model.toml", "until = 2000", "until = 2002", ["whole number of 5-year", "2000 or 2005"]),
    ("model.toml", "until = 2000", "until = 1960", ["before start"]),
    ("model.toml", "open_age", "open_ages", ["model.toml", "'open_ages'", "'open_age'"]),
    ("model.toml", '"linear"', '"lineal"', ["model.toml, method", "'linear'"]),
    ("model.toml", "start = 1970", "", ["model.toml", "'start' is missing"]),
    ("model.toml", "start = 1970", "start 1970", ["model.toml", "line 3"]),
    ("model.toml", "", "format_version = 99", ["version 99", "Upgrade"]),
    ("model.toml", "", '[tables]\nfertilty = "x.csv"', ["'fertilty'", "'fertility'"]),
    ("model.toml", "", '[tables]\nfertility = "x.csv"', ["x.csv does not exist"]),
]


@pytest.mark.parametrize(("name", "old", "new", "words"), BAD_FILES)
def test_bad_input_gets_one_message_and_spares_earlier_output(cli, folder, name, old, new, words):
    edit(folder / name, old, new)
    output = folder.parent / "out.nc"
    output.write_text("earlier")
    run = cli("run", folder, "-o", output)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert all(word in run.err for word in words), run.err
    assert output.read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["india"], "india-1970"),
        (["india-1970", "--untl", "2000"], "--until"),
        (["india-1970", "--method", "cubic"], "exponential"),
        (["india-1970", "--by", "sex"], "no 'sex'"),
        (["india-1970", "--batch-size", "0"], "1 or more"),
        (["india-1970", "-o", "missing/out.nc"], "does not exist"),
    ],
)
def test_bad_arguments_exit_with_status_2(cli, arguments, words):
    run = cli("run", *arguments)
    assert run.status == 2
    assert words in run.err


def test_asking_for_a_missing_gpu_names_the_extra(cli):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("there is a GPU")
    run = cli("run", "india-1970", "--device", "gpu")
    assert run.status == 2
    assert "cuda12" in run.err


def test_a_job_too_large_is_refused_with_what_would_shrink_it(cli, monkeypatch):
    monkeypatch.setenv("MRJAX_MEMORY", "100MB")
    run = cli("run", "india-1970", "--until", 1970 + 5 * 200_000)
    assert run.status == 2
    assert "needs about 240.0 MB" in run.err
    assert "--no-components" in run.err


def test_a_failed_write_leaves_the_earlier_file(tmp_path, india, monkeypatch):
    def fail(self, path, **_):
        Path(path).write_text("half")
        raise OSError("No space left on device")

    output = tmp_path / "out.nc"
    output.write_text("earlier")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail)
    with pytest.raises(mrjax.InputError, match="No space"):
        mrjax.save(india, output)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
