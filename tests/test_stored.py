"""Models, results and checkpoints that were stored with each format version still open."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import mrjax
from mrjax.version import FORMAT_VERSION

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_resumes_its_checkpoint_to_its_stored_result(version, tmp_path):
    folder = STORED / f"format-{version}"
    checkpoint = shutil.copy(folder / "half.checkpoint", tmp_path)
    model = mrjax.load(folder / "model")
    result = mrjax.project(model, draws=300, seed=1, checkpoint=checkpoint, resume=True)
    xr.testing.assert_allclose(result, mrjax.open_result(folder / "result.nc"), rtol=1e-6)
