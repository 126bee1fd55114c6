"""Where and in what precision the kernels run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import jax
import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError
from mrjax_kernels.native.library import instruction_sets

Precision = Literal["float64", "float32"]
Device = Literal["cpu", "gpu"]
Backend = Literal["native", "jax"]

#: How to get the native step where it is missing.
HOW_TO_BUILD = (
    "Install a C++ compiler (g++ or clang++), then run python -m mrjax_kernels.native.build"
)

T = TypeVar("T")


class Hardware(NamedTuple):
    """What a cluster's workers run on: the devices' model, and the bytes that a task may take."""

    kind: str
    on_cpu: bool
    free: float


@dataclass(frozen=True)
class Runtime:
    """The local devices of one kind, a precision, and the native step's instruction set if any.

    Where a run's tasks go to other `workers`, it is their hardware that this describes.
    """

    devices: tuple[Any, ...]
    dtype: np.dtype[Any]
    native: str | None = None
    workers: Hardware | None = None

    @staticmethod
    def choose(
        precision: Precision = "float64",
        device: Device | None = None,
        backend: Backend | None = "jax",
    ) -> "Runtime":
        """The devices of the kind asked for; by default the active kind, or else any GPUs.

        A `backend` of None is the native one on a CPU, if it is built.
        """
        if precision not in ("float64", "float32"):
            raise InputError(f"The precision {precision!r} is unknown. Choose float64 or float32.")
        if device not in (None, "cpu", "gpu"):
            raise InputError(f"The device {device!r} is unknown. Choose cpu or gpu.")
        if backend not in (None, "native", "jax"):
            raise InputError(f"The backend {backend!r} is unknown. Choose native or jax.")
        if backend == "native" and device == "gpu":
            raise InputError("The native backend is for CPUs. On a GPU, choose the backend jax.")
        if backend == "native" and not instruction_sets():
            raise InputError(
                f"The native step is not built. {HOW_TO_BUILD}; or choose the backend jax."
            )
        active: Any = "cpu" if backend == "native" else jax.config.values["jax_default_device"]
        device = device or getattr(active, "platform", active)
        try:
            devices = tuple(jax.local_devices(backend=device))
        except RuntimeError:
            raise InputError(
                f"JAX finds no {device}. For an NVIDIA card, install mrjax's cuda12 or cuda13 "
                "extra, as in pip install 'mrjax[cuda12]' beside this mrjax; or choose the "
                "device cpu."
            ) from None
        sets = instruction_sets() if backend != "jax" and devices[0].platform == "cpu" else ()
        return Runtime(devices, np.dtype(precision), sets[-1] if sets else None)

    @property
    def backend(self) -> Backend:
        return "native" if self.native else "jax"

    @property
    def cores(self) -> int:
        """The cores that this process may use."""
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )

    @property
    def kind(self) -> str:
        """What the devices are: ``cpu``, or a GPU's model."""
        return self.workers.kind if self.workers else str(self.devices[0].device_kind)

    @property
    def on_cpu(self) -> bool:
        return self.workers.on_cpu if self.workers else bool(self.devices[0].platform == "cpu")

    @contextmanager
    def active(self) -> Iterator[None]:
        """Allow float64 in this thread alone, leaving the user's own setting as it is."""
        with jax.enable_x64(True), jax.default_device(self.devices[0]):
            yield

    def cast(self, tree: T) -> T:
        """The arrays of a tree in this precision; indices and years stay whole numbers."""

        def one(leaf: Any) -> Any:
            leaf = np.asarray(leaf)
            return leaf.astype(self.dtype, copy=False) if leaf.dtype.kind == "f" else leaf

        return jax.tree.map(one, tree)

    def put(self, tree: T, device: int = 0) -> T:
        """The arrays of a tree in this precision, on a device."""
        return jax.device_put(self.cast(tree), self.devices[device])

    def needs(self, program: Any, *arguments: Any) -> float:
        """The bytes that a jitted program takes on a device, by the compiler's own analysis."""
        place = jax.sharding.SingleDeviceSharding(self.devices[0])

        def outline(x: Any) -> Any:
            return jax.ShapeDtypeStruct(np.shape(x), np.result_type(x), sharding=place)

        with jax.enable_x64(True):
            found = program.lower(*jax.tree.map(outline, arguments)).compile().memory_analysis()
        return found.argument_size_in_bytes + found.output_size_in_bytes + found.temp_size_in_bytes

    def free(self) -> float:
        """The bytes free on a device."""
        if self.workers:
            return self.workers.free
        stats = None if self.on_cpu else self.devices[0].memory_stats()
        return stats["bytes_limit"] - stats["bytes_in_use"] if stats else memory.available()
