"""The sparse product under each of JAX's transformations, against a dense one."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mrjax_kernels import Pattern
from mrjax_kernels.sparse import _gathered, multiply

pytestmark = pytest.mark.usefixtures("x64")

RNG = np.random.default_rng(0)
DESTINATION, ORIGIN = np.nonzero(RNG.random((30, 30)) < 0.4)
PATTERN = Pattern.of(ORIGIN, DESTINATION, 30)
VALUES, X = RNG.random((3, 2, len(ORIGIN))), RNG.random((3, 2, 30, 37))


def dense(values, x, backward):
    matrix = jnp.zeros((len(values), 30, 30)).at[:, DESTINATION, ORIGIN].set(values)
    return (matrix.swapaxes(1, 2) if backward else matrix) @ x


@pytest.mark.parametrize("backward", [False, True])
@pytest.mark.parametrize("axes", [(0, 0), (None, 0), (0, None)])
def test_batched_values_and_gradients_match_a_dense_product(axes, backward):
    def transformed(product):
        both = jax.value_and_grad(lambda v, x: jnp.sin(product(v, x, backward)).sum(), (0, 1))
        arguments = [x if axis == 0 else x[0] for x, axis in zip((VALUES, X), axes, strict=True)]
        return jax.tree.leaves(jax.jit(jax.vmap(both, axes))(*arguments))

    ours = transformed(lambda *arguments: multiply(PATTERN, *arguments))
    for found, expected in zip(ours, transformed(dense), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12)


def test_the_kernels_import_no_labelled_library():
    code = "import sys, mrjax_kernels; print({'xarray', 'pandas', 'mrjax'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("backward", [False, True])
def test_the_product_that_gpus_run_matches_a_dense_one(backward):
    found = _gathered(VALUES[0], X[0], *jax.tree.leaves(PATTERN), backward=backward)
    np.testing.assert_allclose(found, dense(VALUES[0], X[0], backward))
