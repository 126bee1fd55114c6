"""A model's crude rates by region: its own rates, weighted by its base population."""

from typing import Any

import numpy as np
import xarray as xr

from mrjax import memory
from mrjax.building.events import ratio
from mrjax.errors import InputError, listing, warn
from mrjax.model import Model
from mrjax.runtime import Runtime
from mrjax_kernels import Events, Rates, at
from mrjax_kernels.hazards import Hazards, Passage, Route
from mrjax_kernels.movers import movers


def _check(model: Model) -> None:
    if not isinstance(model, Model):
        raise InputError("Regions.of takes a Model. Read a folder with mrjax.load first.")
    space, rates = model.space, model.rates
    if "region" not in space:
        raise InputError("The model has no regions. Give its population by region.")
    yearly = model.plan.ageless and space.step == 1
    if rates.birth_blocks is not None or (model.plan.probabilities and not yearly):
        raise InputError(
            "Crude rates need a model of annual rates, and this one has probabilities or blocks "
            "over a step. Give rates or counts, or build Regions from crude rates of your own."
        )
    size = 8 * space.size("region") ** 2 * (space.size("sex") + 4)
    memory.require(size, "The matrix of crude rates", ["merge regions"])
    changing = [
        t.source
        for t in model.tables.values()
        if "year" in t.keys and t.frame["year"].nunique() > 1
    ]
    if changing:
        warn(f"{listing(changing)}: only the rates of {model.settings.start} become crude rates.")
    if rates.response is not None or rates.reclassification is not None:
        warn("Crude rates leave out the model's [response] and [reclassification].")
    counts = [
        name
        for name in ("immigration", "entrants", "net_migrants")
        if getattr(rates, name) is not None
    ]
    if counts:
        warn(
            f"The model's {listing(counts)} enter the crude rate of increase, and so grow with it."
        )


def _deaths(rates: Rates, model: Model) -> np.ndarray:
    deaths = rates.mortality * model.base
    if rates.infancy is not None and rates.infancy.child_mortality is not None:
        warn("The crude death rate takes the first age group to be spread evenly over its years.")
        children, step = rates.infancy.child_mortality * model.base[:, :1], model.space.step
        deaths[:, :1] = (deaths[:, :1] + (step - 1) * children) / step
    return deaths


def _net_gain(rates: Rates, model: Model) -> np.ndarray:
    """Each region's annual change from everything but moves between regions."""
    people = model.base

    def count(values: Any, among: Any) -> np.ndarray:
        return (np.asarray(0 if values is None else values) * among).sum((0, 1, 2, 3))

    cells = np.ones_like(people)
    gain = count(rates.fertility, people[:1]) + count(rates.net_migration, people)
    gain += count(rates.immigration, cells) + count(rates.net_migrants, cells)
    gain += count(rates.entrants, cells[:, :1])
    return gain - count(_deaths(rates, model), 1) - count(rates.emigration, people)


def crude_rates(model: Model) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Each region's population, its rate of increase without migration, and its rates of moving."""
    _check(model)
    rates, people = at(model.rates, model.settings.start), model.base
    regions, sizes = model.space.coordinate("region"), people.sum((0, 1, 2, 3))
    moves = np.zeros((len(sizes), len(sizes)))
    if rates.migration:
        with Runtime.choose().active():
            hazards = Hazards(rates.mortality, moves=tuple(map(Route.of, rates.migration)))
            passage = Passage(people, Events(), ((hazards, people),))  # type: ignore[arg-type]
            moves = np.asarray(movers([passage], flows=2)).sum(0)  # two flows ask for a matrix
    ends = {"origin": regions, "destination": regions}
    return (
        xr.DataArray(sizes, {"region": regions}),
        xr.DataArray(ratio(_net_gain(rates, model), sizes), {"region": regions}),
        xr.DataArray(ratio(moves, sizes[:, None]), ends),
    )
