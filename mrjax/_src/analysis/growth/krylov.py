"""One eigenpair of a matrix that is known only by its products: the Krylov-Schur method.

ARPACK goes on from a random vector once it has exhausted the space that its start spans. Here
the start decides the answer: where an eigenvalue is repeated, as in a system of parts that never
mix, the vector found is the part of the start that lies in its eigenspace.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from mrjax._src.core.errors import InputError

Product = Callable[[np.ndarray], np.ndarray]

#: The most vectors held, and about how many are kept at a restart.
BASIS, _KEPT = 48, 18

#: The residual at which a search ends, relative to the matrix.
TOLERANCE = 1e-12

#: The same for an eigenvalue that is only to give the speed of convergence.
ROUGHLY = 1e-6

_MOST_PRODUCTS = 20_000

#: Products from one test of convergence to the next, which costs more than a small product does.
_STRIDE = 4


class Eigenpair(NamedTuple):
    """An eigenvalue and its unit vector; and the largest other one, if that was settled too."""

    root: complex
    vector: np.ndarray
    runner_up: complex | None


def _dominance(roots: np.ndarray) -> np.ndarray:
    """The modulus, tilted so that a periodic non-negative matrix's positive root comes first."""
    return np.abs(roots) + np.real(roots) / 100


def _extend(product: Product, basis: np.ndarray, reduced: np.ndarray, size: int) -> None:
    """Add the vector that follows the first `size`, by Gram-Schmidt done twice."""
    vector = np.array(product(basis[size - 1]))
    for _ in range(2):
        overlap = basis[:size] @ vector
        vector -= overlap @ basis[:size]
        reduced[:size, size - 1] += overlap
    reduced[size, size - 1] = length = np.linalg.norm(vector)
    basis[size] = vector / (length or 1)


def _restart(basis: np.ndarray, reduced: np.ndarray, merit: Callable[..., np.ndarray]) -> int:
    """Shrink the basis to the space of the best Ritz values, and return its size."""
    merits = np.sort(merit(np.linalg.eigvals(reduced[:-1])))[::-1]
    cut = _KEPT + int(np.argmax(-np.diff(merits[_KEPT - 1 : _KEPT + 6])))  # splits no cluster
    least = merits[cut - 1 : cut + 1].mean()
    form, turn, kept = schur(reduced[:-1], sort=lambda re, im: merit(re + 1j * im) > least)
    link = reduced[-1] @ turn[:, :kept]
    basis[:kept], basis[kept] = turn[:, :kept].T @ basis[:-1], basis[-1]
    reduced[:] = 0
    reduced[:kept, :kept], reduced[kept, :kept] = form[:kept, :kept], link
    return int(kept)


def eigenpair(
    product: Product,
    start: np.ndarray,
    merit: Callable[..., np.ndarray] = _dominance,
    tolerance: float = TOLERANCE,
) -> Eigenpair:
    """The eigenvalue of greatest `merit` among those present in `start`."""
    basis, reduced = np.zeros((BASIS + 1, start.size)), np.zeros((BASIS + 1, BASIS))
    basis[0], size = start / np.linalg.norm(start), 0
    for count in range(_MOST_PRODUCTS):
        size = 1 + (_restart(basis, reduced, merit) if size == BASIS else size)
        _extend(product, basis, reduced, size)
        if not np.isfinite(reduced).all():
            break
        exhausted = reduced[size, size - 1] <= ROUGHLY * abs(reduced).max()
        if size % _STRIDE and not exhausted:
            continue
        values, vectors = np.linalg.eig(reduced[:size, :size])
        settled = abs(reduced[size, :size] @ vectors) / (abs(reduced).max() or 1)
        best = int(np.argmax(merit(values)))
        if settled[best] <= tolerance:
            weights = vectors[:, best]
            vector = weights.real @ basis[:size] + 1j * (weights.imag @ basis[:size])
            other = int(np.argmax(np.where(np.arange(size) == best, -1, abs(values))))
            known = count >= BASIS and settled[other] <= ROUGHLY
            return Eigenpair(complex(values[best]), vector, values[other] if known else None)
    raise InputError(
        "The search for the long-run growth does not settle. Check that the rates are annual and "
        "per person; if they are, parts of the system barely mix, so analyse them apart."
    )
