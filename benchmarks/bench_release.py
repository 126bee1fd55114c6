"""The county model in this checkout against the release: loading, projecting and a gradient.

Each is to be no more than 10% worse, in time and in peak memory. The release is taken from git,
and the two take turns in new processes, through the public functions alone.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import real_model, show

RELEASE, ROOT, TURNS = "bcc8c9e", Path(__file__).parent.parent, 3

#: Prints the best time of each job once it is compiled, and the peak memory up to its end.
PROGRAM = """
import json, resource, sys, time, warnings
import jax, mrjax

warnings.simplefilter("ignore")
jax.config.update("jax_compilation_cache_dir", sys.argv[2])
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
model = mrjax.load(sys.argv[1])
jobs = {
    "loading": (9, lambda: mrjax.load(sys.argv[1])),
    "projection": (9, lambda: mrjax.project(model)),
    "gradient": (2, lambda: mrjax.sensitivity(model, region="06037", flows="pairs")),
}
found = {}
for name, (repeats, job) in jobs.items():
    times = []
    for _ in range(1 + repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    found[f"{name}, s"] = min(times[1:])
    found[f"{name}, peak GB"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
print(json.dumps(found))
"""


def measure(code, model, cache):
    paths = {"PYTHONPATH": os.pathsep.join([str(code), str(code / "kernels")])}
    command = [sys.executable, "-c", PROGRAM, str(model.resolve()), str(cache)]
    return json.loads(subprocess.check_output(command, cwd=code, env=os.environ | paths))


def main():
    if (model := real_model("us-counties-2019")) is None:
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.check_call(["git", "archive", "-o", folder / "code.tar", RELEASE], cwd=ROOT)
        with tarfile.open(folder / "code.tar") as archive:
            archive.extractall(folder / "release", filter="data")
        codes = folder / "release", ROOT.resolve()
        turns = [[measure(code, model, folder / "cache") for code in codes] for _ in range(TURNS)]
    rows = []
    for key in turns[0][0]:
        release, now = np.min([[found[key] for found in turn] for turn in turns], 0)
        figures = {"Release": release, "Now": now, "Ratio": now / release}
        rows.append({"US counties": key} | {name: f"{x:.2f}" for name, x in figures.items()})
    show(rows)


if __name__ == "__main__":
    main()
