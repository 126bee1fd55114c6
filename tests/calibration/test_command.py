"""`mrjax calibrate`, from files to an ensemble of the calibrated model."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Two towns of 10,000, where 100 deaths and 200 births each are expected."""
    monkeypatch.chdir(tmp_path)
    rows = pd.DataFrame({"region": ["=A", "B"], "count": 10_000})
    mrjax.Model(rows, 0.01, fertility=0.02, start=0, until=1).save("model")
    with open("model/model.toml", "a") as settings:
        settings.write('[unknowns.mortality]\nby = "region"\n[unknowns.fertility]\n')
    rows.assign(year=0, count=[80, 150]).to_csv("deaths.csv", index=False)
    rows.assign(year=0, count=[210, 230]).to_csv("born.csv", index=False)


def test_the_command_writes_a_model_with_its_estimates_plot_and_draws(cli, files, tmp_path):
    options = "--error", 0, "--draws", 50, "--sampler", "laplace", "--progress", "-o", "out"
    ran = cli("calibrate", "model", "deaths.csv", "births=born.csv", *options)
    assert (ran.status, "Passes" in ran.err, "warning" in ran.err) == (0, True, False)
    assert re.search(r"mortality, B +1\.5 +0\.1225", ran.out)
    assert "Laplace" in ran.out
    estimates = pd.read_csv("out/calibration/estimates.csv")
    np.testing.assert_allclose(estimates["estimate"], [0.8, 1.5, 1.1], rtol=1e-6)
    assert estimates["region"][0] == "'=A"
    assert (tmp_path / "out/calibration/fitted.png").read_bytes().startswith(b"\x89PNG")
    with xr.open_dataset("out/calibration/posterior.nc", group="posterior") as draws:
        change = 200 * draws["fertility"][0] - 100 * draws["mortality"].sel(region="B")[0]
    totals = mrjax.project(mrjax.load("out"), draws=50)["total"].sel(year=1, region="B")
    np.testing.assert_allclose(totals, 10_000 + change, rtol=1e-9)


def test_the_plot_has_each_count(files):
    fit = mrjax.calibrate(mrjax.load("model"), {"births": "born.csv"}, ["fertility"], error=0)
    points = mrjax.plot.calibration(fit).lines[0].get_xydata()
    np.testing.assert_allclose(points, [[210, 220], [230, 220]], rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model", "born.csv", "other.csv"], "both taken for population"),
        (["model", "birhts=born.csv"], "Did you mean 'births'"),
        (["model", "deaths.csv", "--error", "much"], "like 0.02"),
        (["model", "deaths.csv", "-o", "model"], "exists already"),
        (["india-1970", "deaths.csv"], "[unknowns.fertility]"),
    ],
)
def test_bad_input(cli, files, arguments, words):
    ran = cli("calibrate", *arguments)
    assert (ran.status, words in ran.err) == (2, True), ran.err


def test_the_help_groups_the_commands_by_task(cli):
    order = "Build a model.* calibrate .*Project and publish.* run .*Analyse.* backtest "
    assert re.search(order, cli("--help").out, re.DOTALL)
