"""Multipliers of the rates with which populations stray from their central paths by given margins.

A draw first takes each region's error in the logarithm of its population, for the end of each step.
The central run's events then say which multipliers lead from one error to the next.
"""

from dataclasses import field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from mrjax_kernels.arrays import divide, pytree
from mrjax_kernels.shapes import Array, Count, Floats

#: The share of a year's error in the growth rate that carries over to the next.
PERSISTENCE = 0.9

#: Errors have heavy tails: a normal times ``exp(_TAILS normal)``, which is within `_MARGIN` of zero
#: four times in five.
_TAILS, _MARGIN = 0.4, 1.3588

#: No local error passes this, in logs.
_LARGEST = 2.0

#: The powers of the nation's factor that multiply fertility and mortality. Immigration takes the
#: factor itself, and emigration its inverse.
_FERTILITY, _MORTALITY = 0.5, -0.2


class CentralRun(NamedTuple):
    """Each region's people at the start and end of each step, and its events within it."""

    start: Float[Array, "step region"]
    end: Float[Array, "step region"]
    births: Float[Array, "step region"]
    deaths: Float[Array, "step region"]
    in_migrants: Float[Array, "step region"]
    out_migrants: Float[Array, "step region"]
    immigrants: Float[Array, "step region"]
    emigrants: Float[Array, "step region"]


def _spread_of_sums(years: int) -> np.ndarray:
    """The standard deviation of the sum of the first 1, 2, ... years of a unit autoregression."""
    with_earlier = np.cumsum(PERSISTENCE ** np.arange(years))
    return np.sqrt(np.cumsum(2 * with_earlier - 1))


@pytree
class GrowthErrors:
    """A shared error for the sum of the regions, and local ones that leave that sum alone.

    Attributes:
        shared: The margin of the sum at each step's end.
        local: The margins of the regions' shares.
        members: The factor that a region takes on each level. The first level is its own.
        loadings: The square root of each level's share of the local variance.
        central: The run that the errors are around.
        least: The lowest factor that a region's attraction may take.
        components: The components to give multipliers for.
        step: The years in a step.
    """

    shared: Float[Array, " step"]
    local: Float[Array, "step region"]
    members: Int[Array, "level region"]
    loadings: Float[Array, " level"]
    central: CentralRun
    least: Float[Array, "step region"]
    components: tuple[str, ...] = field(metadata={"static": True})
    step: int = field(metadata={"static": True})

    def errors(self, key: jax.Array) -> tuple[Float[Array, "step 1"], Float[Array, "step region"]]:
        """The error of the sum, and each region's whole error, at the end of each step."""
        (levels, regions), years = self.members.shape, len(self.shared) * self.step

        def normals(number: Count) -> Floats:
            # Drawn in float32 whatever the run's precision, so that both see the same numbers.
            own = jax.random.fold_in(key, number)
            drawn = jax.random.normal(own, (1 + levels * regions,), np.float32).astype(
                self.local.dtype
            )
            factors = jnp.take_along_axis(drawn[1:].reshape(levels, regions), self.members, 1)
            return jnp.concatenate([drawn[:1], (self.loadings[:, None] * factors).sum(0)])

        def one_year(rate: Floats, noise: Floats) -> tuple[Floats, Floats]:
            return PERSISTENCE * rate + (1 - PERSISTENCE**2) ** 0.5 * noise, rate

        drawn = jax.vmap(normals)(jnp.arange(years + 2))
        _, rates = jax.lax.scan(one_year, drawn[1], drawn[2:])
        sums = (rates.cumsum(0) / _spread_of_sums(years)[:, None])[self.step - 1 :: self.step]
        sums = sums * jnp.exp(_TAILS * drawn[0]) / _MARGIN
        shared, local = self.shared[:, None] * sums[:, :1], self.local * sums[:, 1:]
        local, people = _LARGEST * jnp.tanh(local / _LARGEST), self.central.end
        mean = divide((people * jnp.exp(local)).sum(1), people.sum(1), 1)[:, None]
        return shared, shared + local - jnp.log(mean)

    def _national(self, before: Floats, after: Floats) -> Floats:
        """The factor that takes the sum from one multiple of its central value to the next."""
        run = CentralRun(*(x.sum(1, keepdims=True) for x in self.central))
        powers = np.array([_FERTILITY, _MORTALITY, 1, -1])[:, None, None]
        events = [
            before * run.births,
            -before * run.deaths,
            run.immigrants,
            -before * run.emigrants,
        ]
        terms, short = jnp.stack(events), (after - before) * run.end + (before - 1) * run.immigrants

        def newton(_: Count, log: Floats) -> Floats:
            now = terms * jnp.exp(powers * log)
            move = divide(short - (now - terms).sum(0), (powers * now).sum(0))
            return jnp.clip(log + jnp.clip(move, -1, 1), -2.5, 2.5)

        return jnp.exp(jax.lax.fori_loop(0, 6, newton, jnp.zeros_like(short)))

    def _regional(self, net: Floats, before: Floats, national: Floats) -> Floats:
        """The factors `k` that give regions their `net` migration: ``gains k - losses / k``.

        A region's gains depend on the others' factors, as they would in a pool.
        """
        run = self.central

        def others(x: Floats) -> Floats:
            return x.sum(1, keepdims=True) - x

        def offered(k: Floats, people: Floats) -> Floats:
            return others(divide(run.out_migrants * people / k, others(run.in_migrants * k)))

        def again(_: Count, k: Floats) -> Floats:
            gains = (
                run.in_migrants * divide(offered(k, before), usual, 1) + national * run.immigrants
            )
            root = jnp.sqrt(net**2 + 4 * gains * losses)
            rising, falling = divide(net + root, 2 * gains, 1), divide(2 * losses, root - net, 1)
            return jnp.clip(jnp.where(net > 0, rising, falling), self.least, 30)

        ones = jnp.ones_like(net)
        usual, losses = offered(ones, ones), before * (run.out_migrants + run.emigrants / national)
        return jax.lax.fori_loop(0, 5, again, ones)

    def multipliers(
        self, key: jax.Array | None, draw: Count
    ) -> dict[str, Float[Array, "step 1 1 1 1 #region"]]:
        """For each component and step, the nation's factor and each region's, to their powers."""
        if key is None:
            return {}
        after_all, after = map(jnp.exp, self.errors(key))
        before_all, before = (jnp.concatenate([1 + 0 * x[:1], x[:-1]]) for x in (after_all, after))
        run, national = self.central, self._national(before_all, after_all)
        fertility, mortality = national**_FERTILITY, national**_MORTALITY
        regional = jnp.ones_like(national)
        if after.shape[1] > 1:
            moved = run.in_migrants + run.immigrants - run.out_migrants - run.emigrants
            natural = run.births * (fertility - 1) - run.deaths * (mortality - 1)
            net = after * run.end - before * (run.end - moved + natural)
            regional = self._regional(net, before, national)
        paths = {
            "fertility": fertility,
            "mortality": mortality,
            "migration": 1 / regional,
            "pull": regional,
            "immigration": national * regional,
            "emigration": 1 / (national * regional),
        }
        return {name: paths[name][:, None, None, None, None, :] for name in self.components}
