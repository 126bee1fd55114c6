"""The whole `mrjax run` process against importing its libraries.

The tutorial's ensemble starts from an empty compilation cache, and its target is 2.5 times. The
real models' cache is warm.
"""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import race, real_model, show

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial" / "first-projection.md"


def python(*arguments, **variables):
    # As in an installed package, Python keeps its own bytecode.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
    subprocess.run(
        [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL, env=environment
    )


def tutorial(folder):
    """A function that runs the tutorial's ensemble with an empty cache."""
    python("-m", "mrjax", "init", model := folder / "my-model")
    with (model / "model.toml").open("a") as settings:
        print(
            "",
            *re.findall(r"```toml\n(.*?)```", TUTORIAL.read_text(), re.S),
            sep="\n",
            file=settings,
        )
    flags = ["--draws", "500", "--seed", "1", "--components", "-o", folder / "ensemble.nc"]
    return lambda: python(
        "-m", "mrjax", "run", model, *flags, MRJAX_CACHE=tempfile.mkdtemp(dir=folder)
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = {
            "import jax, xarray, pandas": partial(python, "-c", "import jax, xarray, pandas"),
            "mrjax --help": partial(python, "-m", "mrjax", "--help"),
            "the tutorial's ensemble, empty cache": tutorial(Path(scratch)),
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
