"""The log posterior's curvature ``H = F / widening + precision``, with F the Fisher information.

`Formed` takes a pass for each unknown, and is exact. `Probed` never forms F: it multiplies by it at
the price of one reverse pass, and its number of passes depends on the conditioning alone.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from mrjax._src.analysis.calibration.likelihood import Likelihood, Point
from mrjax._src.analysis.calibration.priors import Priors
from mrjax._src.core import memory
from mrjax_kernels.arrays import divide

#: The step of the differences that stand in for forward derivatives.
_NUDGE = 1e-6

#: The preconditioner is estimated from simulated gradients, anew once the unknowns have moved far.
_SIMULATED, _FAR = 32, 0.3

#: For this many unknowns, compiling the projection without its gradient pays.
_MANY = 100

#: Conjugate gradients end once a round adds less than this share to the solution's energy.
_SETTLED, _MOST_ROUNDS = 1e-3, 300

_REMEDIES = ["give every unknown a prior", "fit by groups", "sum the observed counts over ages"]


class Spread(NamedTuple):
    """Laplace's approximation about a mode.

    Attributes:
        root: By (entry, any): its product with its transpose is the covariance.
        informed: For each term of the priors, how many of its rows the observations determine.
        loose: Which entries neither observations nor priors determine.
    """

    root: np.ndarray
    informed: np.ndarray
    loose: np.ndarray


def padded(values: np.ndarray, size: int) -> np.ndarray:
    """An array by unknown, with zeros for the means that follow them."""
    return np.concatenate([values, np.zeros((size - len(values), *values.shape[1:]))])


def _signs(seed: tuple[int, int], *shape: int) -> np.ndarray:
    """Noise with a variance of one. Signs estimate a variance more closely than normals do."""
    return np.random.default_rng(seed).choice([-1.0, 1.0], shape)


class Formed:
    """The curvature as a matrix. It is `sound` unless the projection fails beside the point."""

    def __init__(self, likelihood: Likelihood, point: Point, size: int) -> None:
        self.point, count = point, len(point.vector)
        needed = memory.arrays(len(point.fitted) + 8 * size, size)
        memory.require(needed, "This calibration", _REMEDIES)
        weights = np.sqrt(divide(1.0, likelihood.variance(np.maximum(point.fitted, 0))))
        slopes = np.zeros((size, len(weights)))
        fitted = likelihood.forward if count > _MANY else lambda x: likelihood.at(x).fitted
        own = fitted(point.vector)
        for index, unit in enumerate(np.eye(count)):
            slopes[index] = (fitted(point.vector + _NUDGE * unit) - own) * weights / _NUDGE
        self.sound = bool(np.isfinite(slopes).all())
        slopes = np.nan_to_num(slopes, copy=False)
        self.information = slopes @ slopes.T

    def _root(self, priors: Priors, damping: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """A root of the inverse in the directions that are determined, and the entries outside."""
        unit = np.eye(priors.size)
        matrix = self.information / priors.widening + priors.precision.toarray() + damping * unit
        if priors.proper:
            return linalg.solve_triangular(linalg.cholesky(matrix), unit), np.zeros(len(unit), bool)
        scale = np.sqrt(np.where(np.diag(matrix) > 1e-8, np.diag(matrix), np.inf))
        values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
        known = values > 1e-10 * max(values[-1], 1)
        root = vectors[:, known] / scale[:, None] / np.sqrt(values[known])
        return root, (vectors[:, ~known] ** 2).sum(1) > 1e-6

    def solve(self, priors: Priors, right: np.ndarray, damping: float = 0) -> np.ndarray:
        root, _ = self._root(priors, damping)
        return root @ (root.T @ right)

    def spread(self, priors: Priors, draws: int) -> Spread:
        """The exact spread, which takes no draws."""
        root, loose = self._root(priors)
        informed = [
            term.matrix.shape[0] - ((term.matrix @ root / sd) ** 2).sum()
            for term, sd in zip(priors.terms, priors.sds, strict=True)
        ]
        return Spread(root, np.array(informed), loose)


class Probed:
    """The curvature by its products, solved by block conjugate gradients.

    Every direction is kept with its product, so a solve with other priors starts nearly done.
    """

    def __init__(
        self, likelihood: Likelihood, point: Point, size: int, earlier: "Curvature | None" = None
    ) -> None:
        self.likelihood, self.point, self.size, self.sound = likelihood, point, size, True
        self._directions = self._products = self._simulated = np.zeros((0, size))
        self._rough: Any
        self._rough_at: np.ndarray
        if (
            isinstance(earlier, Probed)
            and np.mean((earlier._rough_at - point.vector) ** 2) < _FAR**2
        ):
            self._rough, self._rough_at = earlier._rough, earlier._rough_at
            return
        self._rough_at = point.vector
        scores, blocks = self._scores(_SIMULATED), likelihood.unknowns.blocks()
        member = sparse.csr_array((np.ones(len(blocks)), (np.arange(len(blocks)), blocks)))
        rows, columns = (member @ member.T).nonzero()
        values = (scores[:, rows] * scores[:, columns]).mean(0) * (1 + 1e-3 * (rows == columns))
        self._rough = sparse.csr_array((values, (rows, columns)), (size, size))

    def _scores(self, count: int) -> np.ndarray:
        """Gradients for simulated counts, by (draw, entry). Their covariance is F."""
        vector, fitted = self.point.vector, self.point.fitted
        noise = np.sqrt(self.likelihood.variance(np.maximum(fitted, 0)))
        for draw in range(len(self._simulated), count):
            counts = fitted + noise * _signs((0, draw), len(noise))
            score = padded(self.likelihood.score(vector, counts)[1], self.size)
            self._simulated = np.vstack([self._simulated, score])
        return self._simulated[:count]

    def _times(self, direction: np.ndarray) -> np.ndarray:
        """F times a direction: the gradient a little along it, were the fitted counts observed."""
        vector, own = self.point.vector, direction[: len(self.point.vector)]
        nudge = 10 * _NUDGE / max(abs(own).max(), 1e-100)
        _, gradient = self.likelihood.score(vector + nudge * own, self.point.fitted)
        self.sound &= bool(np.isfinite(gradient).all())
        return padded(np.nan_to_num(gradient) / nudge, self.size)

    def _solve(self, priors: Priors, right: np.ndarray, damping: float) -> np.ndarray:
        """Solutions by (column, entry), for right-hand sides alike."""
        rest = priors.precision + (damping + 1e-8) * sparse.eye_array(self.size)
        rough = splu((self._rough / priors.widening + rest).tocsc())

        def curved(directions: Any, products: Any) -> np.ndarray:
            return products / priors.widening + (rest @ directions.T).T

        def conjugate(directions: Any, products: Any) -> tuple[np.ndarray, np.ndarray]:
            gram = directions @ curved(directions, products).T
            values, vectors = np.linalg.eigh((gram + gram.T) / 2)
            kept = values > 1e-12 * values.max(initial=0)
            mix = (vectors[:, kept] / np.sqrt(values[kept])).T
            return mix @ directions, mix @ products

        blocks = [conjugate(self._directions, self._products)]
        solution, left = np.zeros_like(right), right.copy()
        first, energy = (right * rough.solve(right.T).T).sum(1), np.zeros(len(right))
        for _ in range(_MOST_ROUNDS):
            along = left @ blocks[-1][0].T
            solution += along @ blocks[-1][0]
            left -= along @ curved(*blocks[-1])
            gain, new = (along**2).sum(1), rough.solve(left.T).T
            energy += gain
            unsettled = (left * new).sum(1) > _SETTLED * first
            unsettled |= (gain > _SETTLED * energy) & (len(blocks) > 1)
            room = self.size - sum(len(directions) for directions, _ in blocks)
            if not unsettled.any() or room <= 0:
                break
            new = new[unsettled][:room]
            memory.require(memory.arrays(4, *new.shape), "This calibration", _REMEDIES[1:])
            for directions, products in blocks:
                overlap = new @ products.T / priors.widening + (rest @ new.T).T @ directions.T
                new -= overlap @ directions
            new = np.linalg.qr(new.T)[0].T
            blocks.append(conjugate(new, np.array([self._times(one) for one in new])))
        self._directions, self._products = map(np.concatenate, zip(*blocks, strict=True))
        return solution

    def solve(self, priors: Priors, right: np.ndarray, damping: float = 0) -> np.ndarray:
        return self._solve(priors, right[None], damping)[0]

    def spread(self, priors: Priors, draws: int) -> Spread:
        """The spread of some exact draws: each solves for counts and priors with noise added."""
        right, noises = self._scores(draws) / np.sqrt(priors.widening), []
        for index, (term, sd) in enumerate(zip(priors.terms, priors.sds, strict=True)):
            noises.append(_signs((1, index), draws, term.matrix.shape[0]))
            right = right + noises[-1] @ term.matrix / sd
        deviations = self._solve(priors, right, 0)
        informed = [
            (noise * (noise - deviations @ term.matrix.T / sd)).sum() / draws
            for term, sd, noise in zip(priors.terms, priors.sds, noises, strict=True)
        ]
        return Spread(deviations.T / np.sqrt(draws), np.array(informed), np.zeros(self.size, bool))


Curvature = Formed | Probed


def curvature_at(
    likelihood: Likelihood, point: Point, size: int, formed: bool, earlier: Curvature | None
) -> Curvature:
    return Formed(likelihood, point, size) if formed else Probed(likelihood, point, size, earlier)
