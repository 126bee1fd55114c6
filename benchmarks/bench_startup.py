"""The whole `mrjax run` process with a warm cache, against importing its libraries."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import race, real_model, show


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {
            "import jax, xarray, pandas": partial(python, "-c", "import jax, xarray, pandas"),
            "mrjax --help": partial(python, "-m", "mrjax", "--help"),
        }
        for name in ("us-states-2010", "us-counties-2019"):
            if folder := real_model(name):
                output = Path(scratch, "out.nc")
                runs[f"mrjax run {name}"] = partial(
                    python, "-m", "mrjax", "run", folder, "-o", output
                )
        times, _ = race(runs)
    imports = next(iter(times.values()))
    show(
        [
            {"Process": n, "s": f"{t:.2f}", "x import": f"{t / imports:.2f}"}
            for n, t in times.items()
        ]
    )
