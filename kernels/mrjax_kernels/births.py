"""From mothers to the newborn cohort."""

import jax
import jax.numpy as jnp

from mrjax_kernels.arrays import AGE, BIRTHPLACE, SEX, Leaf, regions_last, span
from mrjax_kernels.flows import Flow
from mrjax_kernels.rates import Rates


def to_mothers(rate: Leaf, people: Leaf) -> jax.Array:
    """A rate applied to the first sex and summed over its ages, with regions last."""
    births = span(rate, SEX, 0, 1) * span(people, SEX, 0, 1)
    return regions_last(births.sum(AGE, keepdims=True))


def from_blocks(blocks: Flow, people: Leaf) -> jax.Array:
    """The children that given birth blocks put in each state, with regions last."""
    children = blocks.matrix.spread(blocks.scale * span(people, SEX, 0, 1))
    return regions_last(children.sum(AGE, keepdims=True))


def children(by_mother: Leaf, rates: Rates) -> jax.Array:
    """Births by the child's own sex, birthplace and status, with regions last."""
    births = by_mother if rates.sex_shares is None else by_mother * rates.sex_shares
    if rates.newborns is None:
        return births
    if rates.newborns.shape[0] == 1:
        births = births.sum(BIRTHPLACE, keepdims=True)
    return (jnp.expand_dims(births, (4, 5)) * rates.newborns[None, None]).sum((2, 3))
