"""Levenberg and Marquardt's method within bounds, for a batch of schedules at once.

The search runs in coordinates in which the loss is close to quadratic: logarithms of positive
parameters, and the height and age of a hump's peak in place of its `a` and `mu`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from mrjax_kernels.curves import Ages, Curve, grouped
from mrjax_kernels.shapes import Absent, Array, Count, Floats, Numbers

ByGroup: TypeAlias = Float[Array, "schedule group"]
Place: TypeAlias = Float[Array, "schedule coordinate"]
Free: TypeAlias = Bool[Array, "schedule coordinate"]

Loss = Literal["poisson", "squares", "log"]

#: The age at which the rising term's size is measured.
PIVOT = 80

#: A fit has converged when a step gains less than this share of the loss...
_GAIN = 1e-9
#: ...and no single coordinate promises more than this share.
_PROMISE = 1e-6

_TINY = 1e-30


class Form(NamedTuple):
    """What is fitted, and in which coordinates.

    Attributes:
        names: The parameters, in the order of the coordinates.
        logs: Those whose coordinate is their logarithm.
        peaked: The numbers of the multiexponential terms that are measured by their height.
    """

    curve: Curve
    names: tuple[str, ...]
    logs: tuple[str, ...]
    peaked: tuple[str, ...]
    loss: Loss


class FitData(NamedTuple):
    """Each schedule's data and bounds. A loss below `exact` is rounding error."""

    observed: ByGroup
    weights: ByGroup
    low: Place | Absent
    high: Place | Absent
    exact: Float[Array, " schedule"] | Absent


class FitState(NamedTuple):
    """Where each search stands. The gradient and the curvature are those of half the loss."""

    place: Place
    loss: Float[Array, " schedule"]
    gradient: Place
    curvature: Float[Array, "schedule coordinate coordinate"]
    scale: Place
    damping: Float[Array, " schedule"]
    converged: Bool[Array, " schedule"]


def _convert_peaks(form: Form, p: dict[str, Any], sign: int, xp: Any) -> dict[str, Any]:
    for n in form.peaked:
        if n == "4":
            p["a4"] = p["a4"] * xp.exp(-sign * PIVOT * p["lambda4"])
            continue
        ratio = p[f"alpha{n}"] / p[f"lambda{n}"]
        p[f"a{n}"] = p[f"a{n}"] * xp.exp(sign * ratio * (1 - xp.log(ratio)))
        p[f"mu{n}"] = p[f"mu{n}"] + sign * xp.log(ratio) / p[f"lambda{n}"]
    return p


def parameters(form: Form, place: Iterable[Any], xp: Any = jnp) -> dict[str, Any]:
    """The parameters at some coordinates. `xp` is NumPy or JAX's NumPy."""
    p = {n: xp.exp(x) if n in form.logs else x for n, x in zip(form.names, place, strict=True)}
    return _convert_peaks(form, p, 1, xp)


def coordinates(form: Form, given: Mapping[str, Numbers], xp: Any = jnp) -> list[Any]:
    """The inverse of `parameters`."""
    p = _convert_peaks(form, dict(given), -1, xp)
    return [xp.log(p[name]) if name in form.logs else p[name] for name in form.names]


def _linearised(form: Form, place: Place, ages: Ages) -> tuple[Floats, list[Floats]]:
    """The values in each group, and their derivative by each coordinate."""
    columns = [place[:, k, None] for k in range(len(form.names))]
    slopes = []
    for k, column in enumerate(columns):  # one at a time, so that other terms drop out unevaluated

        def along(x: Floats, k: int = k) -> Floats:
            return form.curve(parameters(form, [*columns[:k], x, *columns[k + 1 :]]), ages)

        values, slope = jax.jvp(along, (column,), (jnp.ones_like(column),))
        slopes.append(slope)
    if ages.weights is None:
        return values, slopes
    values, average = jax.linearize(lambda v: grouped(v, ages), values)
    return values, list(jax.vmap(average)(jnp.stack(slopes)))


def _residuals(loss: Loss, fitted: ByGroup, problem: FitData) -> tuple[Floats, ...]:
    """Each group's loss, its standardised residual, and the factor that standardises a change."""
    observed, root = problem.observed, jnp.sqrt(problem.weights)
    if loss == "squares":
        residual = root * (fitted - observed)
        return residual**2, residual, root
    fitted = jnp.maximum(fitted, _TINY)
    ratio = fitted / jnp.where(observed > 0, observed, 1)
    if loss == "log":
        residual = root * jnp.log(ratio)
        return residual**2, residual, root / fitted
    deviance = jnp.where(observed > 0, observed * (ratio - 1 - jnp.log(ratio)), fitted)
    factor = root * jax.lax.rsqrt(fitted)
    return 2 * problem.weights * deviance, factor * (fitted - observed), factor


