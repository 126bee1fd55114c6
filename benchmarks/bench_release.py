"""The counties in this checkout against the release: loading, projecting and gradients.

None is to be more than 10% worse, in time or in peak memory, and the gradient at county scale is
to take half the time. Each figure is the best of several, once the job is compiled.
"""

import numpy as np

from benchmarks.common import real_model, show
from benchmarks.release import side_by_side

COUNTIES = """
model = mrjax.load(arguments[0])
jobs = {
    "loading": (5, lambda: mrjax.load(arguments[0])),
    "project": (9, lambda: mrjax.project(model)),
    "sensitivity": (2, lambda: mrjax.sensitivity(model, region="06037", flows="pairs")),
}
found = {}
for name, (repeats, job) in jobs.items():
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    found[f"{name}, s"], found[f"{name}, peak GB"] = min(times[1:]), peak()
"""

GRADIENT = """
from benchmarks.bench_gradients import CASES, measure
times = measure(CASES["3,143 regions, sparse"])[0]
found = {"gradient of 86 ages, s": times["gradient"], "gradient of 86 ages, peak GB": peak()}
"""

if __name__ == "__main__" and (model := real_model("us-counties-2019")):
    with side_by_side() as both:
        trials = [[both(COUNTIES, model.resolve()) for _ in range(2)], [both(GRADIENT)]]
    rows = []
    for turns in trials:
        for key in turns[0][0]:
            release, now = np.min([[found[key] for found in turn] for turn in turns], 0)
            figures = {"Release": release, "Now": now, "Ratio": now / release}
            rows.append({"US counties": key} | {name: f"{x:.2f}" for name, x in figures.items()})
    show(rows)
