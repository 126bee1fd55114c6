"""The columns of a life table that go by the state in which people are at each age."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.cohorts import Starts, follow, labels
from mrjax._src.analysis.lifetables.columns import labelled
from mrjax._src.analysis.lifetables.regime import Regime

#: Arrays the size of a column that are alive at once.
_ARRAYS = 6


def state_size(regime: Regime, ages: int) -> int:
    """The bytes that one birthplace's columns take while they are made."""
    sexes, _, _, statuses, regions = regime.model.space.shape
    return _ARRAYS * sexes * ages * (statuses * regions) ** 2 * regime.runtime.dtype.itemsize


def _survivorship(probability: np.ndarray, years: np.ndarray) -> np.ndarray:
    """``L(x + h) L(x)^-1``, without the cohorts, who may have died out or be all in one state."""
    ratios = np.zeros_like(probability)
    for sex, age in np.ndindex(len(years), years.shape[1] - 1):
        try:
            ratios[sex, age] = np.linalg.solve(
                years[sex, age], probability[sex, age] @ years[sex, age + 1]
            )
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
    axes = {
        "rates_of": space.coordinate("birthplace")[birthplaces] if regime.birthplaces > 1 else None,
        "sex": labels(space, "sex"),
        "age": np.array(bounds) if "age" in space else None,
        "origin": labels(space, "region"),
        "from_status": labels(space, "status"),
        "status": labels(space, "status"),
        "region": labels(space, "region"),
    }
    found = [matrices(regime, birthplace, bounds) for birthplace in birthplaces]
    return {
        name: labelled(np.stack([own.pop(name) for own in found]), axes) for name in list(found[0])
    }
