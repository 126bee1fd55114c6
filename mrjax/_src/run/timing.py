"""Time one model on each device and backend of this machine."""

import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, get_args

import numpy as np

from mrjax._src.core.errors import InputError, ModelWarning
from mrjax._src.core.runtime import Backend, Device, Precision, Runtime
from mrjax._src.model.changes import has
from mrjax._src.model.model import Model
from mrjax._src.run.projection import project

_SHOCKED = ("fertility", "mortality", "migration", "immigration", "emigration")


class Timing(NamedTuple):
    """The seconds that a model takes in one way of running it, and each draw's last totals."""

    device: str
    backend: str
    precision: str
    compiling: float
    projection: float
    ensemble: float
    totals: np.ndarray


def with_shocks(model: Model) -> Model:
    """The model without scenarios, and with shocks to all its rates unless it has uncertainty."""
    changes: dict[str, Any] = {"scenarios": {}, "grids": {}}
    if not model.settings.uncertainty.model_dump(exclude_defaults=True):
        shock = {"sd": 0.02, "persistence": 0.9, "correlation": 0.5}
        changes["uncertainty"] = {name: shock for name in _SHOCKED if has(model.rates, name)}
    return model.replace(**changes)


def ways() -> list[tuple[Device, Backend]]:
    """The devices and backends that can run here, the CPU's JAX step first."""
    every: list[tuple[Device, Backend]] = [("cpu", "jax"), ("cpu", "native"), ("gpu", "jax")]
    found = []
    for way in every:
        with suppress(InputError):
            Runtime.choose("float64", *way)
            found.append(way)
    return found


def _twice(model: Model, **options: Any) -> tuple[float, float, Any]:
    """The seconds of a second run, those that the first took beyond them, and the result."""
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            result = project(model, components=False, progress=False, **options)
        seconds.append(time.perf_counter() - start)
    return seconds[1], max(seconds[0] - seconds[1], 0), result


def timings(model: Model, draws: int) -> Iterator[Timing]:
    """Run one projection and an ensemble in each precision and each of the `ways`."""
    for precision in get_args(Precision):
        for device, backend in ways():
            way = {"precision": precision, "device": device, "backend": backend}
            one, first, _ = _twice(model, **way)
            many, second, result = _twice(model, draws=draws, **way)
            ran = result.attrs["device"], result.attrs["backend"], precision
            yield Timing(*ran, first + second, one, many, result["total"].isel(year=-1).values)
