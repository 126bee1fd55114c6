"""How a step fails. Compiled code cannot raise, so it returns a status."""

from enum import IntEnum
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Int

from mrjax_kernels.shapes import Array, ArrayLike, Flag, Numbers

T = TypeVar("T")


class Status(IntEnum):
    """What became of a step. Of several failures the highest is given, as it causes the others."""

    OK = 0
    NOT_FINITE = 1  #: The population has outgrown its dtype, or an input is NaN.
    NEGATIVE = 2  #: A cell ends below zero, by net migrants or by the office method.
    OVERDRAWN = 3  #: At these rates the method takes more people from a cell than it has.
    TOTAL_NOT_MET = 4  #: A total in `Rates.controls` is missed.
    NOT_CONVERGED = 5  #: The stationary open group has a state that all but never loses anyone.
    TOO_FEW_PRODUCTS = 6  #: The rates are far harsher than those a fixed plan was tuned on.
    TOO_FEW_ROUNDS = 7  #: The first or the open group bears children, which needs a tuned plan.
    NEGATIVE_FACTOR = 8  #: An `OwnRule` returned a factor below zero.


def flag(status: Status, failed: Bool[ArrayLike, "*batch"]) -> Int[Array, "*batch"]:
    """`status` if `failed`, and otherwise OK."""
    return jnp.where(failed, int(status), int(Status.OK))


def worst(*statuses: Numbers) -> Numbers:
    """The status that stands for all of these."""
    return reduce(jnp.maximum, statuses)


def nan_if(failed: Flag, tree: T) -> T:
    """The arrays of `tree`, all NaN if `failed`, for callers who get no status or may ignore it."""
    return jax.tree.map(lambda x: x + jnp.where(failed, jnp.nan, 0).astype(x.dtype), tree)
