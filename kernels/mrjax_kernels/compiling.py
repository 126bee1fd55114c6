"""`jax.jit` with the compiler settings that suit these kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

#: For CPUs; other devices ignore them. XLA's newer emitters leave the step's broadcasting loops
#: scalar, and its library reductions are slow across ages.
#: Its fast minimum and maximum would hide NaN.
_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_enable_fast_min_max": False,
    "xla_cpu_prefer_vector_width": 512,
}


def _known(chosen: dict[str, Any]) -> bool:
    """Whether this XLA has all of these options."""
    try:
        trial = jax.jit(jax.lax.optimization_barrier, compiler_options=chosen)
        trial.lower(np.float32(0)).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


@cache
def options(*without: str) -> dict[str, Any]:
    """Those of the options that this XLA has, `without` some of its passes."""
    chosen = _OPTIONS | ({"xla_disable_hlo_passes": ",".join(without)} if without else {})
    return chosen if _known(chosen) else {k: x for k, x in chosen.items() if _known({k: x})}


def compiled(function: Callable[..., Any], serial: bool = False, **how: Any) -> Any:
    """Like `jax.jit`, but faster on a CPU. JAX allows it only as the outermost transformation.

    `serial` keeps elementwise loops on one core. That is faster where arrays fit that core's
    cache, or where every core has a program of its own.
    """

    @cache
    def jitted() -> Any:
        without = ["cpu-parallel-task-assigner"] * serial
        return jax.jit(function, compiler_options=options(*without), **how)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return jitted()(*args, **kwargs)

    vars(call)["lower"] = lambda *args, **kwargs: jitted().lower(*args, **kwargs)
    return call
