"""`jax.jit` with the compiler settings that suit these kernels."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

#: For CPUs; other devices ignore them. XLA's newer emitters leave the step's broadcasting loops
#: scalar, and its library reductions are slow across ages.
_OPTIONS = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_enable_fast_min_max": True,
    "xla_cpu_prefer_vector_width": 512,
}


@cache
def _options() -> dict[str, Any]:
    """The options, unless this release of XLA has dropped one. They only affect speed."""
    try:
        jax.jit(lambda: None, compiler_options=_OPTIONS).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return _OPTIONS


def compiled(function: Callable[..., Any], **how: Any) -> Callable[..., Any]:
    """Like `jax.jit`, but faster on a CPU. JAX allows it only as the outermost transformation."""

    @cache
    def jitted() -> Callable[..., Any]:
        return jax.jit(function, compiler_options=_options(), **how)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return jitted()(*args, **kwargs)

    return call
