"""Model schedules by age, and their averages over age groups.

A curve takes parameters by name, as arrays that broadcast against the ages on the last axis. It
computes with NumPy where none of them is JAX's, so that a table of values needs no compiling.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from mrjax_kernels.shapes import Absent, Array, Floats, Numbers

Parameters = Mapping[str, Numbers]

#: The numbers of the multiexponential family's humps: labour force, retirement and student.
HUMPS = ("2", "3", "5")

#: Far below its peak a hump is zero to the last digit. Stopping there keeps gradients finite.
_STEEPEST = 40.0


class Ages(NamedTuple):
    """Where a curve is evaluated, and how those values make up age groups.

    Attributes:
        points: The ages, group after group.
        weights: Each point's weight in each group, as (point, group). None if each is a group.
        earlier: For death rates, the years that each point (row) adds to the way from the start
            of the group to each other point (column).
        spans: For death rates, the years that each point stands for.
        standard: What a relational curve knows of each point, as (2, point).
    """

    points: Float[Array, " point"]
    weights: Float[Array, "point group"] | Absent = None
    earlier: Float[Array, "point point"] | Absent = None
    spans: Float[Array, " point"] | Absent = None
    standard: Float[Array, "2 point"] | Absent = None


Curve = Callable[[Parameters, Ages], Floats]


def _library(*trees: Any) -> Any:
    return jnp if any(isinstance(x, jax.Array) for x in jax.tree.leaves(trees)) else np


def hump(x: Numbers, a: Numbers, alpha: Numbers, mu: Numbers, rise: Numbers) -> Floats:
    """The double exponential ``a exp(-alpha (x - mu) - exp(-rise (x - mu)))``."""
    xp = _library(x, a, alpha, mu, rise)
    since = xp.maximum(x - mu, -_STEEPEST / rise)
    return a * xp.exp(-alpha * since - xp.exp(-rise * since))


def multiexponential(p: Parameters, ages: Ages) -> Floats:
    """The sum of those terms of Rogers and Castro's family whose parameters are given."""
    x, xp = ages.points, _library(p, ages)
    terms = [p["c"] + xp.zeros_like(x)] if "c" in p else []
    if "a1" in p:
        terms.append(p["a1"] * xp.exp(-p["alpha1"] * x))
    for n in (n for n in HUMPS if f"a{n}" in p):
        terms.append(hump(x, p[f"a{n}"], p[f"alpha{n}"], p[f"mu{n}"], p[f"lambda{n}"]))
    if "a4" in p:
        terms.append(p["a4"] * xp.exp(p["lambda4"] * x))
    return sum(terms[1:], terms[0])


def childbearing(p: Parameters, ages: Ages) -> Floats:
    """The multiexponential curve at ages 10 to 54, and zero at the others."""
    fertile = (ages.points >= 10) & (ages.points < 55)
    return _library(p, ages).where(fertile, multiexponential(p, ages), 0)


def heligman_pollard(p: Parameters, ages: Ages) -> Floats:
    """The death rate in each year of age whose odds of dying follow Heligman and Pollard's law."""
    x, xp = ages.points, _library(p, ages)
    child = xp.exp(xp.log(p["A"]) * xp.exp(p["C"] * xp.log(x + p["B"])))
    distance = xp.log(xp.where(x > 0, x, 1)) - xp.log(p["F"])
    accident = xp.where(x > 0, p["D"] * xp.exp(-p["E"] * distance**2), 0)
    return xp.log1p(child + accident + p["G"] * xp.exp(x * xp.log(p["H"])))


def brass(p: Parameters, ages: Ages) -> Floats:
    """The death rate in each year of age when the logit of survival is ``alpha + beta Y``.

    The standard holds Y, half the log odds of having died, at the start and end of each year.
    """
    xp = _library(p, ages)
    start, end = (xp.logaddexp(2 * (p["alpha"] + p["beta"] * y), 0) for y in ages.standard)
    return end - xp.where(ages.points > 0, start, 0)


def coale_trussell(p: Parameters, ages: Ages) -> Floats:
    """Marital fertility ``M n exp(m v)``, with n and v in the standard.

    With `a0` and `k` it is multiplied by the share ever married in the middle of each year of age,
    which makes it the fertility of all women.
    """
    natural, control = ages.standard
    marital = p["M"] * natural * _library(p, ages).exp(p["m"] * control)
    return marital * ever_married(ages.points + 0.5, p["a0"], p["k"]) if "k" in p else marital


def ever_married(x: Numbers, a0: Numbers, k: Numbers) -> Floats:
    """The integral to age `x` of Coale and McNeil's density of first marriages."""
    from scipy import special

    alpha, rise, mu, xp = 0.174, 0.2881, 6.06, _library(x, a0, k)
    exponent = xp.clip(-rise * ((x - a0) / k - mu), -_STEEPEST, 6.0)
    upper_gamma = (special if xp is np else jax.scipy.special).gammaincc
    return upper_gamma(xp.asarray(alpha / rise, exponent.dtype), xp.exp(exponent))


def grouped(values: Floats, ages: Ages) -> Floats:
    """Average a curve's values over each group. Death rates are weighted by the years lived."""
    xp = _library(values, ages)

    def times(left: Floats, right: Floats) -> Floats:
        return left @ right if xp is np else jnp.matmul(left, right, precision="highest")

    if ages.weights is None:
        return values
    if ages.earlier is None:
        return times(values, ages.weights)
    hazard = xp.maximum(values * ages.spans, 1e-12)
    lived = xp.exp(-times(values, ages.earlier)) * ages.spans * -xp.expm1(-hazard) / hazard
    return times(lived * values, ages.weights) / times(lived, ages.weights)


def schedule(curve: Curve, p: Parameters, ages: Ages) -> Floats:
    """A curve's value in each age group, on a new last axis behind those of the parameters."""
    xp = _library(p, ages)
    return grouped(curve({name: xp.asarray(x)[..., None] for name, x in p.items()}, ages), ages)
