import gc
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

# The models here are small, so compiling takes the time and optimising the code gains nothing.
_QUICK = (
    "--xla_backend_optimization_level=0",
    "--xla_cpu_parallel_codegen_split_count=1",
    "--xla_llvm_disable_expensive_passes=true",
)
os.environ["XLA_FLAGS"] = " ".join([os.environ.get("XLA_FLAGS", ""), *_QUICK])
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each core runs tests of its own
os.environ["MPLBACKEND"] = "agg"

gc.set_threshold(100_000, 20, 100)  # tracing makes millions of objects, and few cycles

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session", autouse=True)
def _compilation_cache(tmp_path_factory):
    """Share compiled programs between the processes of one run, or through MRJAX_CACHE."""
    import jax

    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled"
    jax.config.update(
        "jax_compilation_cache_dir", os.environ.setdefault("MRJAX_CACHE", str(folder))
    )
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.fixture(scope="session")
def shared():
    """The folder of real models and data, which is not part of the repository."""
    folder = Path(os.environ.get("MRJAX_SHARED", ROOT.parent / "shared"))
    if not (folder / "models").is_dir():
        pytest.skip("needs the real models in ../shared, or in the folder MRJAX_SHARED names")
    return folder


@pytest.fixture(scope="session")
def native():
    """The widest instruction set of the native step."""
    from mrjax_kernels.native.library import instruction_sets

    if not instruction_sets():
        pytest.skip("needs the native step; `make test` builds it, or fails")
    return instruction_sets()[-1]


@pytest.fixture
def x64():
    """Allow float64 in a test that calls the kernels itself."""
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; returns its `status`, `out` and `err`."""
    from mrjax.cli import main

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
