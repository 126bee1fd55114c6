"""Least squares with priors, for residuals that cost a projection each.

The gradient comes from reverse mode, at the price of a few projections. The Gauss-Newton matrix
takes a forward derivative for every unknown, so it is renewed only once the estimate has moved.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import minimize

from mrjax_kernels import compiled

#: The search ends within this many standard errors of the least loss, over all unknowns together.
_CLOSE = 1e-3

#: The matrix is renewed once an unknown has moved this far, or after this many steps with it.
_STALE, _MOST_REUSES = 0.5, 6

#: Forward derivatives that are taken at once.
_BATCH = 16


class Solution(NamedTuple):
    """Where a search ended.

    Attributes:
        vector: The unknowns.
        information: The Gauss-Newton matrix there, without the priors.
        converged: Whether no step worth taking is left.
        blocked: Whether it met values that the projection could not carry.
    """

    vector: np.ndarray
    information: np.ndarray
    converged: bool
    blocked: bool


def inverse(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse in the directions that a matrix determines, and the unknowns outside them."""
    scale = np.sqrt(np.where(np.diag(matrix) > 1e-12, np.diag(matrix), np.inf))
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    known = values > 1e-11 * max(values[-1], 1)
    directions = vectors[:, known] / scale[:, None]
    return directions / values[known] @ directions.T, (vectors[:, ~known] ** 2).sum(1) > 1e-6


class Minimiser:
    """The loss ``|residuals(x)|^2 / 2 + x' precision x / 2``. The runtime must be active."""

    def __init__(self, residuals: Callable[..., Any], data: Any, precision: np.ndarray) -> None:
        def loss(x: jax.Array, data: Any) -> jax.Array:
            return (residuals(x, data) ** 2).sum() / 2

        def slopes(x: jax.Array, directions: jax.Array, data: Any) -> jax.Array:
            def along(direction: jax.Array) -> jax.Array:
                return jax.jvp(lambda x: residuals(x, data), (x,), (direction,))[1]

            return jax.vmap(along)(directions)

        self._loss, self._slopes = compiled(jax.value_and_grad(loss)), compiled(slopes)
        self._data, self._precision = jax.device_put(data), precision
        self._least, self._blocked, self._reuses = np.inf, False, 0
        self._best = self._gradient = self._renewed_at = np.full(len(precision), np.inf)
        self._information = np.zeros_like(precision)
        self._covariance, _ = inverse(precision)

    def loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """The loss and its gradient; infinite where the projection fails."""
        value, gradient = jax.device_get(self._loss(x, self._data))
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            self._blocked = True
            return np.inf, np.zeros_like(x)
        value, gradient = value + x @ self._precision @ x / 2, gradient + self._precision @ x
        if value < self._least:
            self._least, self._best, self._gradient = value, x.copy(), gradient
        return float(value), gradient

    def _renew(self) -> None:
        size = len(self._best)
        batch = min(size, _BATCH)
        directions = np.eye(size + -size % batch, size).reshape(-1, batch, size)
        rows = np.concatenate([self._slopes(self._best, d, self._data) for d in directions])[:size]
        self._information, self._renewed_at, self._reuses = rows @ rows.T, self._best, 0
        self._covariance, _ = inverse(self._information + self._precision)

    def _curvature(self, _: np.ndarray) -> np.ndarray:
        moved = abs(self._best - self._renewed_at).max()
        if moved > _STALE or (moved > 0 and self._reuses >= _MOST_REUSES):
            self._renew()
        self._reuses += 1
        return self._information + self._precision

    def _arrived(self) -> bool:
        left = self._gradient @ self._covariance @ self._gradient
        return bool(left < _CLOSE**2 + 1e-11 * self._least)

    def run(self, start: np.ndarray, iterations: int) -> Solution:
        """Search from `start`, where the loss must be finite."""

        def stop_if_arrived(_: Any) -> None:
            if self._arrived():
                raise StopIteration

        minimize(
            self.loss,
            start,
            jac=True,
            hess=self._curvature,
            method="trust-exact",
            callback=stop_if_arrived,
            options={"maxiter": iterations, "gtol": 1e-9, "max_trust_radius": 10},
        )
        if abs(self._best - self._renewed_at).max() > _STALE / 500:
            self._renew()
        return Solution(self._best, self._information, self._arrived(), self._blocked)
