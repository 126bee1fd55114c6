"""The wheel, and a git URL, each install outside the checkout and run the example."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def call(*command, **how):
    return subprocess.check_output([str(part) for part in command], text=True, **how)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_example(source, tmp_path):
    target = tmp_path / "site"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT)
        package = next(tmp_path.glob("*.whl"))
    elif shutil.which("git") and (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", target, package)
    how = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}
    code = "import mrjax, mrjax_kernels; print(mrjax.__file__, mrjax_kernels.__file__)"
    assert call(sys.executable, "-c", code, **how).count(str(target)) == 2
    assert "1,050,691,569" in call(target / "bin" / "mrjax", "run", "india-1970", **how)
