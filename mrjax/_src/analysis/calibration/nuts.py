"""Posterior draws by BlackJAX's No-U-Turn sampler.

It moves in the coordinates in which Laplace's approximation, at the spreads of the moment, is a
standard normal. That takes out both the correlations and a hierarchy's funnel.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular

from mrjax._src.analysis.calibration.curvature import Formed, padded
from mrjax._src.analysis.calibration.laplace import Laplace
from mrjax._src.analysis.calibration.likelihood import Likelihood
from mrjax._src.core.errors import InputError, extra
from mrjax_kernels import compiled

CHAINS, WARM_UP = 4, 120

_ACCEPTANCE, _MOST_DOUBLINGS = 0.85, 8


class Chains(NamedTuple):
    """Draws by (chain, draw, ...): of the vector, of the estimated spreads, and of statistics."""

    vectors: np.ndarray
    sds: np.ndarray
    stats: dict[str, np.ndarray]


class Geometry(NamedTuple):
    """What turns the sampler's position into the vector, and gives its prior.

    Attributes:
        information: The likelihood's curvature.
        pull: That times the likelihood's own peak.
        given: The precision of the priors whose spreads are given.
        forms: That of each other term, at a spread of one.
        rows: The number of effects in each of those terms.
        scales: The scale of each one's half-normal prior.
        sds: Each one's estimate.
        widths: The rough standard error of that estimate's logarithm.
        widening: What the misfit is divided by.
    """

    information: Any
    pull: Any
    given: Any
    forms: Any
    rows: Any
    scales: Any
    sds: Any
    widths: Any
    widening: Any

    @staticmethod
    def of(fit: Laplace, curvature: Formed) -> "Geometry":
        priors, size = fit.priors, fit.priors.size
        free = priors.estimated
        forms = np.reshape(
            [(x.matrix.T @ x.matrix).toarray() for x in priors.terms], (-1, size, size)
        )
        rows = np.array([term.matrix.shape[0] for term in priors.terms], float)
        information = curvature.information / priors.widening
        return Geometry(
            information,
            information @ fit.mode - padded(fit.point.gradient, size) / priors.widening,
            np.tensordot(priors.sds[~free] ** -2.0, forms[~free], 1),
            forms[free],
            rows[free],
            np.array([term.scale for term in priors.terms], float)[free],
            priors.sds[free],
            (2 * fit.spread.informed**2 / rows + 1)[free] ** -0.5,
            np.float64(priors.widening),
        )

    def placed(self, position: Any) -> tuple[Any, Any, Any]:
        """The vector, the spreads, and the log prior with the change of variables."""
        size = len(self.pull)
        sds = self.sds * jnp.exp(self.widths * position[size:])
        precision = self.given + jnp.tensordot(sds**-2, self.forms, 1)
        lower = jnp.linalg.cholesky(self.information + precision)
        vector = cho_solve((lower, True), self.pull)
        vector += solve_triangular(lower, position[:size], trans=1, lower=True)
        spreads = ((1 - self.rows) * jnp.log(sds) - (sds / self.scales) ** 2 / 2).sum()
        prior = spreads - vector @ precision @ vector / 2 - jnp.log(jnp.diag(lower)).sum()
        return vector, sds, prior


class Sampler:
    """NUTS for one likelihood, compiled once. The runtime must be active."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self._blackjax = likelihood, extra("blackjax", "bayes", "NUTS")
        kernel, count = self._blackjax.nuts.build_kernel(), likelihood.unknowns.size

        def move(
            key: Any, state: Any, size: Any, variances: Any, geometry: Geometry, data: Any
        ) -> Any:
            def density(position: Any) -> Any:
                vector, _, prior = geometry.placed(position)
                misfit = likelihood.deviances(likelihood.fitted(vector[:count], data[0]), data[1])
                return prior - misfit.sum() / geometry.widening

            key, used = jax.random.split(key)
            state, info = kernel(used, state, density, size, variances, _MOST_DOUBLINGS)
            stats = {
                "diverging": info.is_divergent,
                "acceptance_rate": info.acceptance_rate,
                "n_steps": info.num_integration_steps,
                "energy": info.energy,
                "lp": state.logdensity,
            }
            return key, state, (*geometry.placed(state.position)[:2], stats)

        def begin(position: Any, geometry: Geometry, misfit: Any, slope: Any) -> Any:
            def density(position: Any) -> Any:  # right at the start, with no projection to compile
                vector, _, prior = geometry.placed(position)
                moved = (vector - jax.lax.stop_gradient(vector))[:count]
                return prior - (misfit + slope @ moved) / geometry.widening

            return self._blackjax.nuts.init(position, density), geometry.placed(position)[0][:count]

        self._move, self._begin = compiled(move), compiled(begin)

    def _start(self, geometry: Geometry, rng: np.random.Generator) -> Any:
        """A chain's first state: drawn wider than the posterior, if the projection carries that."""
        nothing = np.float64(0), np.zeros(self.likelihood.unknowns.size)
        for width in 1.5 * 0.5 ** np.arange(20):
            position = width * rng.normal(size=len(geometry.pull) + len(geometry.sds))
            point = self.likelihood.at(np.asarray(self._begin(position, geometry, *nothing)[1]))
            if np.isfinite(point.misfit):
                return self._begin(position, geometry, np.float64(point.misfit), point.gradient)[0]
        raise InputError("The projection fails all around the estimate. Give tighter priors.")

    def run(
        self, fit: Laplace, length: int, seed: int, tick: Callable[[int], None] = lambda _: None
    ) -> Chains:
        """Chains of `length` draws, after a warm-up that they share."""
        likelihood, curvature, rng = self.likelihood, fit.curvature, np.random.default_rng(seed)
        if not isinstance(curvature, Formed):
            curvature = Formed(likelihood, fit.point, fit.priors.size)
        geometry = jax.device_put(Geometry.of(fit, curvature))
        data = likelihood.arrays, jax.device_put(likelihood.counts)
        states = [self._start(geometry, rng) for _ in range(CHAINS)]
        keys = list(jax.random.split(jax.random.key(rng.integers(2**31)), CHAINS))
        variances = np.ones(len(states[0].position))

        def advance(size: Any) -> list[Any]:
            drawn = []
            for chain in range(CHAINS):
                given = keys[chain], states[chain], np.float64(size), variances, geometry, data
                keys[chain], states[chain], draw = self._move(*given)
                drawn.append(jax.device_get(draw))
            tick(CHAINS)
            return drawn

        adaptation = self._blackjax.adaptation.step_size.dual_averaging_adaptation
        begin, update, final = adaptation(_ACCEPTANCE)
        size, update = 0.5, jax.jit(update)
        for window in range(2):
            tuning, visited = begin(size), []
            for _ in range(WARM_UP // 2):
                drawn = advance(np.exp(tuning.log_step_size))
                tuning = update(tuning, np.mean([x[2]["acceptance_rate"] for x in drawn]))
                visited.append([np.asarray(state.position) for state in states])
            size = float(final(tuning))
            if window == 0:
                variances = 0.8 * np.var(visited[WARM_UP // 8 :], (0, 1)) + 0.2
        rounds = [jax.tree.map(lambda *x: np.stack(x), *advance(size)) for _ in range(length)]
        return Chains(*jax.tree.map(lambda *x: np.stack(x, 1), *rounds))


def diagnose(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Rank-normalised split R-hat and effective sizes, of draws by (chain, draw, entry)."""
    tools = extra("blackjax.diagnostics", "bayes", "NUTS")
    measures = {"r_hat": tools.rhat, "ess_bulk": tools.ess_bulk, "ess_tail": tools.ess_tail}
    found = jax.jit(lambda x: {name: f(x) for name, f in measures.items()})(draws)
    return {name: np.asarray(found[name]).reshape(-1) for name in measures}
