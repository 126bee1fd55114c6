"""Ensembles of the real models; that of the counties against the same algorithm in SciPy."""

from functools import partial

import numpy as np

import mrjax
from benchmarks.baselines import Baseline
from benchmarks.bench_ensembles import SHOCKS, random, timed
from benchmarks.bench_kernels import kernel
from benchmarks.common import alone, race, real_model, show

RUNS = {
    "us-counties-2019": (1000, {}),
    "us-states-2010": (1000, {}),
    "world-2020": (100, {"track": ["birthplace"]}),
}


def ensemble(folder, draws, changes):
    model = random(mrjax.load(folder, **changes))
    _, elapsed, compiling = timed(model, draws, device="cpu")
    return elapsed, compiling, len(model.years()) - 1


def in_scipy(folder):
    """The seconds of one draw, without the summaries."""
    model = mrjax.load(folder)
    same = Baseline(model, kernel(model)[1].bands)
    return race({"": partial(same.draw, "series", np.random.default_rng(0), SHOCKS)}, 9)[0][""]


if __name__ == "__main__":
    rows = []
    for name, (draws, changes) in RUNS.items():
        if not (folder := real_model(name)):
            continue
        compared = name == "us-counties-2019"
        before = compared and in_scipy(folder)
        (elapsed, compiling, steps), peak = alone(ensemble, folder, draws, changes)
        rows.append(
            {
                "Model": name + ", by birthplace" * bool(changes),
                "draws": draws,
                "steps": steps,
                "s": f"{elapsed:.0f}",
                "x SciPy": f"{(before + in_scipy(folder)) / 2 * draws / elapsed:.2f}"
                if compared
                else "",
                "peak GB": f"{peak:.2f}",
                "compile s": f"{compiling:.1f}",
            }
        )
    if rows:
        show(rows)
