"""Moves by origin and destination."""

import jax.numpy as jnp

from mrjax_kernels.arrays import REGION, regions_last, total
from mrjax_kernels.flows import Dense, Pool, Sparse
from mrjax_kernels.hazards import Passage, Route
from mrjax_kernels.shapes import Absent, Cells, Moves


def _by_pair(route: Route, exposure: Cells, as_matrix: bool) -> Moves:
    matrix, leaving = route.matrix, regions_last(route.scale * exposure)
    regions = leaving.shape[REGION]
    pull = (
        jnp.ones((1, 1, 1, 1, regions), leaving.dtype)
        if route.pull is None
        else regions_last(route.pull)
    )
    others = (1, 2, 3)  # age, birthplace and status
    alike = tuple(a for a in others if matrix.values.shape[a] == pull.shape[a] == 1)
    leaving = leaving.sum(alike, keepdims=True)
    if isinstance(matrix, Sparse):
        origin, destination = matrix.pattern.origin, matrix.pattern.destination
        moves = (leaving[..., origin] * matrix.values * pull[..., destination]).sum(others)
        if not as_matrix:
            return moves
        empty = jnp.zeros((len(moves), regions, regions), moves.dtype)
        return empty.at[:, origin, destination].set(moves)
    if isinstance(matrix, Pool):
        elsewhere = 1 - jnp.eye(regions, dtype=leaving.dtype)
        moves = (leaving[..., None] * (matrix.values * pull)[..., None, :]).sum(others)
        return moves * elsewhere[None]
    assert isinstance(matrix, Dense)
    return (leaving[..., None] * matrix.values * pull[..., None, :]).sum(others)


def movers(passages: list[Passage], flows: int) -> Moves | Absent:
    """The step's moves: (sex, pair) for a single sparse flow, else (sex, origin, destination)."""
    return total(
        _by_pair(route, exposure, as_matrix=flows > 1)
        for passage in passages
        for hazards, exposure in passage.exposures
        for route in hazards.moves
    )
