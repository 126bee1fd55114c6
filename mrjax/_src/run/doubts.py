"""Warn of a projection that contradicts its own inputs, or that no population could follow.

Each doubt reads the rates, or the people in the last year, on the host: nothing is compiled for
it. Doubts of what is absurd apply only to a model of human lives, and so not to a made-up system.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.core.errors import ModelWarning, warn
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.data.tables.units import impossible_rates
from mrjax._src.model.changes import change_years, in_years
from mrjax._src.model.layout import RATE
from mrjax._src.model.lifelike import LAST_AGE, is_lifelike, usual_death_rate
from mrjax._src.model.model import Model, step_years
from mrjax._src.run.job import Job
from mrjax_kernels import at
from mrjax_kernels.controls import SHIFTED
from mrjax_kernels.plan import CERTAIN

#: Events leave a count behind at this factor, once the gap a year is this share of the people.
_FAR, _MATERIAL = 2, 0.002

#: No population has grown by this factor at this rate a year.
_GROWTH, _PACE = 5, 0.1

#: An open group holds at most this many times the years that its members usually have left.
_CROWDED = 3

#: What no population's rates imply, with room for any scenario that is meant.
_POSSIBLE = {"total_fertility": ("fertility", 0, 15), "life_expectancy": ("mortality", 10, 150)}

#: The doubts that account for runaway growth, which then needs no warning of its own.
_EXPLAINING = ("counts-as-rates", "implausible", "open-age-immortal")

_CELLS = (0, 1, 2, 3)


def _open_group(job: Job, name: str) -> Iterator[ModelWarning]:
    """An open group in which nobody dies, or everybody does at once."""
    model, deaths = job.model, job.variants[name].mortality
    space, source = model.space, model.tables["mortality"].source
    age = space.labels["age"][-1]
    certain = model.plan.certain_death and age < LAST_AGE
    if not certain and all(
        x[..., -1, :, :, :].all() for x in jax.tree.leaves(deaths) if x.ndim > 4
    ):
        return
    years = change_years(deaths, step_years(model))
    last = jax.tree.map(lambda x: x[..., -1:, :, :, :] if x.ndim > 4 else x, deaths)
    rates = in_years(last, years)

    def first(marked: np.ndarray) -> str:
        period, *index = np.argwhere(marked)[0]
        cell = f"{space.cell(index, marked.shape[1:])}, " * (marked[0].size > 1)
        return f"{source}; {job.where(name)}{cell}year {years[period]}"

    if (none := rates == 0).any() and in_years(deaths, years[none.any((1, 2, 3, 4, 5))][:1]).any():
        yield ModelWarning(
            f"{first(none)}: there are no deaths at ages {age}+, so those who get there never "
            f"die. Give the group a death rate (about {usual_death_rate(age):.2g} is usual), pool "
            "the deaths of several years or regions, or start it at a lower age.",
            code="open-age-immortal",
            table="mortality",
        )
    if certain and (everyone := rates * space.step > CERTAIN).any():
        yield ModelWarning(
            f"{first(everyone)}: the probability of dying at ages {age}+ is 1, as a life table "
            f"ends, so everyone there dies within a {space.step}-year step, where about "
            f"{1 / usual_death_rate(age):.1f} more years are usual. Give death rates (the life "
            "table's mx), or probabilities up to age 100 or more.",
            code="open-age-assumed",
            table="mortality",
        )


def _unshaped_totals(job: Job, name: str) -> Iterator[ModelWarning]:
    """Totals of net migrants that nothing gives an age pattern."""
    rates = job.variants[name]
    margins = [
        margin
        for margin in rates.controls
        if (margin.component, margin.source) == (SHIFTED, "controls")
    ]
    by_age = (x.shape[-4] > 1 for margin in margins for x in jax.tree.leaves(margin.targets)[:1])
    if margins and rates.net_migration is None and rates.net_migrants is None and not any(by_age):
        yield ModelWarning(
            f"{job.model.tables['controls'].source}: there are totals of net_migrants but no "
            "table net_migration, so they are spread over all ages alike, the oldest too. Add "
            "that table by age, or give the totals by age.",
            code="ages-alike",
            table="controls",
        )


def holds_counts_as_rates(model: Model) -> bool:
    """Whether counts of net migrants became rates on the base population, unasked."""
    entry = model.layout.inputs.get("net_migration")
    asked = "hold" in model.settings.options("net_migration").model_fields_set
    return bool(
        entry and entry.holds == RATE and entry.from_counts and entry.exposure is None and not asked
    )


def _left_behind(job: Job, name: str, people: np.ndarray) -> Iterator[ModelWarning]:
    """Net migrants who, at the rates that their counts gave, have become far more or fewer."""
    model, rates = job.model, job.variants[name]
    if rates.net_migration is None or any(m.component == SHIFTED for m in rates.controls):
        return
    base, ends = model.layout.at_risk, job.years[[0, -1]]
    if rates.special is not None:
        people = people - at(rates.special.end, step_years(model)[-1])
    rate = abs(in_years(rates.net_migration, step_years(model)[[0, -1]])).max(0)
    given, reached = ((rate * x).sum(_CELLS) for x in (base, people))
    gaps = abs(reached - given) * ((reached > _FAR * given) | (given > _FAR * reached))
    if (gaps := gaps * (gaps > _MATERIAL * base.sum(_CELLS))).any():
        worst, table = int(gaps.argmax()), model.tables["net_migration"]
        where = f"region {model.space.labels['region'][worst]}, " if "region" in model.space else ""
        yield ModelWarning(
            f"{table.source}; {job.where(name)}{where}year {ends[1]}: its counts, which bring or "
            f"take {given[worst]:,.0f} people a year, were turned into rates on the people of "
            f"{ends[0]}, and now bring or take {reached[worst]:,.0f}. Under [tables.net_migration] "
            'set hold = "count" to keep the counts, or hold = "rate" if this is meant.',
            code="counts-as-rates",
            table=table.name,
        )


def _runaway(job: Job, name: str, base: np.ndarray, people: np.ndarray) -> Iterator[ModelWarning]:
    """A total or an open group that has grown as none ever has."""
    model, (start, end) = job.model, job.years[[0, -1]]
    first, last = (x.sum((0, 2, 3, 4), dtype=float) for x in (base, people))
    where, age = f"In {job.where(name)}year {end}", model.space.labels["age"][-1]
    factor = last.sum() / first.sum() if first.sum() else 0
    if factor > _GROWTH and np.log(factor) > _PACE * (end - start):
        yield ModelWarning(
            f"{where}, the population has grown from {first.sum():,.0f} to {last.sum():,.0f}, "
            "faster than any has. Check that the rates are annual and per person, and that the "
            "population and the counts are in one unit.",
            code="runaway-growth",
        )
    elif len(last) > 1 and last[-1] > 2 * first[-1]:
        cohort = max(first[:-1].max(), last[:-1].max()) / model.space.step
        if last[-1] > cohort * _CROWDED / usual_death_rate(age):
            yield ModelWarning(
                f"{where}, those aged {age}+ have grown from {first[-1]:,.0f} to {last[-1]:,.0f}, "
                "far more than the younger ages can leave alive. Check the group's net migration, "
                f"and its death rate in {model.tables['mortality'].source}: about "
                f"{usual_death_rate(age):.2g} is usual.",
                code="runaway-growth",
                table="mortality",
            )


def _units(job: Job, whole: xr.Dataset) -> Iterator[ModelWarning]:
    """Rates that are out by a power of ten."""
    model = job.model
    for table, doubt in impossible_rates(model.tables).items():
        yield ModelWarning(doubt, code="implausible", table=table)
    for measure, (table, low, high) in _POSSIBLE.items():
        if measure not in whole or table not in model.tables or model.space.labels["age"][0]:
            continue
        values = whole[measure].values
        if (odd := (values < low) | (values > high)).any():
            row, step, *_ = index = tuple(np.argwhere(odd)[0])
            yield ModelWarning(
                f"{model.tables[table].source}; {job.where(list(job.variants)[row])}year "
                f"{job.years[step]}: the rates imply a {measure.replace('_', ' ')} of "
                f"{values[index]:,.3g}, which no population has had. Check that they are annual "
                f"and per person; `scale` under [tables.{table}] converts them.",
                code="implausible",
                table=table,
            )


class Doubts:
    """The doubts of one job, gathered as it runs. Each kind is told once, by its first case."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.lifelike, self.counted = is_lifelike(job.model), holds_counts_as_rates(job.model)
        self.found: dict[str, list[ModelWarning]] = {}

    def see(self, name: str, people: Any) -> None:
        """Judge a variant, given its last people in the kernels' layout, or sums of them."""
        job, base = self.job, self.job.model.base
        found: list[ModelWarning] = []
        if self.counted and people.shape == base.shape:
            found += _left_behind(job, name, people)
        if self.lifelike:
            found += [*_open_group(job, name), *_unshaped_totals(job, name)]
            if people.shape[1] < base.shape[1]:
                base, people = (x.sum(1, keepdims=True) for x in (base, people))
            found += _runaway(job, name, base, people)
        self.found[name] = found

    def see_means(self, people: xr.DataArray) -> None:
        """Judge the variants that have not been seen, by an ensemble's mean population."""
        last = people.isel(year=-1, drop=True)
        last = last.expand_dims([d for d in DIMENSIONS if d not in last.dims])
        means = last.transpose("scenario", *DIMENSIONS).values
        for name, cells in zip(self.job.variants, means, strict=True):
            if name not in self.found:
                self.see(name, cells)

    def tell(self, whole: xr.Dataset) -> None:
        """Issue the warnings, given the measures of the whole population."""
        found = [doubt for name in self.job.variants for doubt in self.found.get(name, ())]
        if self.lifelike and not any(doubt.code == "open-age-immortal" for doubt in found):
            found += _units(self.job, whole)
        if any(doubt.code in _EXPLAINING for doubt in found):
            found = [doubt for doubt in found if doubt.code != "runaway-growth"]
        told = set()
        for doubt in found:
            if (doubt.code, doubt.table) not in told:
                told.add((doubt.code, doubt.table))
                warn(str(doubt), code=doubt.code, table=doubt.table)
