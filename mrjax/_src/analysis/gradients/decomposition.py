"""The difference that a scenario makes, split among its inputs.

All inputs move together along the straight line from one set of values to the other, and each is
credited with the integral of the summary's derivative by it (Aumann and Shapley's rule). The parts
add up to the whole, and no input comes first.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.summary import Given, resolve
from mrjax._src.core import memory
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.groups import Labels
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.changes import mixed, same
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.model.scenarios.variants import variants
from mrjax_kernels import Rates, Series
from mrjax_kernels.reverse import reversible_trajectory, with_gradient
from mrjax_kernels.timeline import Timeline

#: Gauss's rule is tried with these numbers of points, until the parts add up.
_POINTS = (3, 6, 12, 24, 48)

#: The inputs whose part is not split by step.
_UNDATED = ("population", "controls")


def _end(model: Model, which: str | Model) -> tuple[np.ndarray, Rates]:
    """The base population and the rates of a scenario, or of another model."""
    if not isinstance(which, Model):
        return model.base, variants(model, names=[which])[which]
    if which.space != model.space or which.settings.start != model.settings.start:
        raise InputError("The two models differ in their labels or first year. Make these agree.")
    shared = {"until", "method", "tolerance"}
    other = which.replace(**{key: getattr(model.settings, key) for key in shared})
    if other.plan != model.plan:
        raise InputError(
            "The two models read their tables differently, by open_age, cohort or probability. "
            "Make these agree."
        )
    return other.base, variants(other, names=[])[BASELINE]


def _lacking(name: str) -> tuple[str | None, ...]:
    """The dimensions along which the way from one end to the other is not gone cell by cell."""
    if name in ("population", "net_migrants"):
        return ()
    return (COMPONENTS[name].without,) if name in COMPONENTS else DIMENSIONS


def _between(name: str, first: Any, second: Any, way: Any) -> Any:
    """A field of `Rates`, or a part of one, that has gone some of the way to another's."""
    arrays = all(isinstance(x, Timeline | np.ndarray | jax.Array) for x in (first, second))
    if arrays or name in (*COMPONENTS, "net_migrants", "infancy"):
        return mixed(name, first, second, way)
    if name in ("sex_shares", "newborns"):  # with no births at one end, the other's are meant
        return second if first is None else first
    if type(first) is not type(second) or not is_dataclass(first):
        raise InputError(
            f"The two have different kinds of {name}, so there is no way from one to the other. "
            "Give both the same kind."
        )
    pairs = {f.name: (getattr(first, f.name), getattr(second, f.name)) for f in fields(first)}
    if "pattern" in pairs and not same(*pairs["pattern"]):
        raise InputError(f"The two list different pairs of regions in {name}. Give both the same.")
    changed = {key: _between(name, *ends, way) for key, ends in pairs.items() if not same(*ends)}
    return replace(first, **changed)  # type: ignore[type-var]


def _integrate(slopes: Callable[[float], Any], eps: float) -> tuple[float, float, dict[str, Any]]:
    """The summary at both ends, and the integral of each of its derivatives between them."""
    start, end = float(slopes(0.0)[0]), float(slopes(1.0)[0])
    for count in _POINTS:
        parts: dict[str, Any] = {}
        for node, weight in zip(*np.polynomial.legendre.leggauss(count), strict=True):
            for name, slope in slopes((node + 1) / 2)[1].items():
                parts[name] = parts.get(name, 0) + float(weight) / 2 * slope
        sums = [part.sum(dtype=float) for part in parts.values()]
        allowed = max(1e-6, 100 * eps) * sum(map(abs, sums)) + 100 * eps * abs(start)
        if not abs(sum(sums) - (end - start)) > allowed:
            break
    else:
        warn(
            "The parts do not add up to the difference: the summary is not smooth. See `residual`.",
            code="not-smooth",
        )
    return start, end, parts