def measure(form: Form, place: Place, problem: FitData, ages: Ages) -> tuple[Floats, ...]:
    """The loss, and the gradient and Gauss-Newton curvature of half of it."""
    fitted, slopes = _linearised(form, place, ages)
    losses, residual, factor = _residuals(form.loss, fitted, problem)
    rows = jnp.stack([*(slope * factor for slope in slopes), residual], 1)
    products = jnp.einsum("spg,sqg->spq", rows, rows, precision="highest")
    return losses.sum(-1), products[:, :-1, -1], products[:, :-1, :-1]


def _free(search: FitState, problem: FitData) -> Free:
    """The coordinates that have an effect and that no bound holds back."""
    pressed = jnp.where(
        search.gradient > 0, search.place <= problem.low, search.place >= problem.high
    )
    return ~pressed & (jnp.diagonal(search.curvature, 0, 1, 2) > 0)


def _step(search: FitState, gradient: Place, free: Free) -> Place:
    """The damped Gauss-Newton step in the free coordinates."""
    unit = jnp.where(free, jax.lax.rsqrt(jnp.where(free, search.scale, 1)), 0)
    matrix = search.curvature * unit[:, :, None] * unit[:, None, :]
    matrix += search.damping[:, None, None] * jnp.eye(unit.shape[1], dtype=unit.dtype)
    factor = jax.lax.linalg.cholesky(matrix, symmetrize_input=False)
    step = jax.scipy.linalg.cho_solve((factor, True), (gradient * unit)[..., None])
    return -step[..., 0] * unit


def _trial(search: FitState, problem: FitData, free: Free) -> Place:
    """Where a step leads. Coordinates that meet a bound stop there, and the others make up."""
    wanted = search.place + _step(search, search.gradient, free)
    stopped = (wanted < problem.low) | (wanted > problem.high)
    place = jnp.where(stopped, jnp.clip(wanted, problem.low, problem.high), search.place)
    gradient = search.gradient + (search.curvature * (place - search.place)[:, None, :]).sum(-1)
    return jnp.clip(place + _step(search, gradient, free & ~stopped), problem.low, problem.high)


def _iterate(form: Form, search: FitState, problem: FitData, ages: Ages) -> FitState:
    free = _free(search, problem)
    place = _trial(search, problem, free)
    step = place - search.place
    bend = (search.curvature * step[:, None, :]).sum(-1)
    expected = -(step * (2 * search.gradient + bend)).sum(-1)
    loss, gradient, curvature = measure(form, place, problem, ages)
    diagonal = jnp.diagonal(curvature, 0, 1, 2)
    gain, begun = search.loss - loss, jnp.isfinite(search.loss)
    better = (gain > 0) & jnp.isfinite(diagonal.sum(-1)) & ~search.converged

    own = jnp.where(free, jnp.diagonal(search.curvature, 0, 1, 2), jnp.inf)
    level = (search.gradient**2 / own).max(-1) <= _PROMISE * search.loss + problem.exact
    still = jnp.maximum(abs(gain), abs(expected)) <= _GAIN * search.loss + problem.exact
    quality = jnp.where(begun & (expected > 0), gain / jnp.where(expected > 0, expected, 1), 0.5)
    change = jnp.where(better, jnp.maximum(0.1, 1 - (2 * quality - 1) ** 3), 6)
    scale = jnp.maximum(diagonal, search.scale / 2)
    moved = (place, loss, gradient, curvature, scale)
    kept = [
        jnp.where(better.reshape(-1, *[1] * (new.ndim - 1)), new, old)
        for new, old in zip(moved, search, strict=False)
    ]
    damping = jnp.clip(search.damping * change, 1e-12, 1e12)
    return FitState._make([*kept, damping, search.converged | (begun & level & still)])


def begin(place: Place, xp: Any = jnp) -> FitState:
    """Searches that start from `place`. Their first iteration measures it."""
    zeros, ones = xp.zeros_like(place), xp.ones_like(place[:, 0])
    curvature = zeros[:, :, None] * zeros[:, None, :]
    return FitState(place, ones * xp.inf, zeros, curvature, zeros + 0, ones * 1e-3, ones < 0)


def advance(form: Form, search: FitState, problem: FitData, ages: Ages, most: Count) -> FitState:
    """Iterate `most` times, or until all have converged."""
    return jax.lax.while_loop(
        lambda state: (state[0] < most) & ~state[1].converged.all(),
        lambda state: (state[0] + 1, _iterate(form, state[1], problem, ages)),
        (0, search),
    )[1]
