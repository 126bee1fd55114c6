"""Cut an ensemble into batches and tasks, and refuse one that cannot fit."""

import numpy as np

from mrjax._src.core import memory
from mrjax._src.run import batching
from mrjax._src.run.ensemble.tally import Tally
from mrjax._src.run.ensemble.work import Shape
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Wanted, variables

#: A task advances about this many cells by a step, which takes a CPU core a second or a few. Its
#: moments are merged once, so much smaller tasks would spend their time on that.
_TASK_CELLS, _LEAST_DRAWS, _MOST_DRAWS = 1.5e8, 8, 256

#: The bytes of trajectories that one task may return.
_TASK_BYTES = 2e8


def trajectory_size(job: Job, wanted: Wanted) -> float:
    """The bytes of one draw's kept cells over all years."""
    shape = len(job.years), *wanted.shape(job.model.space)
    return memory.arrays(variables(job, wanted), *shape, dtype=job.runtime.dtype)


def sizes(job: Job, shape: Shape, share: int, each: float, batch: int | None) -> tuple[int, int]:
    """The draws in a batch, unless that is given, and the batches in a task.

    A slot has a `share` of the draws to do, and `each` takes so many bytes while it is advanced.
    """
    most: float = share
    if shape.trajectories:
        most = min(share, max(_TASK_BYTES // trajectory_size(job, shape.wanted), 1))
    widest = _MOST_DRAWS * (1 if job.runtime.on_cpu else 16)
    batch = batch or int(min(batching.batch_size(job, each), widest, most))
    steps = job.model.space.cells * len(job.years)
    draws = np.clip(_TASK_CELLS // steps, _LEAST_DRAWS, _MOST_DRAWS)
    batches, needed = int(max(min(draws, most) // batch, 1)), -(-share // batch)
    return batch, -(-needed // -(-needed // batches))  # tasks of one size, so slots end together


def check_memory(job: Job, tally: Tally, shape: Shape, slots: int, each: float) -> None:
    """Refuse the run unless this process can hold its results, and each device a batch."""
    runtime, one = job.runtime, trajectory_size(job, shape.wanted)
    working = shape.batch * each
    returned = one * (2 + shape.trajectories * shape.batch * shape.batches)
    kept = tally.summary_size() + 4 * one * len(job.variants) * 8 / runtime.dtype.itemsize
    remedies = {
        "keep fewer dimensions of the cells (--by region)": not shape.wanted.summed,
        "leave out the components of change": shape.wanted.components,
        "take fewer draws, scenarios or summaries": True,
        "choose a smaller --batch-size": shape.batch > 1,
        "use --precision float32": runtime.dtype == np.float64,
        "choose an earlier --until": True,
    }
    advice = [remedy for remedy, helps in remedies.items() if helps]
    here = 0 if runtime.workers else slots
    host = kept + (here + 1) * returned + here * working * runtime.on_cpu
    memory.require(host, "This ensemble", advice)
    place = "On a worker" if runtime.workers else "On the device"
    memory.require(working + returned, f"{place}, each batch", advice, runtime.free())
