"""Where and in what precision the kernels run."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import jax
import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError

Precision = Literal["float64", "float32"]
Device = Literal["cpu", "gpu"]

T = TypeVar("T")


@dataclass(frozen=True)
class Runtime:
    """The local devices of one kind, and a precision."""

    devices: tuple[Any, ...]
    dtype: np.dtype[Any]

    @staticmethod
    def choose(precision: Precision = "float64", device: Device | None = None) -> "Runtime":
        """The devices of the kind asked for; by default the active kind, or else any GPUs."""
        if precision not in ("float64", "float32"):
            raise InputError(f"The precision {precision!r} is unknown. Choose float64 or float32.")
        if device not in (None, "cpu", "gpu"):
            raise InputError(f"The device {device!r} is unknown. Choose cpu or gpu.")
        active = jax.config.values["jax_default_device"]
        device = device or getattr(active, "platform", active)
        try:
            return Runtime(tuple(jax.local_devices(backend=device)), np.dtype(precision))
        except RuntimeError:
            raise InputError(
                f"JAX finds no {device}. For an NVIDIA card, install mrjax's cuda12 or cuda13 "
                "extra, as in pip install 'mrjax[cuda12]' beside this mrjax; or choose the "
                "device cpu."
            ) from None

    @property
    def kind(self) -> str:
        """What the devices are: ``cpu``, or a GPU's model."""
        return str(self.devices[0].device_kind)

    @property
    def on_cpu(self) -> bool:
        return bool(self.devices[0].platform == "cpu")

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

    def free(self) -> float:
        """The bytes free on a device."""
        stats = None if self.on_cpu else self.devices[0].memory_stats()
        return stats["bytes_limit"] - stats["bytes_in_use"] if stats else memory.available()
