"""Run an ensemble's tasks on the workers of a dask cluster."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from mrjax._src.core.errors import InputError, extra
from mrjax._src.core.runtime import Hardware, Runtime
from mrjax._src.run.batching import in_order

T = TypeVar("T")


def _describe(*choices: Any, dask_worker: Any) -> tuple[Hardware, str | None]:
    """A worker's hardware and instruction set. Its threads share its memory."""
    runtime = Runtime.choose(*choices)
    free, limit = runtime.free(), dask_worker.memory_manager.memory_limit
    free = min(free, limit) if runtime.on_cpu and limit else free
    return Hardware(runtime.kind, runtime.on_cpu, free / dask_worker.state.nthreads), runtime.native


def _fetched(future: Any, seconds: float = 2) -> Any:
    """A future's result. A request to a worker that has just died may never be answered."""
    try:
        return future.result(timeout=seconds)
    except TimeoutError:
        if future.status == "error":
            raise
    return _fetched(future, 2 * seconds)


@dataclass(frozen=True)
class Cluster:
    """A dask client."""

    client: Any

    @property
    def threads(self) -> int:
        return int(sum(self.client.nthreads().values()))

    def runtime(self, local: Runtime, *choices: Any) -> Runtime:
        """`local`, describing the least of the workers under the `choices` of `Runtime.choose`."""
        self.call(int)  # waits for a worker, and makes an adaptive cluster start one
        hardware, natives = zip(*self.client.run(_describe, *choices).values(), strict=True)
        if len({each.on_cpu for each in hardware}) > 1:
            raise InputError("Some workers have a GPU and some have none. Choose the device cpu.")
        kinds = ", ".join(sorted({each.kind for each in hardware}))
        least = min(hardware, key=lambda each: each.free)._replace(kind=kinds)
        return replace(local, native=natives[0] if all(natives) else None, workers=least)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """A function's result on some worker."""
        return _fetched(self.client.submit(function, *arguments, pure=False))

    @contextmanager
    def results(self, do: Callable[[T, int], Any], tasks: Sequence[T]) -> Iterator[Iterator[Any]]:
        """The results of ``do(task, number)`` in order."""
        # As a task's result, and not scattered, the work is made again if its worker is lost.
        shared = self.client.submit(lambda work: work, do, pure=False)

        def submit(n: int) -> Any:
            return self.client.submit(operator.call, shared, tasks[n], n, pure=False, priority=-n)

        yield in_order(submit, range(len(tasks)), lambda: 2 * self.threads + 1, _fetched)


@contextmanager
def connected(scheduler: Any) -> Iterator[Cluster | None]:
    """The cluster of a dask client or of a scheduler's address; None if there is neither."""
    if scheduler is None:
        yield None
        return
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
        yield Cluster(client)
