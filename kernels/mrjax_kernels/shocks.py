"""Log multipliers that are correlated over time, between regions and between components.

Regions are correlated through shared factors, one for all and one for each group, so the work
grows with the number of regions and not with its square.
"""

from dataclasses import field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, Integer

from mrjax_kernels.arrays import pytree
from mrjax_kernels.native import library
from mrjax_kernels.native.random import native_of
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

    def _normals(self, key: jax.Array, year: Count) -> Float[Array, "stream factor"]:
        """Drawn in float32 whatever the run's precision, so that both see the same numbers."""

        def stream(number: Scalar) -> Floats:
            own = jax.random.fold_in(jax.random.fold_in(key, year), number)
            return jax.random.normal(own, (sum(self.factors),), np.float32)

        return jax.vmap(stream)(self.streams)

    def _noise(self, normals: Floats, loadings: Floats) -> Float[Array, "component region"]:
        """One year's noise, by component and region."""
        levels = jnp.split(normals.astype(loadings.dtype), np.cumsum(self.factors)[:-1], 1)
        noise = jnp.zeros((len(self.components), self.members.shape[1]), loadings.dtype)
        for level, own in enumerate(levels):
            mixed = (loadings[level][:, :, None] * own[None]).sum(1)
            noise += mixed if own.shape[1] == 1 or level == 1 else mixed[:, self.members[level]]
        return noise

    def _advance(self, z: Floats, normals: Floats, native: str | None) -> tuple[Floats, Floats]:
        """z after the years of `normals`, and its sum over them."""
        if native:
            call = library.function(native, "shocks", [jax.ShapeDtypeStruct(z.shape, z.dtype)] * 2)
            shared = self.loadings, self.members.astype(np.int32), self.persistence
            return call(normals, z, *shared, factors=np.array(self.factors, np.int64))

        def one_year(z: Floats, normals: Floats) -> tuple[Floats, Floats]:
            return self.persistence[:, None] * z + self._noise(normals, self.loadings), z

        z, path = jax.lax.scan(one_year, z, normals)
        return z, path.sum(0)

    def multipliers(
        self, key: jax.Array | None, draw: Count
    ) -> dict[str, Float[Array, "step 1 1 1 1 region"]]:
        """For each component and step, ``exp`` of the mean of z over the step's years."""
        if key is None:
            return {}
        base: Numbers = 0.0
        if self.base_loadings is not None:
            base = self._noise(self._normals(key, _BASE), self.base_loadings)

        def one_step(z: Floats, years: Years) -> tuple[Floats, Floats]:
            normals = jax.vmap(partial(self._normals, key))(years)
            z, sums = self._advance(z, normals, native_of(key))
            return z, jnp.exp(sums / self.step + base)

        start = jnp.zeros((len(self.components), self.members.shape[1]), self.loadings.dtype)
        years = np.arange(self.steps * self.step).reshape(self.steps, self.step)
        _, paths = jax.lax.scan(one_step, start, years)
        return {
            name: paths[:, index, None, None, None, None, :]
            for index, name in enumerate(self.components)
        }
