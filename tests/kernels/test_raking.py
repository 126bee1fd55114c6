"""Raking to two margins."""

import numpy as np
import pytest

from mrjax_kernels.processes import levels_and_pulls

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("by_destination", [[1, 2, 4], [0, 2, 4]])
def test_pulls_recover_the_factors_by_destination(by_destination):
    moves = np.random.default_rng(0).uniform(1, 2, (4, 3))
    wanted = np.arange(1, 5)[:, None] * moves * by_destination
    levels, pulls = levels_and_pulls(moves, wanted)
    np.testing.assert_allclose(4 * pulls / pulls[-1], by_destination, rtol=1e-10)
    np.testing.assert_allclose(levels * moves.sum(1), wanted.sum(1))
