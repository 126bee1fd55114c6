"""Timing, peak memory and tables for the benchmarks."""

import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import jax
import numpy as np

SHARED = Path(os.environ.get("MRJAX_SHARED", Path(__file__).parent.parent.parent / "shared"))


def real_model(name):
    """The folder of a real model, or None with a note if it is not there."""
    folder = SHARED / "models" / name
    if not folder.is_dir():
        print(f"Skipped: {name} is not in ../shared/models, or under MRJAX_SHARED.")
        return None
    return folder


def seconds(function):
    """The wall time of one call, with JAX's work finished."""
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def race(functions, rounds=5):
    """Time functions in turn, so that all meet the same load.

    Returns the median time of each, and what its first call took beyond that: the compiling.
    """
    first = {name: seconds(function) for name, function in functions.items()}
    times = [[seconds(function) for function in functions.values()] for _ in range(rounds)]
    median = dict(zip(functions, np.median(times, 0), strict=True))
    return median, {name: max(first[name] - median[name], 0) for name in functions}


def _with_peak(function, arguments):
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's memory too
        return result, int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    unit = 1 if sys.platform == "darwin" else 1024
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9


def alone(function, *arguments):
    """Call a module-level function in a new process; returns its result and the peak GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def devices():
    """The kinds of device that JAX finds."""
    return ["cpu", *(["gpu"] if jax.default_backend() == "gpu" else [])]


def show(rows):
    """Print a list of dictionaries as a table."""
    from mrjax._src.core.text_tables import table

    print(table({key: [row.get(key, "") for row in rows] for key in rows[0]}), end="\n\n")
