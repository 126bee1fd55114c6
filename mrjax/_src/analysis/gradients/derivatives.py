"""The derivative of one summary by every input, and the inputs that matter most to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.gradients.summary import Given, Objective, resolve
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Labels
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Backend, Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.space import describe
from mrjax._src.model.changes import change_years
from mrjax._src.model.layout import Parameters
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.run.recording import Flows
from mrjax_kernels.arrays import divide
from mrjax_kernels.reverse import with_float32_terms, with_gradient

ELASTICITY, BY_COUNT = "_elasticity", "_by_count"


def differentiated(projector: Projector, summary: Objective) -> Callable[[Parameters], Any]:
    """The compiled function from all the arrays to the summary and its gradient."""
    runtime = projector.runtime
    base, rates = runtime.cast((projector.model.base, projector.own))
    years = change_years(rates, projector.starts).tolist()
    projector.plan = with_float32_terms(projector.plan, base, rates, years)
    projector.plan = replace(projector.plan, events=summary.events)
    if projector.plan.rounds == 2:  # the spare round of `fixed_plan`, for fertility that is zero
        projector.plan = replace(projector.plan, rounds=1, trial=True)

    def value(arrays: Parameters) -> jax.Array:
        arrays = projector.following_curves(arrays)
        return summary.finish(*projector.run(arrays, summary.keep, reverse_only=True))

    return with_gradient(value, runtime.on_cpu)


def _labelled(
    projector: Projector, value: float, gradient: Mapping[str, np.ndarray], flows: Flows
) -> xr.Dataset:
    arrays, space = [], projector.model.space
    for name, entry in projector.layout.inputs.items():
        slope = gradient[name]
        change = projector.parameters[name] * slope / (value or np.nan)
        kinds = {
            "": (slope, f"derivative by each {entry.holds}"),
            ELASTICITY: (change, "per cent change for a rise of one per cent"),
        }
        if entry.from_counts and (exposure := projector.layout.exposure(name)).any():
            kinds[BY_COUNT] = (divide(slope, exposure, np.nan), "derivative by each annual count")
        for suffix, (values, words) in kinds.items():
            shown, values = replace(entry, exposure=None), values.astype(slope.dtype, copy=False)
            if (name, flows) != ("migration", "pairs"):
                shown, values = shown.as_matrix(values, space, np.nan)
            array = shown.label(values, space).rename(name + suffix)
            arrays.append(array.assign_attrs(long_name=f"{name}: {words}"))
    listed = next((array["pair"] for array in arrays if "pair" in array.dims), None)
    for index, array in enumerate(arrays):  # a schedule's parameters follow its table's pairs
        if listed is not None and {"origin", "destination"} <= set(array.dims):
            arrays[index] = array.sel(origin=listed["origin"], destination=listed["destination"])
    return xr.Dataset({array.name: array for array in xr.align(*arrays, join="outer", copy=False)})


@renamed(year="until")
def sensitivity(
    model: Model,
    summary: Given = "population",
    *,
    scenario: str | None = None,
    until: int | None = None,
    region: Labels = None,
    sex: Labels = None,
    age: Labels = None,
    birthplace: Labels = None,
    status: Labels = None,
    by_year: bool = False,
    flows: Flows = "matrix",
    method: Method | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
    backend: Backend | None = None,
) -> xr.Dataset:
    """The derivative of a summary of a projection by every input.

    Args:
        model: The model.
        summary: A measure of the population in `until`: ``population``, ``share``, ``dependency``,
            ``old_age_dependency``, ``youth_dependency``, ``mean_age`` or an entry of
            `[summaries]`. Or an event such as ``births``, summed up to `until`. Or a JAX function
            that takes the projection's arrays by name and returns one number.
        scenario: The scenario to project; by default the baseline. The result then has the
            derivative by each of its amounts too, named like ``scenario_fertility_scale``.
        until: The year of the summary; by default the model's last.
        region: The regions or groups of regions that it covers; by default all.
        sex: The same for sexes.
        age: The same for age groups, or bands like ``65+``.
        birthplace: The same for birthplaces.
        status: The same for statuses.
        by_year: Give the derivative by each step's values apart. They add up to the whole.
        flows: Report migration as a ``"matrix"``, or by the ``"pairs"`` that its table lists.
        method: The method, in place of the model's.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.
        backend: As in `project`. The native step serves the exponential method with sparse flows,
            where those are many or `flows` is ``"pairs"``. JAX's serves all else, and the result's
            attribute says which ran.

    Returns:
        For each table, on its own dimensions: the derivative by each annual rate (or count, or
        weight) under the table's name, ``<table>_elasticity``, and where counts became rates
        ``<table>_by_count``. The attribute `value` is the summary itself.
    """
    model = planning.cut(model, until, method, "sensitivity")
    runtime = Runtime.choose(precision, device, backend)
    cells = {"region": region, "sex": sex, "age": age, "birthplace": birthplace, "status": status}
    chosen = resolve(model, summary, cells)
    projector = Projector(model, runtime, scenario=scenario, by_year=by_year, flows=flows)
    if flows == "matrix":
        by_pair = [name for name, entry in projector.layout.inputs.items() if entry.pairs]
        rows = sum(projector.parameters[name][..., 0].size for name in by_pair)
        size = memory.arrays(3, rows, model.space.size("region") ** 2)
        remedies = ["report flows by pair (--flows pairs)"]
        memory.require(size, "The derivative by origin and destination", remedies)
    with runtime.active():
        value, gradient = jax.device_get(differentiated(projector, chosen)(projector.arrays()))
    if not all(np.isfinite(x).all() for x in (value, *gradient.values())):
        planning.explain_failure(model, {projector.name: projector.own}, runtime)
    attrs = {"scenario": scenario} if scenario else {}
    attrs |= {"backend": "native" if projector.plan.native else "jax"}
    attrs |= provenance(model, precision=precision, summary=chosen.words, value=float(value))
    return _labelled(projector, float(value), gradient, flows).assign_attrs(attrs)


def _ranked(result: xr.Dataset) -> tuple[str, dict[str, xr.DataArray]]:
    """What a result is ranked by, and that for each input."""
    if "difference" in result.attrs:
        return "contribution", {str(name): array for name, array in result.items()}
    names = [name for name in map(str, result) if name.endswith(ELASTICITY)]
    arrays = {name.removesuffix(ELASTICITY): result[name] for name in names}
    if not arrays:
        raise InputError("rank takes the result of sensitivity or of decompose. Give one of those.")
    return "elasticity", arrays


def _summed(array: xr.DataArray, by: Sequence[str]) -> xr.DataArray:
    """The sum over all but the dimensions `by`. For a flow, a region is both of its ends."""
    ends = {"origin", "destination"} if "region" in by else {"origin", "destination"} & set(by)
    kept = {*by, *ends, *(["pair"] if ends else [])}
    array = array.sum([d for d in array.dims if d not in kept], min_count=1)
    if "pair" in array.dims and len(ends) == 1:
        return array.groupby(ends.pop()).sum(min_count=1)
    return array


def _largest(name: str, array: xr.DataArray, top: int) -> list[tuple[str, str, float]]:
    sizes = np.nan_to_num(abs(array.values)).ravel()
    places = np.argpartition(-sizes, min(top, len(sizes)) - 1)[:top]
    rows = []
    for place in np.sort(places[sizes[places] > 0]):
        cell = array[np.unravel_index(place, array.shape)]
        labels = {str(key): label.item() for key, label in cell.coords.items()}
        rows.append((name, describe(labels) if labels else "all", float(cell)))
    return rows


def rank(result: xr.Dataset, by: Sequence[str] | None = None, top: int = 20) -> pd.DataFrame:
    """The inputs with the largest elasticities, or the largest contributions to a difference.

    Args:
        result: From `sensitivity` or `decompose`.
        by: The dimensions to tell apart; the others are summed over. By default each cell stands
            alone, and with an empty list each whole table.
        top: How many to list.
    """
    if top < 1:
        raise InputError(f"top is {top}. Choose 1 or more.")
    measure, arrays = _ranked(result)
    by = [by] if isinstance(by, str) else by
    check_known(by or (), result.coords, "by: the result has no")
    rows = []
    for name, array in arrays.items():
        rows += _largest(name, array if by is None else _summed(array, by), top)
    rows.sort(key=lambda row: -abs(row[2]))
    return pd.DataFrame(rows[:top], columns=["input", "where", measure])
