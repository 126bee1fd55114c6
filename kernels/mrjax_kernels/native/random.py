"""JAX's Threefry generator, bit for bit, with its hash in C++.

On a CPU, JAX runs the hash as a loop of passes through memory, and compiles each use anew.
"""

from functools import cache
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import random

from mrjax_kernels.native import library
from mrjax_kernels.native.build import INSTRUCTION_SETS


@cache
def threefry(native: str) -> Any:
    """The generator, for the `impl` of `jax.random.key`."""

    def hashed(key: Any, first: Any, shape: tuple[int, ...]) -> Any:
        words = [jax.ShapeDtypeStruct((prod(shape),), np.uint32)] * 2
        call = library.function(native, "bits", words, vmap_method="broadcast_all")
        return [x.reshape(shape) for x in call(key, jnp.asarray(first, np.uint32))]

    def bits(key: Any, width: int, shape: tuple[int, ...]) -> Any:
        high, low = hashed(key, 0, shape)
        if width == 64:
            return high.astype(np.uint64) << 32 | low.astype(np.uint64)
        return (high ^ low).astype(f"uint{width}")

    return random.define_prng_impl(
        key_shape=(2,),
        seed=random.threefry_prng_impl.seed,
        split=lambda key, shape: jnp.stack(hashed(key, 0, shape), -1),
        random_bits=bits,
        fold_in=lambda key, number: jnp.stack(hashed(key, number, ())),
        name=f"threefry2x32-{native}",
        tag=native,
    )


def native_of(key: jax.Array) -> str | None:
    """The instruction set of a key of that generator; None for any other key."""
    return next((name for name in INSTRUCTION_SETS if str(key.dtype) == f"key<{name}>"), None)
