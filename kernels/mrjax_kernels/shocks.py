"""Log multipliers that are correlated over time, between regions and between components.

Regions are correlated through shared factors, one for all and one for each group, so the work
grows with the number of regions and not with its square.
"""

from dataclasses import field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, Integer

from mrjax_kernels.arrays import pytree
from mrjax_kernels.shapes import Absent, Array, Count, Floats, Scalar

#: The number that no year has, for the key of the error in the base rates.
_BASE = 2**31 - 1


@pytree
class Shocks:
    """``z(t + 1) = persistence * z(t) + noise`` for each component and region, with z(0) = 0.

    A lasting error in the base rates is added to z.

    Attributes:
        loadings: Each component's noise on a level, as a mix of independent streams.
        members: The factor that a region takes on each level.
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

    def _noise(self, key: jax.Array, loadings: Floats) -> Float[Array, "component region"]:
        """One year's noise, by component and region."""

        def stream(number: Scalar) -> Floats:
            # Drawn in float32 whatever the run's precision, so that both see the same numbers.
            size = (sum(self.factors),)
            return jax.random.normal(jax.random.fold_in(key, number), size, np.float32)

        normals = jax.vmap(stream)(self.streams).astype(self.loadings.dtype)
        noise = jnp.zeros((), normals.dtype)
        for level, own in enumerate(jnp.split(normals, np.cumsum(self.factors)[:-1], 1)):
            mixed = (loadings[level][:, :, None] * own[None]).sum(1)
            noise = noise + (mixed if own.shape[1] == 1 else mixed[:, self.members[level]])
        return jnp.broadcast_to(noise, (len(self.components), self.members.shape[1]))

    def multipliers(
        self, key: jax.Array | None, draw: Count
    ) -> dict[str, Float[Array, "step 1 1 1 1 region"]]:
        """For each component and step, ``exp`` of the mean of z over the step's years."""
        if key is None:
            return {}
        years = jnp.arange(self.steps * self.step)
        noise = jax.vmap(lambda year: self._noise(jax.random.fold_in(key, year), self.loadings))(
            years
        )

        def one_year(z: Floats, noise: Floats) -> tuple[Floats, Floats]:
            return self.persistence[:, None] * z + noise, z

        _, z = jax.lax.scan(one_year, jnp.zeros_like(noise[0]), noise)
        if self.base_loadings is not None:
            z = z + self._noise(jax.random.fold_in(key, _BASE), self.base_loadings)
        paths = jnp.exp(z.reshape(self.steps, self.step, *z.shape[1:]).mean(1))
        return {
            name: paths[:, index, None, None, None, None, :]
            for index, name in enumerate(self.components)
        }
