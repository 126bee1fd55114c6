"""Run many sets of rates as one batch, holding what they share only once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from mrjax import memory
from mrjax.job import Job
from mrjax.runtime import Runtime
from mrjax_kernels import Rates

#: Cells in a batch on a CPU: enough to fill the matrix products, few enough to stay in cache.
_CPU_CELLS = 170_000

#: The share of a GPU's free memory that a batch is sized to.
_GPU_SHARE = 0.5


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


def batch_size(job: Job) -> int:
    """How many populations to advance at once on each device."""
    cells, runtime = job.model.space.cells, job.runtime
    fit = int(_GPU_SHARE * runtime.free() / (cells * runtime.dtype.itemsize * memory.STEP_ARRAYS))
    return max(1, min(fit, _CPU_CELLS // cells) if runtime.on_cpu else fit)


def slots(runtime: Runtime) -> int:
    """How many batches to run side by side."""
    return len(runtime.devices)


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
