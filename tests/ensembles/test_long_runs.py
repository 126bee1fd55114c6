"""Checkpoints, several devices and a cluster all give the result of one plain run."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax._src.run.ensemble.tally import Tally

DRAWS = 3000


@pytest.fixture(scope="module")
def model():
    return mrjax.load("india-1970", uncertainty={"fertility": {"sd": 0.03, "correlation": 0.5}})


@pytest.fixture(scope="module")
def folder(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "model"
    model.save(path)
    return path


@pytest.fixture(scope="module")
def unbroken(model):
    return mrjax.project(model, draws=DRAWS, seed=1, batch_size=8)


def tasks_done(checkpoint):
    if not checkpoint.exists():
        return 0
    with np.load(checkpoint) as file:
        return json.loads(file["header"].item())["tasks"]


def test_after_a_kill_resume_gives_the_unbroken_result(
    cli, folder, unbroken, tmp_path, monkeypatch
):
    output, checkpoint = tmp_path / "out.nc", tmp_path / "out.nc.checkpoint"
    arguments = ["run", folder, "--draws", DRAWS, "--seed", 1, "--batch-size", 8, "-o", output]
    arguments += ["--trajectories", tmp_path / "t.zarr", "--by", "age"]
    slowed = (
        "import time; from mrjax._src.run.ensemble.tally import Tally; add = Tally.add; "
        "Tally.add = lambda *given: (add(*given), time.sleep(1)); "
        "from mrjax.cli import main; main()"
    )
    with subprocess.Popen([sys.executable, "-c", slowed, *map(str, arguments)]) as process:
        while tasks_done(checkpoint) < 2:
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    assert not output.exists()
    assert not (tmp_path / "t.zarr").exists()
    done = tasks_done(checkpoint)

    for change, words in (
        (["--until", 1990], "the model"),
        (["--precision", "float32"], "precision"),
    ):
        refused = cli(*arguments, *change, "--resume")
        assert refused.status == 2
        assert words in refused.err
    deaths = folder / "mortality.csv"
    original = deaths.read_text()
    deaths.write_text(original.replace("540830", "540831"))
    assert "has changed" in cli(*arguments, "--resume").err
    deaths.write_text(original)

    added, add = [], Tally.add
    monkeypatch.setattr(Tally, "add", lambda *given: (added.append(given[1]), add(*given)))
    resumed = cli(*arguments, "--resume", "--progress")
    assert resumed.status == 0
    assert "3000/3000" in resumed.err
    assert added[0].first == done * (added[0].stop - added[0].first)
    assert not checkpoint.exists()
    whole = mrjax.project(mrjax.load(folder), draws=DRAWS, seed=1, batch_size=8, by="age")
    xr.testing.assert_equal(xr.load_dataset(output), whole)
    totals = xr.open_zarr(tmp_path / "t.zarr").population.sum("age")
    np.testing.assert_allclose(totals, unbroken.total.sum("region"), rtol=1e-13)


def test_a_file_that_is_no_checkpoint_is_left_alone(model, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(mrjax.InputError, match="not a checkpoint"):
        mrjax.project(model, draws=2, checkpoint=tmp_path / "notes")
    with pytest.raises(mrjax.InputError, match="not a Zarr store"):
        mrjax.project(model, draws=2, trajectories=tmp_path)
    assert (tmp_path / "notes").read_text() == "mine"


def test_draws_are_shared_among_all_local_devices(folder, unbroken, tmp_path):
    code = (
        "from mrjax._src.run.ensemble import work; run, used = work._run, set(); "
        "work._run = lambda *given: (used.update(given[0].base.devices()), run(*given))[1]; "
        "from mrjax.cli import main; main(); print('devices:', len(used))"
    )
    arguments = ["run", folder, "--draws", DRAWS, "--seed", 1, "-o", tmp_path / "out.nc"]
    text = subprocess.check_output(
        [sys.executable, "-c", code, *map(str, arguments)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"},
        text=True,
    )
    assert "devices: 3" in text
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc"), unbroken, rtol=1e-12)


def test_a_cluster_that_loses_a_worker_gives_the_same_result(
    cli, model, folder, unbroken, tmp_path, monkeypatch
):
    import distributed
    import psutil

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, worker_dashboard_address=None, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim, add = psutil.Process(min(client.run(os.getpid).values())), Tally.add

        def add_and_kill(tally, *given):
            add(tally, *given)
            if tally.tasks == 2:
                victim.kill()

        with monkeypatch.context() as patch:
            patch.setattr(Tally, "add", add_and_kill)
            result = mrjax.project(model, draws=DRAWS, seed=1, batch_size=8, scheduler=client)
        assert victim.pid not in client.run(os.getpid).values()
        xr.testing.assert_equal(result, unbroken)
        options = ["--draws", DRAWS, "--seed", 1, "--batch-size", 8, "-o", tmp_path / "out.nc"]
        assert cli("run", folder, *options, "--scheduler", cluster.scheduler_address).status == 0
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.nc"), unbroken)
