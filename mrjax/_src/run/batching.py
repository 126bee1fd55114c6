"""Run many projections at once: in batches that share their arrays, on threads or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import Any, TypeVar

import jax
import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.runtime import Runtime
from mrjax._src.run.job import Job
from mrjax_kernels import Rates

T = TypeVar("T")

#: Cells in a batch on a CPU: enough to fill the matrix products, few enough to stay in cache.
_CPU_CELLS = 170_000

#: The native step fills its vectors with whole sets of draws, unless those have too many cells.
_NATIVE_CELLS, _MOST_NATIVE_CELLS = 700_000, 4_000_000

#: The share of the free memory that batches are sized to.
_SHARE = 0.5

#: The batch that is compiled to learn the memory of a GPU's.
_TRIAL = 32


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stack:
    """Sets of rates with one structure. Each leaf is in `shared`, or stacked in `own`."""

    shared: list[Any]
    own: list[Any]
    structure: Any = field(metadata={"static": True})

    @staticmethod
    def of(members: Sequence[Rates]) -> "Stack":
        columns = list(zip(*map(jax.tree.leaves, members), strict=True))
        same = [all(leaf is column[0] for leaf in column) for column in columns]
        return Stack(
            [column[0] if one else None for column, one in zip(columns, same, strict=True)],
            [None if one else np.stack(column) for column, one in zip(columns, same, strict=True)],
            jax.tree.structure(members[0]),
        )

    def map(self, function: Callable[[Any, Rates], Any], batch: Any) -> Any:
        """Apply ``function(item, rates)`` along the first axis of `batch` and of the stack."""

        def one(item: Any, own: list[Any]) -> Any:
            leaves = [b if a is None else a for a, b in zip(self.shared, own, strict=True)]
            return function(item, jax.tree.unflatten(self.structure, leaves))

        return vectorise(one)(batch, self.own)


def vectorise(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.vmap`, except that a batch of one runs as the plain program, which is faster."""

    def mapped(*batches: Any) -> Any:
        if len(jax.tree.leaves(batches)[0]) > 1:
            return jax.vmap(function)(*batches)
        return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], batches)))

    return mapped


def batch_size(job: Job, each: float | None = None) -> int:
    """How many populations to advance at once on each device, if `each` takes so many bytes."""
    cells, runtime = job.model.space.cells, job.runtime
    fit = int(_SHARE * runtime.free() / (each or job.working()))
    if runtime.native:
        lanes = 64 // runtime.dtype.itemsize
        best = lanes * max(_NATIVE_CELLS // (cells * lanes), 1)
        return max(1, min(fit, best, _MOST_NATIVE_CELLS // cells))
    return max(1, min(fit, _CPU_CELLS // cells) if runtime.on_cpu else fit)


def analysed(job: Job, wanted: int, estimate: float, needs: Callable[[int], float]) -> float:
    """The bytes for each of a batch of `wanted` populations.

    Where the `estimate` would hold a GPU's batch down, the compiler says what a small one
    `needs`. That counts the shared rates in each member's share, and so errs high.
    """
    if job.runtime.on_cpu or batch_size(job, estimate) >= wanted:
        return estimate
    trial = min(wanted, _TRIAL)
    return needs(trial) / trial


def slots(runtime: Runtime, each: float) -> int:
    """How many batches to run side by side, if each takes `each` bytes of the host's memory.

    On a CPU, one program for each core is far faster than one program shared among them.
    """
    if not runtime.on_cpu:
        return len(runtime.devices)
    fit = int(_SHARE * memory.available() / each)
    return max(min(runtime.cores, fit), len(runtime.devices))


def batches(members: Sequence[Rates], size: int) -> Iterator[list[int]]:
    """The indices of rates that can be stacked, in batches of equal size.

    A short batch repeats its last index, so that one compiled program serves all of them.
    """
    groups: dict[Any, list[int]] = {}
    for index, rates in enumerate(members):
        leaves, structure = jax.tree.flatten(rates)
        groups.setdefault((structure, *map(np.shape, leaves)), []).append(index)
    for group in groups.values():
        width = -(-len(group) // -(-len(group) // size))
        for first in range(0, len(group), width):
            batch = group[first : first + width]
            yield batch + batch[-1:] * (width - len(batch))


def in_order(
    submit: Callable[[T], Any],
    tasks: Sequence[T],
    ahead: Callable[[], int],
    result: Callable[[Any], Any] = Future.result,
) -> Iterator[Any]:
    """The tasks' results in order, with a bounded number under way so that memory stays flat."""
    waiting, running = deque(tasks), deque[Any]()
    while waiting or running:
        while waiting and len(running) < ahead():
            running.append(submit(waiting.popleft()))
        yield result(running.popleft())


@contextmanager
def side_by_side(
    do: Callable[[T, int], Any], tasks: Sequence[T], slots: int
) -> Iterator[Iterator[Any]]:
    """The results of ``do(task, slot)`` in order, with one task at a time in each slot."""
    free = SimpleQueue[int]()
    for slot in range(slots):
        free.put(slot)

    def in_a_slot(task: T) -> Any:
        slot = free.get()
        try:
            return do(task, slot)
        finally:
            free.put(slot)

    if slots == 1:  # in this thread, where an interrupt stops it at once
        yield map(in_a_slot, tasks)
        return
    pool = ThreadPoolExecutor(slots)
    try:
        yield in_order(lambda task: pool.submit(in_a_slot, task), tasks, lambda: slots + 1)
    finally:
        pool.shutdown(cancel_futures=True)
