"""Ensembles of the real models against the release, with drawing and summaries included.

Name models on the command line to run only those.
"""

import sys

import numpy as np

from benchmarks.common import real_model, show
from benchmarks.release import side_by_side

RUNS = [
    ("us-counties-2019", 1000, "float64", {}),
    ("us-counties-2019", 1000, "float32", {}),
    ("us-states-2010", 1000, "float64", {}),
    ("us-states-2010", 1000, "float32", {}),
    ("world-2020", 100, "float64", {"track": ["birthplace"]}),
]

PROGRAM = """
from benchmarks.bench_ensembles import random, timed
folder, draws, precision, changes = arguments
mrjax.project(random(mrjax.load("india-1970")), draws=2)  # so that all is imported
model = random(mrjax.load(folder, **changes))
result, elapsed, _ = timed(model, draws, precision=precision, device="cpu")
found = {"s": elapsed, "GB": peak(), "totals": result.total.values[:20, -1].tolist()}
"""

if __name__ == "__main__":
    rows = []
    with side_by_side() as both:
        for name, draws, precision, changes in RUNS:
            if name in (sys.argv[1:] or [name]) and (folder := real_model(name)):
                release, now = both(PROGRAM, folder.resolve(), draws, precision, changes)
                gap = abs(np.divide(now["totals"], release["totals"]) - 1).max()
                print(f"{name}, {precision}: {release['s'] / now['s']:.1f} times", flush=True)
                rows.append(
                    {
                        "Model": name + ", by birthplace" * bool(changes),
                        "draws": draws,
                        "precision": precision,
                        "release, s": f"{release['s']:.1f}",
                        "now, s": f"{now['s']:.1f}",
                        "x release": f"{release['s'] / now['s']:.1f}",
                        "peak GB": f"{release['GB']:.2f} to {now['GB']:.2f}",
                        "totals off": f"{gap:.0e}",
                    }
                )
    if rows:
        show(rows)
