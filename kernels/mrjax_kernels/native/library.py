"""Find the compiled libraries, and call into them."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

from mrjax_kernels.native import build


@cache
def _library(instruction_set: str) -> ctypes.CDLL:
    return ctypes.CDLL(str(build.folder() / build.file_name(instruction_set)))


@cache
def _target(instruction_set: str, handler: str) -> str:
    """Register a handler with XLA. Its name has the sources' digest, for the compile cache."""
    name = f"mrjax_{handler}_{build.file_name(instruction_set)}"
    function = getattr(_library(instruction_set), f"mrjax_{handler}")
    jax.devices("cpu")  # or XLA would keep a refusal for whoever next starts it
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(function), platform="cpu")
    return name


@cache
def instruction_sets() -> tuple[str, ...]:
    """Those that are built and that this machine runs, narrowest first; none without a build."""
    names = [n for n in build.INSTRUCTION_SETS if (build.folder() / build.file_name(n)).exists()]
    try:
        runnable = list(build.INSTRUCTION_SETS)[: 1 + _library(names[0]).mrjax_wider_sets()]
        _target(names[0], "carry")
    except (IndexError, OSError, AttributeError, RuntimeError):  # as if built for a newer jaxlib
        return ()
    return tuple(name for name in names if name in runnable)


def function(instruction_set: str, handler: str, results: Any, **how: Any) -> Callable[..., Any]:
    """One of the handlers in `handlers.cc`, which take a batch as leading axes."""
    how = {"vmap_method": "expand_dims"} | how
    return jax.ffi.ffi_call(_target(instruction_set, handler), results, **how)
