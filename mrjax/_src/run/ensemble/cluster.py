"""Hand tasks to a dask cluster, and take them back in order."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from mrjax._src.core.errors import InputError, extra
from mrjax._src.run.batching import in_order
from mrjax._src.run.ensemble.work import Done, Task, Work


def _same(work: Work) -> Work:
    return work


def _remote(work: Work, task: Task, number: int) -> Done:
    return work.do(task, number)


@contextmanager
def on_cluster(work: Work, tasks: Sequence[Task], scheduler: Any) -> Iterator[Iterator[Done]]:
    """Do tasks on a dask cluster, given its client or its scheduler's address."""
    distributed = extra("distributed", "cluster", "Running on a cluster")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"No dask scheduler answers at {scheduler}: {error}. Check that it is running, "
                    "and give its address like tcp://host:8786."
                ) from None
        # As a task's result, and not scattered, the work is made again if its worker is lost.
        shared = client.submit(_same, work, pure=False)
        numbers = {task: number for number, task in enumerate(tasks)}

        def submit(task: Task) -> Any:
            number = numbers[task]
            return client.submit(_remote, shared, task, number, pure=False, priority=-number)

        yield in_order(submit, tasks, lambda: 2 * sum(client.nthreads().values()) + 1)
