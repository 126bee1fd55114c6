"""The wheel, and a git URL, each install outside the checkout and run the example."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parent.parent


def call(*command, **how):
    return subprocess.check_output([str(part) for part in command], text=True, **how)


@pytest.mark.parametrize(
    ("source", "compiler", "backend"),
    [("wheel", "c++", "native"), ("git", "c++", "native"), ("wheel", "no-such-compiler", "jax")],
)
def test_an_installed_copy_runs_the_example(source, compiler, backend, tmp_path):
    if backend == "native" and not shutil.which(compiler):
        pytest.skip("needs a C++ compiler")
    target = tmp_path / "site"
    # Without optimising, the compiler takes a third of the time.
    env = os.environ | {"CXX": compiler, "CXXFLAGS": "-O0", "MRJAX_NATIVE": ""}
    if source == "wheel":
        build = ["-m", "build", "--wheel", "--no-isolation", "--skip-dependency-check"]
        call(sys.executable, *build, "-o", tmp_path, ROOT, env=env)
        package = next(tmp_path.glob("*.whl"))
        assert package.name.endswith("-any.whl") == (backend == "jax")
    elif shutil.which("git") and (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs git and a clone")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    call(sys.executable, "-m", "pip", "install", *offline, "--target", target, package, env=env)
    how = {"cwd": tmp_path, "env": env | {"PYTHONPATH": str(target)}}
    code = "import mrjax, mrjax_kernels; print(mrjax.__file__, mrjax_kernels.__file__)"
    assert call(sys.executable, "-c", code, **how).count(str(target)) == 2
    printed = call(target / "bin" / "mrjax", "run", "india-1970", "-o", "result.nc", **how)
    assert "1,050,691,569" in printed
    assert xr.load_dataset(tmp_path / "result.nc").attrs["backend"] == backend
