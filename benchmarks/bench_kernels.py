"""One projection through `project`, with rates that are new every year, against NumPy and SciPy.

The targets are 2.5 times the same algorithm in NumPy, and for 3,143 regions 6 times SciPy, within
2 GB with every component of change.
"""

from functools import partial

import jax
import numpy as np

import mrjax
from benchmarks.baselines import Baseline
from benchmarks.common import alone, race, show
from mrjax._src.core.runtime import Runtime
from mrjax._src.run.job import Job
from mrjax._src.run.timing import ways

YEARS = 50


def compare(title, model, how, precisions, solves=False):
    with (runtime := Runtime.choose()).active():
        bands = Job(model, {"baseline": model.rates}, runtime).plan().bands
    exact = Baseline(model, tolerance=1e-15).project("solve" if how == "sweeps" else how)
    runs = {
        f"{backend}, {precision}, {device}": partial(
            mrjax.project,
            model,
            components=False,
            precision=precision,
            device=device,
            backend=backend,
        )
        for device, backend in ways()
        for precision in precisions
    }
    baselines = {"same algorithm": partial(Baseline(model, bands).project, how)}
    if solves:
        baselines["solve"] = Baseline(model).solving(3)
    times, compiling = race(runs | baselines, 5)
    steps = len(model.years()) - 1
    print(f"The same algorithm: {1000 * times['same algorithm'] / steps:.1f} ms a year")
    rows = []
    for name, run in runs.items():
        last = run().population.values[-1, :, :, None, None]
        rows.append(
            {
                title: name,
                "ms a year": f"{1000 * times[name] / steps:.2f}",
                "x same": f"{times['same algorithm'] / times[name]:.1f}",
                "x solve": f"{times['solve'] * steps / 3 / times[name]:.0f}" if solves else "",
                "largest error": f"{np.abs(last / exact - 1).max():.0e}",
                "compile s": f"{compiling[name]:.1f}",
            }
        )
    show(rows)


def counties(years=YEARS):
    return mrjax.synthetic(3143, 86, flows=80_000, years=years)


def whole_run(components):
    result = mrjax.project(counties(), components=components, device="cpu")
    return float(result.population[-1].sum())


if __name__ == "__main__":
    print(f"JAX {jax.__version__}")
    for method, how in ("exponential", "series"), ("linear", "sweeps"):
        dense = mrjax.synthetic(200, 101, years=YEARS).replace(method=method)
        compare(f"200 regions, {method}", dense, how, ["float64", "float32"], solves=True)
    compare("3,143 regions, sparse", counties(20), "series", ["float64"])
    for components in (False, True):
        kept = "with all components of change" if components else "population only"
        print(f"Peak memory, {YEARS} years, {kept}: {alone(whole_run, components)[1]:.2f} GB")
