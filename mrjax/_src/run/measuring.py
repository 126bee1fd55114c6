"""Total fertility and life expectancy in each step of a job, from its rates alone."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core.errors import InputError
from mrjax._src.core.results import MEASURED
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.model.changes import change_years, in_years
from mrjax._src.model.measures import measured, people_per_woman, pooled_rates
from mrjax._src.model.model import Model
from mrjax._src.run.job import Job
from mrjax_kernels import Rates, at, lifetable
from mrjax_kernels.rates import MixedInfancy

#: The cells, over several years, that are worked on at a time.
_BLOCK = 500_000

#: Arrays up to this size are told apart by their contents, and larger ones by their identity.
_SMALL = 50_000

#: The scenarios whose measures a result records unasked.
_RECORDED = 30

_BASIS = (
    "the assumed rates of the step that starts in year, pooled by the base population; control "
    "totals of events may scale them further; missing in the last year"
)


def _inputs(measure: str, rates: Rates) -> Rates:
    if measure == "life_expectancy":
        return Rates(rates.mortality, infancy=rates.infancy)
    return Rates(None, fertility=rates.fertility)


def _identity(rates: Rates) -> tuple[Any, ...]:
    leaves, structure = jax.tree.flatten(rates)
    return structure, *((x.shape, x.tobytes() if x.size <= _SMALL else id(x)) for x in leaves)


def _in_block(model: Model, measure: str, rates: Rates, years: Any, axes: Any) -> np.ndarray:
    """A measure in some years, by (year, sex, region); either may have length one."""
    shape = [1 if axis in axes else size for axis, size in enumerate(model.space.shape)]
    if isinstance(rates.infancy, MixedInfancy):
        deaths, infancy = lifetable.in_one_form(at(rates, years[0]), model.plan, model.space.shape)
        rates = Rates(deaths, infancy=infancy)
    merged = pooled_rates(in_years(rates, years), model.base, axes)
    # The years take the place of the birthplaces, which are pooled, and so share one life table.
    merged = jax.tree.map(lambda x: np.moveaxis(x[:, :, :, 0], 0, 2), merged)
    found = measured(measure, merged, model.plan, tuple(shape), people_per_woman(model.layout))
    return np.moveaxis(
        np.broadcast_to(found[:, 0, :, 0], (len(found), len(years), shape[-1])), 1, 0
    )


def _by_step(model: Model, measure: str, rates: Rates, axes: Any) -> np.ndarray:
    """A measure by (step, sex, region), worked out once for each year in which the rates change."""
    starts = model.years()[:-1]
    years = change_years(rates, starts)
    width = 1 if isinstance(rates.infancy, MixedInfancy) else max(_BLOCK // model.space.cells, 1)
    blocks = (years[first : first + width] for first in range(0, len(years), width))
    with np.errstate(all="ignore"):
        found = np.concatenate([_in_block(model, measure, rates, x, axes) for x in blocks])
    return np.where(np.isfinite(found), found, np.nan)[np.searchsorted(years, starts, "right") - 1]


def _variable(job: Job, measure: str, names: Sequence[str], summed: Sequence[str]) -> xr.DataArray:
    model, space = job.model, job.model.space
    merged = {*summed, "birthplace", "status", *["sex"] * (measure == "total_fertility")}
    axes = tuple(DIMENSIONS.index(d) for d in merged - {"age"})
    sizes = [1 if d in merged else space.size(d) for d in ("sex", "region")]
    values, known = np.full((len(names), len(job.years), *sizes), np.nan), dict[Any, int]()
    for row, name in enumerate(names):
        rates = _inputs(measure, job.variants[name])
        if (first := known.setdefault(_identity(rates), row)) < row:
            values[row] = values[first]
        elif jax.tree.leaves(rates) and len(job.years) > 1:
            values[row, :-1] = _by_step(model, measure, rates, axes)
    before = {"scenario": np.array(names, object), "year": job.years}
    array = space.label(values[:, :, :, None, None, None], before, [*merged, "age"])
    long_name, units = MEASURED[measure]
    return array.assign_attrs(long_name=long_name, units=units, basis=_BASIS)


def measures_of(job: Job, summed: Sequence[str], most: int | None = None) -> xr.Dataset:
    """The measures that the model has rates for, pooled over `summed`, in `most` scenarios."""
    model, names = job.model, list(job.variants)[:most]
    given: dict[str, Callable[[Rates], bool]] = {
        "total_fertility": lambda rates: rates.fertility is not None,
        "life_expectancy": lambda rates: "mortality" in model.tables,
    }
    return xr.Dataset(
        {
            measure: _variable(job, measure, names, summed)
            for measure, has in given.items()
            if "age" in model.space and any(has(job.variants[name]) for name in names)
        }
    )


def of_the_whole(job: Job) -> xr.Dataset:
    """The measures of all regions together, which every result records for its first scenarios."""
    return measures_of(job, ["region"], _RECORDED)


def check_names(model: Model) -> None:
    """Refuse summaries whose names the measures would take."""
    for name in sorted(MEASURED.keys() & model.settings.summaries.keys()):
        problem = "the measures use that name. Rename the summary, or leave them out."
        raise InputError(f"summaries.{name}: {problem}", key=f"summaries.{name}")
