"""Log multipliers that are correlated over time, between regions and between components.

Regions are correlated through shared factors, one for all and one for each group, so the work
grows with the number of regions and not with its square.
"""

from dataclasses import field
from operator import add, mul
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, Integer

from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Absent, Array, Count, Floats, Numbers, Scalar, Years

#: The number that no year has, for the key of the error in the base rates.
_BASE = 2**31 - 1


@pytree
class Shocks:
    """``z(t + 1) = persistence * z(t) + noise`` for each component and region, with z(0) = 0.

    A lasting error in the base rates is added to z.

    Attributes:
        loadings: Each component's noise on a level, as a mix of independent streams.
        members: The factor that a region takes on each level. On level 1, it has its own.
        streams: A number for each stream, so that it draws the same whatever others there are.
        components: The components' names.
        factors: The number of factors on each level.
        steps: The number of steps.
        step: The years in a step.
        base_loadings: The loadings of the error in the base rates, if there is any.
    """

    persistence: Float[Array, " component"]
    loadings: Float[Array, "level component stream"]
    members: Int[Array, "level region"]
    streams: Integer[Array, " stream"]
    components: tuple[str, ...] = field(metadata={"static": True})
    factors: tuple[int, ...] = field(metadata={"static": True})
    steps: int = field(metadata={"static": True})
    step: int = field(metadata={"static": True})
    base_loadings: Float[Array, "level component stream"] | Absent = None

    def _noise(self, key: jax.Array, loadings: Floats) -> list[Float[Array, " region"]]:
        """One year's noise, by component and region."""

        def stream(number: Scalar) -> Floats:
            # Drawn in float32 whatever the run's precision, so that both see the same numbers.
            size = (sum(self.factors),)
            return jax.random.normal(jax.random.fold_in(key, number), size, np.float32)

        normals = jax.lax.optimization_barrier(jax.vmap(stream)(self.streams))
        levels = jnp.split(normals, np.cumsum(self.factors)[:-1], 1)
        noise: list[Any] = [jnp.zeros(self.members.shape[1], loadings.dtype)] * len(self.components)
        for level, own in enumerate(x.astype(loadings.dtype) for x in levels):
            if level == 1:  # written out, each component's sum is one vectorised loop
                mixed = [sum(map(mul, weights, own)) for weights in loadings[level]]
            else:
                few = jax.lax.optimization_barrier((loadings[level][..., None] * own[None]).sum(1))
                mixed = list(few if own.shape[1] == 1 else few[:, self.members[level]])
            noise = list(map(add, noise, mixed))
        return noise

    def multipliers(
        self, key: jax.Array | None, draw: Count
    ) -> dict[str, Float[Array, "step 1 1 1 1 region"]]:
        """For each component and step, ``exp`` of the mean of z over the step's years."""
        if key is None:
            return {}
        base: Numbers = 0.0
        if self.base_loadings is not None:
            base = jnp.stack(self._noise(jax.random.fold_in(key, _BASE), self.base_loadings))

        def one_year(state: tuple[Floats, Floats], year: Count) -> tuple[Any, None]:
            z, sums = state
            noise = self._noise(jax.random.fold_in(key, year), self.loadings)
            later = [p * row + new for p, row, new in zip(self.persistence, z, noise, strict=True)]
            return (jnp.stack(later), sums + z), None

        def one_step(z: Floats, years: Years) -> tuple[Floats, Floats]:
            (z, sums), _ = jax.lax.scan(one_year, (z, jnp.zeros_like(z)), years)
            return z, jnp.exp(sums / self.step + base)

        start = jnp.zeros((len(self.components), self.members.shape[1]), self.loadings.dtype)
        years = np.arange(self.steps * self.step).reshape(self.steps, self.step)
        _, paths = jax.lax.scan(one_step, start, years)
        return {
            name: paths[:, index, None, None, None, None, :]
            for index, name in enumerate(self.components)
        }
