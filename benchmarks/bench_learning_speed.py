"""The time and memory of learning Norway's municipalities and drawing from the model.

    python -m benchmarks.bench_learning_speed [DRAWS [COPIES]]

Each job runs in a new process, with nothing compiled beforehand. Its time includes reading the
file, and is set against that of the imports. A tenth of the regions is set against all of them.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

from benchmarks.common import SHARED, alone, show

HISTORY = SHARED / "panels" / "norway-municipalities" / "population.csv.gz"

IMPORTS = "import jax, numpy, pandas, xarray, mrjax; mrjax.learn, mrjax.project"


def imports():
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", IMPORTS], check=True)
    return time.perf_counter() - start


def job(path, draws):
    import mrjax

    warnings.simplefilter("ignore", mrjax.ModelWarning)
    start = time.perf_counter()
    model = mrjax.learn(path)
    learned = time.perf_counter()
    mrjax.project(model, draws=draws, progress=False)
    return learned - start, time.perf_counter() - learned


def main(draws=1000, copies=1):
    if not HISTORY.exists():
        print("Skipped: there are no panels in ../shared, or under MRJAX_SHARED.")
        return
    rows, unit = pd.read_csv(HISTORY, dtype=str), min(imports() for _ in range(3))
    rows = pd.concat([rows.assign(region=rows["region"] + "x" * k) for k in range(int(copies))])
    regions, found = rows["region"].unique(), []
    with tempfile.TemporaryDirectory() as folder:
        for kept in regions[::10], regions:
            rows[rows["region"].isin(kept)].to_csv(path := Path(folder, "history.csv"), index=False)
            times, peak = alone(job, path, int(draws))
            found.append((len(kept), *times, peak))
    print(f"{draws} draws for 25 years, by single age. The imports take {unit:.2f} s.")
    show(
        [
            {
                "regions": count,
                "learning, s": f"{learning:.1f}",
                "draws, s": f"{drawing:.1f}",
                "times the imports": f"{(learning + drawing) / unit:.1f}",
                "times the first": f"{(learning + drawing) / sum(found[0][1:3]):.1f}",
                "peak GB": f"{peak:.2f}",
            }
            for count, learning, drawing, peak in found
        ]
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
