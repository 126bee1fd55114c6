"""A life table's cohorts: where each starts, and whose rates it lives by."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.space import Space
from mrjax._src.data.states import birthplace_by_region
from mrjax._src.model.model import Model

#: Cells followed at once. Arrays of this size stay in a processor's cache.
CHUNK = 250_000


def labels(space: Space, dimension: str) -> np.ndarray | None:
    """A dimension's coordinate; None if the model lacks it."""
    return space.coordinate(dimension) if dimension in space else None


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
    names: Any = labels(space, dimension)
    return Starts(
        None if names is None else names[chosen], chosen * (dimension == "region"), groups
    )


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
        own = regime.of_birthplace(birthplace)
        members = np.flatnonzero(places.rates_of == birthplace)
        chunks = np.array_split(members, -(-len(members) // most))
        width = len(chunks[0])  # the others are padded to it, and so share its program
        for chunk in chunks:
            people = np.zeros((sexes, 1, width, statuses, statuses, regions))
            people[:, 0, np.arange(len(chunk)), :, :, places.region[chunk]] = np.eye(statuses)
            columns = people.reshape(sexes, 1, -1, statuses, regions)
            for age, group in zip(
                range(shape[1]), own.follow(columns, bounds, sums, afresh), strict=False
            ):
                for name, values in found.items():
                    values[:, age, chunk] = group[name].reshape(people.shape)[:, 0, : len(chunk)]
    return found
