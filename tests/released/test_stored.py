"""Models, results and checkpoints that were stored with each format version still open.

Each folder under `tests/stored` with a `result.nc` was written by the release of its format. Its
checkpoint holds the first draws, so the rest are drawn today and must be the stored ones.
"""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import mrjax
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
