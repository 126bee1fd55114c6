"""Flows as a network, and the least change to them that gives each region a net total."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from mrjax._src.core.division import ratio

#: A net total is met within this share of the region's gross flows and its target.
_TOLERANCE = 1e-10

_MOST_STEPS = 400


def others(x: np.ndarray) -> np.ndarray:
    """``sum(x) - x`` along the last axis, the regions: for each, the sum over all the others."""
    sums = x.sum(-1, keepdims=True) - x
    largest = np.arange(x.shape[-1]) == x.argmax(-1)[..., None]  # whose subtraction loses digits
    return np.where(largest, np.where(largest, 0, x).sum(-1, keepdims=True), sums)


@dataclass(frozen=True)
class Network:
    """Listed flows by origin and destination, and pools whose flows are ``push(i) * pull(j)``."""

    listed: sparse.csr_array
    push: np.ndarray
    pull: np.ndarray

    def onward(self, x: np.ndarray) -> np.ndarray:
        """The matrix of all flows times a vector by destination."""
        return self.listed @ x + (self.push * others(self.pull * x)).sum(0)

    def back(self, x: np.ndarray) -> np.ndarray:
        """A vector by origin times the matrix of all flows."""
        return x @ self.listed + (self.pull * others(self.push * x)).sum(0)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each region's departures and arrivals."""
        ones = np.ones(self.listed.shape[0])
        return self.onward(ones), self.back(ones)

    def tilted(self, k: np.ndarray) -> "Network":
        """The network with each flow times ``k(destination) / k(origin)``."""
        listed = sparse.diags_array(1 / k) @ self.listed @ sparse.diags_array(k)
        return Network(listed.tocsr(), self.push / k, self.pull * k)

    def arcs(self) -> sparse.coo_array:
        """Who sends to whom, with a further node for each pool."""
        links = [sparse.csr_array(x > 0) for x in (self.push.T, self.pull)]
        if not len(self.push):
            return (self.listed > 0).tocoo()
        return sparse.block_array([[self.listed > 0, links[0]], [links[1], None]]).tocoo()


def _reachable(
    goal: np.ndarray, free: np.ndarray, gross: np.ndarray, arcs: sparse.coo_array
) -> np.ndarray:
    """The nearest net totals that flows along these arcs can give.

    Regions that can all reach one another can have any totals that add up to their block's. A
    linear programme finds flows between blocks, and any shortfall is shared by gross flows.
    """
    count, block = connected_components(arcs, connection="strong")
    links = np.unique(np.stack([block[arcs.row], block[arcs.col]]), axis=1)
    links, block = links[:, links[0] != links[1]], block[: len(goal)]
    size, loose = np.bincount(block, gross, count), np.bincount(block, free, count) > 0
    each = np.tile(np.arange(links.shape[1]), 2)
    signs = np.repeat([-1.0, 1.0], links.shape[1])
    moves = sparse.coo_array((signs, (links.ravel(), each)), (count, links.shape[1]))
    cost = np.where(loose, 0, np.where(size > 0, 2 - ratio(size, size.max()), 3))
    found = optimize.linprog(
        np.concatenate([np.zeros(links.shape[1]), cost, cost]),
        A_eq=sparse.hstack([moves, sparse.eye_array(count), -sparse.eye_array(count)]),
        b_eq=np.bincount(block, goal, count),
    )
    over, under = found.x[links.shape[1] :].reshape(2, count)
    return goal - ratio((over - under) * ~loose, size)[block] * gross


def attainable(
    network: Network, target: np.ndarray, spread: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The net totals to aim for, what was spread to each, and why each would miss its target.

    NaN marks a region without a target. The totals of each connected part must add up to zero.
    What is over is spread over the part, or else left to those whose own totals cannot be met.
    """
    out, into = network.totals()
    free, arcs, gross = np.isnan(target), network.arcs(), out + into
    causes = [gross == 0, (target > 0) & (into == 0), (target < 0) & (out == 0)]
    stuck = np.any(causes, 0) & ~free
    goal = np.where(free | stuck, 0, target)
    part = connected_components(arcs, connection="weak")[1][: len(target)]
    excess = (np.bincount(part, goal) * (np.bincount(part, free) == 0))[part]
    able = gross * ~stuck if spread else np.where(excess > 0, out, into) * stuck
    change = -excess * ratio(able, np.bincount(part, able)[part])
    goal = np.where(free, np.nan, _reachable(goal + change, free, gross, arcs))
    reasons = ["it has no flows", "nobody moves in", "nobody moves out"]
    otherwise = "the totals of the regions that it is linked to cannot balance"
    return goal, change * spread + 0.0, np.select(causes, reasons, otherwise)


def _newton_step(network: Network, gap: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Solve with the flows' Laplacian by conjugate gradients. Regions of no `size` stay put."""
    diagonal = np.add(*network.totals()) + 1e-3 * _TOLERANCE * size
    scale = ratio(size > 0, np.sqrt(diagonal))

    def times(x: np.ndarray) -> np.ndarray:
        return x - scale * (network.onward(scale * x) + network.back(scale * x))

    system = LinearOperator((len(gap), len(gap)), times, dtype=float)
    return scale * cg(system, scale * gap, rtol=1e-3, maxiter=2000)[0]


def attraction(network: Network, goal: np.ndarray) -> np.ndarray:
    """The `k` for which the tilted network has the net totals `goal`; one where that is NaN.

    The logarithms of `k` minimise ``sum(tilted flows) - goal @ log(k)``, which is convex. A Newton
    step that changes no flow's logarithm by more than `d` surely descends if it is shortened by
    ``log(1 + d) / d``, so no line search is needed.
    """
    gross = np.add(*network.totals())
    size = np.where(np.isnan(goal) | (gross == 0), 0, gross + abs(goal))
    k = np.ones(len(goal))
    for _ in range(_MOST_STEPS):
        tilted = network.tilted(k)
        out, into = tilted.totals()
        gap = np.where(size > 0, goal - into + out, 0)
        if (abs(gap) <= _TOLERANCE * size).all():
            break
        step = _newton_step(tilted, gap, size)
        reach = max(np.ptp(step), 1e-12)
        k = k * np.exp(step * np.log1p(reach) / reach)
    return k
