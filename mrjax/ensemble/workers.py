"""Hand tasks to the local devices or to a dask cluster, and take them back in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any

from mrjax.ensemble.work import Done, Task, Work
from mrjax.errors import InputError, extra


def _in_order(
    submit: Callable[[Task], Any], tasks: Sequence[Task], ahead: Callable[[], int]
) -> Iterator[Done]:
    """The tasks' results in order, with a bounded number under way so that memory stays flat."""
    waiting, running = deque(tasks), deque[Any]()
    while waiting or running:
        while waiting and len(running) < ahead():
            running.append(submit(waiting.popleft()))
        yield running.popleft().result()


@contextmanager
def local(work: Work, tasks: Sequence[Task], slots: int) -> Iterator[Iterator[Done]]:
    """Do tasks in this process, `slots` at a time, each slot on its own device."""
    free = SimpleQueue[int]()
    for slot in range(slots):
        free.put(slot)

    def do(task: Task) -> Done:
        slot = free.get()
        try:
            return work.do(task, slot)
        finally:
            free.put(slot)

    pool = ThreadPoolExecutor(slots)
    try:
        yield _in_order(lambda task: pool.submit(do, task), tasks, lambda: slots + 1)
    finally:
        pool.shutdown(cancel_futures=True)


def _same(work: Work) -> Work:
    return work


def _remote(work: Work, task: Task, number: int) -> Done:
    return work.do(task, number)


@contextmanager
def cluster(work: Work, tasks: Sequence[Task], scheduler: Any) -> Iterator[Iterator[Done]]:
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

        yield _in_order(submit, tasks, lambda: 2 * sum(client.nthreads().values()) + 1)
