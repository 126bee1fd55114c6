"""The summary measures of one year's rates: each state's own, as if nobody left it.

Targets, `check`, results and the long-run analyses all take them from here. Each is by (sex, 1,
birthplace, status, region), with length one where the rates do not differ.
"""

from typing import Any

import jax
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from mrjax._src.model.layout import Layout
from mrjax_kernels import Plan, Rates, lifetable
from mrjax_kernels.arrays import total


def lifetime(rate: Any, plan: Plan, ages: int, field: str) -> Any:
    """``h * sum(rate)`` over the ages, with the open group as wide as the others."""
    width = 1 if field in plan.probabilities else plan.step
    return width * (rate * np.ones((ages, 1, 1, 1), rate.dtype)).sum(1, keepdims=True)


def people_per_woman(layout: Layout) -> float:
    """In a model without sex fertility is per person, and this makes it per woman."""
    return 1 if "sex" in layout.space else 1 + layout.settings.sex_ratio_at_birth


def measured(measure: str, rates: Rates, plan: Plan, shape: tuple[int, ...], people: float) -> Any:
    """One of `MEASURES`, for a population of this shape and with these `people_per_woman`."""
    if measure == "life_expectancy":
        _, person_years = lifetable.single_state(
            *lifetable.intervals(rates, plan, shape), plan.method
        )
        return person_years.sum(1, keepdims=True)
    if measure == "total_fertility":
        return people * lifetime(rates.fertility, plan, shape[1], "fertility")
    leaving = total(flow.exit_rate() for flow in rates.migration)
    return lifetime(leaving, plan, shape[1], "migration")


def pooled(rate: Any, people: np.ndarray, axes: Any = (2, 3)) -> np.ndarray:
    """A rate's mean over birthplaces and statuses, or other axes; a plain one among nobody."""
    if not (sizes := people.sum(axes, keepdims=True)).all():
        return pooled(rate, people + (sizes == 0), axes)
    rate, people = np.broadcast_arrays(rate, people)
    summed = normalize_axis_tuple(axes, rate.ndim)
    every = list(range(rate.ndim))
    kept = [axis for axis in every if axis not in summed]
    return np.expand_dims(np.einsum(rate, every, people, every, kept), summed) / sizes


def pooled_rates(rates: Rates, people: np.ndarray, axes: tuple[int, ...]) -> Rates:
    """Mortality and fertility alone, `pooled` over some axes. Others may stand ahead of those."""
    axes = tuple(axis - people.ndim for axis in axes)

    def mean(tree: Any, weights: np.ndarray) -> Any:
        return jax.tree.map(
            lambda x: pooled(x, weights, axes) if any(x.shape[k] > 1 for k in axes) else x, tree
        )

    return Rates(
        mean(rates.mortality, people),
        fertility=mean(rates.fertility, people[:1]),
        infancy=mean(rates.infancy, people[:, :1]),
    )


def annual(rates: Rates, name: str, plan: Plan) -> np.ndarray:
    """A field's annual values. Probabilities and ages 0-4 are spread over their years."""
    values = np.asarray(getattr(rates, name))
    if name == "mortality" and rates.infancy and rates.infancy.child_mortality is not None:
        first = (values[:, :1] + (plan.step - 1) * rates.infancy.child_mortality) / plan.step
        values = np.where(np.arange(values.shape[1]).reshape(-1, 1, 1, 1) == 0, first, values)
    return values / (plan.step if name in plan.probabilities else 1)
