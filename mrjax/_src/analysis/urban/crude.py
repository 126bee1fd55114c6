"""A model's crude rates by region: its own rates, weighted by its base population."""

from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.omissions import CRUDE_RATES, screened
from mrjax._src.analysis.periods import COUNTS, without_totals
from mrjax._src.core import memory
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.measures import annual
from mrjax._src.model.model import Model
from mrjax_kernels import Events, Flow, Rates, at, compiled
from mrjax_kernels.hazards import Hazards, Passage, Route
from mrjax_kernels.movers import movers


def _check(model: Model) -> None:
    space, rates = model.space, model.rates
    if "region" not in space:
        raise InputError("The model has no regions. Give its population by region.")
    yearly = model.plan.ageless and space.step == 1
    if rates.birth_blocks is not None or (model.plan.probabilities and not yearly):
        raise InputError(
            "Crude rates need a model of annual rates, and this one has probabilities or blocks "
            "over a step. Give rates or counts, or build Regions from crude rates of your own."
        )
    size = memory.arrays(space.size("sex") + 4, space.size("region") ** 2)
    memory.require(size, "The matrix of crude rates", ["merge regions"])
    dated = [table for table in model.tables.values() if "year" in table.keys]
    if changing := [table.source for table in dated if table.frame["year"].nunique() > 1]:
        warn(
            f"{listing(changing)}: only the rates of {model.settings.start} become crude rates.",
            code="rates-held",
        )
    if counts := [name for name in COUNTS if getattr(rates, name) is not None]:
        warn(
            f"The model's {listing(counts)} enter the crude rate of increase, and so grow with it.",
            code="counts-as-rates",
        )


def _net_gain(rates: Rates, model: Model) -> np.ndarray:
    """Each region's annual change from everything but moves between regions."""
    if rates.infancy is not None and rates.infancy.child_mortality is not None:
        warn(
            "The crude death rate takes the first age group to be spread evenly over its years.",
            code="infancy-assumed",
        )
    people, dying = model.base, annual(rates, "mortality", model.plan)

    def count(values: Any, among: Any) -> np.ndarray:
        return (np.asarray(0 if values is None else values) * among).sum((0, 1, 2, 3))

    cells = np.ones_like(people)
    gain = count(rates.fertility, people[:1]) + count(rates.net_migration, people)
    gain += count(rates.immigration, cells) + count(rates.net_migrants, cells)
    gain += count(rates.entrants, cells[:, :1])
    return gain - count(dying, people) - count(rates.emigration, people)


@compiled
def _moves(flows: tuple[Flow, ...], people: jax.Array) -> Any:
    """A year's moves as (sex, origin, destination). Two flows ask `movers` for a matrix."""
    hazards = Hazards(None, moves=tuple(map(Route.of, flows)))
    return movers([Passage(people, Events(), ((hazards, people),))], flows=2)


def crude_rates(model: Model) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Each region's population, its rate of increase without migration, and its rates of moving."""
    model = without_totals(screened(model, CRUDE_RATES), model.rates)
    _check(model)
    rates, people = at(model.rates, model.settings.start), model.base
    regions, sizes = model.space.coordinate("region"), people.sum((0, 1, 2, 3))
    moves = np.zeros((len(sizes), len(sizes)))
    if rates.migration:
        with Runtime.choose().active():
            moves = np.asarray(_moves(rates.migration, people)).sum(0)
    increase = xr.DataArray(ratio(_net_gain(rates, model), sizes), {"region": regions})
    moving = xr.DataArray(ratio(moves, sizes[:, None]), {"origin": regions, "destination": regions})
    return increase.copy(data=sizes), increase, moving
