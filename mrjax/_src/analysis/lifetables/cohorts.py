"""Follow cohorts through a life table: from where they start, or afresh from each age's states."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.columns import labelled
from mrjax._src.analysis.lifetables.intervals import BIRTHPLACE, pick
from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.core import memory
from mrjax._src.core.errors import InputError, listing
from mrjax._src.data.states import birthplace_by_region
from mrjax._src.model.model import Model

#: Cells followed at once. Arrays of this size stay in a processor's cache.
CHUNK = 250_000
#: Arrays the size of a column that are alive at once.
_ARRAYS = 6


@dataclass(frozen=True)
class Starts:
    """Places in which cohorts start, one cohort in each status.

    Attributes:
        labels: Their names; None if the model has neither regions nor birthplaces.
        region: The region of each.
        rates_of: The birthplace whose rates hold for each.
    """

    labels: np.ndarray | None
    region: np.ndarray
    rates_of: np.ndarray


def _native_rates(model: Model, regions: np.ndarray) -> np.ndarray:
    born = birthplace_by_region(model.space, model.settings)[:, regions]
    if not born.any(0).all():
        region = model.space.labels["region"][regions[np.argmin(born.any(0))]]
        raise InputError(
            f"The rates depend on birthplace, and none is named for those born in {region}. Choose "
            f"whose rates to use with --rates-of: {listing(model.space.labels['birthplace'])}."
        )
    return born.argmax(0)


def starts(regime: Regime, birthplaces: Sequence[str] | None, rates_of: str | None) -> Starts:
    """The places named, or all: the regions, or without regions the model's birthplaces."""
    space = regime.model.space
    dimension = "birthplace" if "birthplace" in space and "region" not in space else "region"
    chosen = np.arange(space.size(dimension))
    if birthplaces is not None:
        named = [birthplaces] if isinstance(birthplaces, str) else dict.fromkeys(birthplaces)
        chosen = np.array([space.index(dimension, name, "birthplace") for name in named], int)
        if not len(chosen):
            raise InputError("`birthplace` is empty. Name one, or leave it out.")
    groups = np.zeros_like(chosen)
    if rates_of is not None:
        groups += space.index("birthplace", rates_of, "rates_of") * (regime.birthplaces > 1)
    elif regime.birthplaces > 1:
        groups = _native_rates(regime.model, chosen) if dimension == "region" else chosen
    names = space.coordinate(dimension)[chosen] if dimension in space else None
    return Starts(names, chosen * (dimension == "region"), groups)


def follow(
    regime: Regime,
    places: Starts,
    bounds: Sequence[int],
    names: Sequence[str],
    afresh: bool = False,
    groups: int | None = None,
) -> dict[str, np.ndarray]:
    """Follow one person from each status of each place, through the first `groups` age groups.

    Returns the arrays `names` of `Regime.follow`, as (sex, age, place, status at the start,
    status, region).
    """
    sexes, _, _, statuses, regions = regime.model.space.shape
    shape = (sexes, groups or len(bounds), len(places.region), statuses, statuses, regions)
    found = {name: np.empty(shape, regime.runtime.dtype) for name in names}
    sums = [name for name in names if name not in ("survivors", "left")]
    most = max(CHUNK // (sexes * statuses**2 * regions), 16 // statuses, 1)
    for birthplace in np.unique(places.rates_of):
        own = replace(regime, intervals=pick(regime.intervals, BIRTHPLACE, birthplace))
        members = np.flatnonzero(places.rates_of == birthplace)
        chunks = np.array_split(members, -(-len(members) // most))
        width = len(chunks[0])  # the others are padded to it, and so share its program
        for chunk in chunks:
            people = np.zeros((sexes, 1, width, statuses, statuses, regions))
            people[:, 0, np.arange(len(chunk)), :, :, places.region[chunk]] = np.eye(statuses)
            columns = people.reshape(sexes, 1, -1, statuses, regions)
            passage = own.follow(columns, bounds, sums, afresh)
            for age, group in enumerate(islice(passage, groups)):
                for name, values in found.items():
                    values[:, age, chunk] = group[name].reshape(people.shape)[:, 0, : len(chunk)]
    return found


def state_size(regime: Regime, ages: int) -> float:
    """The bytes that one birthplace's columns take while they are made."""
    sexes, _, _, statuses, regions = regime.model.space.shape
    return memory.arrays(
        _ARRAYS, sexes, ages, (statuses * regions) ** 2, dtype=regime.runtime.dtype
    )


def _survivorship(probability: np.ndarray, years: np.ndarray) -> np.ndarray:
    """``L(x + h) L(x)^-1``, without the cohorts, who may have died out or be all in one state."""
    ratios = np.zeros_like(probability)
    for sex, age in np.ndindex(len(years), years.shape[1] - 1):
        try:
            later = probability[sex, age] @ years[sex, age + 1]
            ratios[sex, age] = np.linalg.solve(years[sex, age], later)
        except np.linalg.LinAlgError:  # everyone swaps states, and the ratio is not defined
            ratios[sex, age] = np.nan
    return ratios


def matrices(regime: Regime, birthplace: int, bounds: Sequence[int]) -> dict[str, np.ndarray]:
    """One birthplace's columns, as (sex, age, origin, status there, status, region)."""
    space = regime.model.space
    regions = np.arange(space.size("region"))
    everywhere = Starts(None, regions, np.full_like(regions, birthplace))
    found = follow(regime, everywhere, bounds, ("left", "person_years", "deaths"), afresh=True)
    sexes, ages, *_ = shape = found["left"].shape
    dying = found.pop("deaths").sum((-1, -2))

    def square(name: str) -> np.ndarray:
        """As (sex, age, state, new state), both in the order (region, status)."""
        return found.pop(name).swapaxes(-1, -2).reshape(sexes, ages, shape[2] * shape[3], -1)

    probability, years = square("left"), square("person_years")
    squares = {"probability": probability}
    if list(bounds) == list(space.labels.get("age", ())[-len(bounds) :]):
        squares["survivorship"] = _survivorship(probability, years)
    for age in reversed(range(ages - 1)):
        years[:, age] += probability[:, age] @ years[:, age + 1]
    squares["state_expectancy"] = years
    unfolded = (*shape[:4], shape[5], shape[4])
    return {"death_probability": dying} | {
        name: x.reshape(unfolded).swapaxes(-1, -2) for name, x in squares.items()
    }


def state_columns(
    regime: Regime, birthplaces: Sequence[int], bounds: Sequence[int]
) -> dict[str, xr.DataArray]:
    """The labelled columns, along `rates_of` if the rates depend on birthplace."""
    space = regime.model.space
    axes = ("rates_of", "sex", "age", "origin", "from_status", "status", "region")
    places = space.coordinate("birthplace")[birthplaces] if regime.birthplaces > 1 else None
    label = partial(labelled, space=space, axes=axes, rates_of=places, age=bounds)
    found = [matrices(regime, birthplace, bounds) for birthplace in birthplaces]
    return {name: label(np.stack([own.pop(name) for own in found])) for name in list(found[0])}
