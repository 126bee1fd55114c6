"""From mothers to the newborn cohort."""

from functools import reduce
from operator import mul

import jax.numpy as jnp
import numpy as np

from mrjax_kernels.arrays import AGE, BIRTHPLACE, SEX, regions_last, span
from mrjax_kernels.factored import Factored
from mrjax_kernels.flows import Flow
from mrjax_kernels.native.sums import weighted_sums
from mrjax_kernels.rates import Rates
from mrjax_kernels.shapes import Cells


def to_mothers(rate: Cells, people: Cells, native: str | None = None) -> Cells:
    """``Σ rate people`` over the ages of the first sex, as (1, 1, birthplace, status, region)."""
    if native:
        (term,) = Factored.of(rate).terms  # a product of arrays, with weights of one
        weights = term.picked() if term.aged else np.ones((1,) * 5, people.dtype)
        (sums,) = weighted_sums(people, [weights], ((SEX, AGE),), 1, native)
        return reduce(mul, [level[:1] for level in term.levels], sums)
    births = span(rate, SEX, 0, 1) * span(people, SEX, 0, 1)
    return regions_last(births.sum(AGE, keepdims=True))


def from_blocks(blocks: Flow, people: Cells) -> Cells:
    """The children that given birth blocks put in each state, in the same shape."""
    children = blocks.matrix.spread(blocks.scale * span(people, SEX, 0, 1))
    return regions_last(children.sum(AGE, keepdims=True))


def children(by_mother: Cells, rates: Rates) -> Cells:
    """``sex_shares Σ by_mother newborns``, as the child's (sex, 1, birthplace, status, region)."""
    births = by_mother if rates.sex_shares is None else by_mother * rates.sex_shares
    if rates.newborns is None:
        return births
    if rates.newborns.shape[0] == 1:
        births = births.sum(BIRTHPLACE, keepdims=True)
    return (jnp.expand_dims(births, (4, 5)) * rates.newborns[None, None]).sum((2, 3))
