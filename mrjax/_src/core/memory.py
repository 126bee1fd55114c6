"""Refuse a job that cannot fit, before any of it is allocated."""

import ctypes
import os
import re
import sys
from collections.abc import Iterator, Sequence
from math import prod
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike

from mrjax._src.core.errors import InputError

#: Arrays the size of the population that are alive at once during a step.
STEP_ARRAYS = 24

#: Arrays as long as a table that are alive while it is built from labels and checked.
TABLE_ARRAYS = 25

_UNITS = {"MB": 1e6, "GB": 1e9, "TB": 1e12, "PB": 1e15}
_GROUPS, _GROUP_FILES = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def arrays(count: float, *shape: float, dtype: DTypeLike = np.float64) -> float:
    """The bytes of `count` arrays of a shape, all alive at once."""
    return count * prod(map(float, shape)) * np.dtype(dtype).itemsize


def in_words(size: float) -> str:
    """A number of bytes, as in ``2.8 GB``."""
    unit = next((name for name, factor in _UNITS.items() if size < 1000 * factor), "PB")
    return f"{size / _UNITS[unit]:,.1f} {unit}"


def _group_limits() -> Iterator[int]:
    """The limits of this process's control groups, as in a container or under Slurm."""
    for line in _GROUPS.read_text().splitlines() if os.access(_GROUPS, os.R_OK) else ():
        _, controllers, group = line.split(":", 2)
        root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents) if root in controllers.split(",") else ():
            path = _GROUP_FILES / root / folder / name
            if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
                yield int(limit)


def available() -> float:
    """The bytes that a job may take: MRJAX_MEMORY, or what the machine and its limits leave."""
    if text := os.environ.get("MRJAX_MEMORY"):
        match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([MGT]B)", text.strip().upper())
        if not match:
            raise InputError(f"MRJAX_MEMORY is {text!r}. Write it like 8GB or 500MB.")
        return float(match[1]) * _UNITS[match[2]]
    process = psutil.Process()
    used, free = process.memory_info(), [psutil.virtual_memory().available]
    free += [limit - used.rss for limit in _group_limits()]
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - used.vms)  # ulimit -v
    return float(max(min(free), 0))


def give_back() -> None:
    """Return to the system what reading large tables has freed, where glibc would keep it."""
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def require(size: float, job: str, remedies: Sequence[str], free: float | None = None) -> None:
    """Refuse `job` if its `size` in bytes is more than is free."""
    free = available() if free is None else free
    if size > free:
        raise InputError(
            f"{job} needs about {in_words(size)} of memory, and {in_words(free)} is free. "
            f"To shrink it: {'; '.join(remedies)}.",
            code="too-large",
        )
