"""Models, results and checkpoints that were stored with each format version still open.

Each folder under `tests/stored` with a `result.nc` was written by the release of its format. Its
checkpoint holds the first draws, so the rest are drawn today and must be the stored ones.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax._src.model.provenance import fingerprint
from mrjax.errors import ModelWarning
from mrjax.version import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"
RUNS = sorted(path.parent.relative_to(STORED).as_posix() for path in STORED.rglob("result.nc"))


def test_every_format_has_a_stored_run():
    assert {f"format-{version}" for version in range(1, FORMAT_VERSION + 1)} <= set(RUNS)


@pytest.mark.parametrize("run", RUNS)
def test_a_stored_model_resumes_its_checkpoint_to_its_stored_result(run, tmp_path):
    stored = mrjax.open_result(STORED / run / "result.nc")
    checkpoint = shutil.copy(STORED / run / "half.checkpoint", tmp_path)
    model = mrjax.load(STORED / run / "model")
    draws = stored.sizes["draw"]
    result = mrjax.project(model, draws=draws, seed=1, checkpoint=checkpoint, resume=True)
    xr.testing.assert_allclose(result, stored, rtol=1e-6)


def test_a_model_with_profiles_has_the_fingerprint_that_its_released_checkpoints_hold():
    people = pd.DataFrame({"age": [0, 5, 10], "count": 100.0})
    weights = people.rename(columns={"count": "weight"})
    events = pd.DataFrame({"year": [2020, 2025], "count": [3.0, 4.0]})
    tables = dict.fromkeys(["mortality", "fertility"], events)
    held = {name: {"hold": "rate"} for name in tables}  # which the release did not ask for
    tables |= {f"{name}_profile": weights for name in tables}
    model = mrjax.Model(people, **tables, tables=held, start=2020, until=2030)
    assert fingerprint(model)[:16] == "02793f7d4eb8873c"


def test_a_checkpoint_of_another_reading_is_not_mixed_with_new_draws(tmp_path):
    model = mrjax.load(STORED / "format-1/model")
    stored = mrjax.open_result(STORED / "format-1/result.nc")
    with np.load(STORED / "format-1/half.checkpoint") as file:
        arrays = {key: x if key == "header" else 1.001 * x for key, x in file.items()}
    np.savez(checkpoint := tmp_path / "half.npz", **arrays)
    with pytest.warns(ModelWarning, match="starts again at its first draw"):
        result = mrjax.project(
            model, draws=stored.sizes["draw"], seed=1, checkpoint=checkpoint, resume=True
        )
    xr.testing.assert_allclose(result, stored, rtol=1e-6)