@renamed(year="until")
def decompose(
    model: Model,
    scenario: str | Model,
    summary: Given = "population",
    *,
    against: str | Model = BASELINE,
    until: int | None = None,
    region: Labels = None,
    sex: Labels = None,
    age: Labels = None,
    birthplace: Labels = None,
    status: Labels = None,
    by_year: bool = False,
    method: Method | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Split the difference in a summary between two scenarios among the inputs that differ.

    `scenario` and `against` each name one of the model's scenarios, or are another model with the
    same labels. The other arguments are those of `sensitivity`.

    Returns:
        For each input that differs, its part by cell; migration is by the region left. The
        attributes hold the summary's `value` in the scenario, its `difference` from `against`,
        and the `residual` that the parts leave.
    """
    model = planning.cut(model, until, method, "decompose")
    runtime, starts = Runtime.choose(precision, device), model.years()[:-1]
    cells = {"region": region, "sex": sex, "age": age, "birthplace": birthplace, "status": status}
    chosen = resolve(model, summary, cells)
    ends = [_end(model, against), _end(model, scenario)]
    (base, first), (other_base, second) = runtime.cast(ends)
    names = ["population"] * (not np.array_equal(base, other_base))
    names += [name for name, ours in vars(first).items() if not same(ours, getattr(second, name))]
    if not names:
        raise InputError("The two have the same inputs, so there is no difference to split.")
    plan = planning.covering([planning.fixed_plan(model, x, runtime) for x in (first, second)])
    dated = [name for name in names if by_year and name not in _UNDATED]
    shapes = {}
    for name in names:
        sizes = (1 if d in _lacking(name) else model.space.size(d) for d in DIMENSIONS)
        shapes[name] = (len(starts) if name in dated else 1, *sizes)
    size = sum(memory.arrays(6, *shape, dtype=runtime.dtype) for shape in shapes.values())
    store = planning.room_for_terms(model, plan, runtime, size)

    def value(ways: dict[str, Any]) -> jax.Array:
        people, rates = base, first
        if "population" in ways:
            people = base + ways["population"][0] * (other_base - base)
        for name in ways.keys() - {"population", "controls"}:
            way = ways[name][0] if len(ways[name]) == 1 else Series(ways[name], starts)
            between = _between(name, getattr(first, name), getattr(second, name), way)
            rates = replace(rates, **{name: between})

        def summary(totals: Any) -> jax.Array:
            given = replace(rates, controls=totals)
            cast = jax.tree.map(lambda x: x.astype(base.dtype) if x.dtype.kind == "f" else x, given)
            run = reversible_trajectory(people, cast, plan, starts, chosen.keep, store)
            return chosen.finish(people, *run)

        if "controls" not in ways:
            return summary(first.controls)
        share = ways["controls"].sum()  # a total is met or it is not, so the outcomes are mixed
        return (1 - share) * summary(first.controls) + share * summary(second.controls)

    both = with_gradient(value, runtime.on_cpu)

    def slopes(way: float) -> Any:
        return jax.device_get(both({n: np.full(s, way, runtime.dtype) for n, s in shapes.items()}))

    with runtime.active():
        start, end, parts = _integrate(slopes, float(np.finfo(runtime.dtype).eps))
    residual = end - start - sum(part.sum(dtype=float) for part in parts.values())
    if not np.isfinite(residual):
        words = [x if isinstance(x, str) else "the other model" for x in (against, scenario)]
        planning.explain_failure(model, dict(zip(words, (first, second), strict=True)), runtime)
    found = {"summary": chosen.words, "value": end, "difference": end - start, "residual": residual}
    result = xr.Dataset(attrs=provenance(model, precision=precision, **found))
    for name, part in parts.items():
        part, before = (part, {"year": starts}) if name in dated else (part[0], {})
        array = model.space.label(part, before, [*filter(None, _lacking(name))])
        result[name] = array.assign_attrs(long_name=f"{name}: its part of the difference")
    return result
