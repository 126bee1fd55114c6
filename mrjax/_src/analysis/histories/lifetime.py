"""The life history of a life table's cohorts."""

from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.analysis.histories.migrants import KINDS
from mrjax._src.analysis.histories.parts import Of, dimension_of
from mrjax._src.analysis.histories.projected import HISTORIES, sorted_by_history
from mrjax._src.analysis.lifetables.cohorts import Starts, follow, matrices, starts, state_size
from mrjax._src.analysis.lifetables.columns import COHORT_AXES, MOVES, labelled
from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.analysis.omissions import LIFE_TABLE
from mrjax._src.analysis.periods import Period
from mrjax._src.core import memory
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.results import described
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model

#: Survivorship applied to those who are in the same region, or status, after it. The axes are
#: sex (x), place (p), first status (i), status (s, f) and region (r, o).
_STAYING = {"region": "xpifr,xrfsr->xpisr", "status": "xpiso,xossr->xpisr"}

_MEANINGS = {
    "person_years": ("years lived in the age group", "years per member of the cohort"),
    "expectancy": ("years lived in all", "years per member of the cohort"),
    "mean_age": ("mean age at which those years are lived", "years"),
    "moves": ("moves in the age group", "per member of the cohort"),
    "lifetime_moves": ("moves in all", "per member of the cohort"),
    "mean_age_of_moves": ("mean age at which those moves are made", "years"),
}


def _native(model: Model, places: Starts, of: Of) -> np.ndarray:
    """Each cohort's home states, on the axes (place, first status, status, region)."""
    if of == "status":
        return np.eye(model.space.size("status"), dtype=bool)[None, :, :, None]
    return (places.region[:, None] == np.arange(model.space.size("region")))[:, None, None]


def _settled(regime: Regime, places: Starts, years: np.ndarray, of: Of) -> np.ndarray:
    """The person-years of stayers, in their home states, and of old aliens, in the others."""
    native, bounds = _native(regime.model, places, of), regime.bounds(None, None)[-years.shape[1] :]
    native = np.broadcast_to(native, years.shape[2:])
    settled = np.zeros_like(years)
    settled[:, 0] = years[:, 0] * native
    for birthplace in np.unique(places.rates_of):
        ratios = matrices(regime, birthplace, bounds)["survivorship"]
        own = places.rates_of == birthplace
        for age in range(len(bounds) - 1):
            could_stay = np.where(native[own], settled[:, age, own], years[:, age, own])
            settled[:, age + 1, own] = np.einsum(_STAYING[of], could_stay, ratios[:, age])
    return settled


def _moves(leaving: np.ndarray, arriving: np.ndarray, native: np.ndarray) -> np.ndarray:
    """Each cohort's moves, by the `KINDS` on a new first axis."""
    primary, back, every = (x.sum((-1, -2)) for x in (leaving * native, arriving * native, leaving))
    onward = every - primary - back
    onward[onward < 32 * np.finfo(onward.dtype).eps * every] = 0  # none, but for rounding
    return np.stack([primary, back, onward, every])


def life_history(
    model: Model,
    *,
    of: Of | None = None,
    year: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    start_age: int | None = None,
    rates_of: str | None = None,
    emigration: bool = True,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Divide the years and the moves of each life table cohort by its members' pasts.

    `of` says whether the history is one of regions or of statuses. The other arguments are those
    of `mrjax.life_table`. Mean ages take each group at its middle, and the open group as if it
    were as wide as the others.

    Returns:
        By `history` (stayer, returner, old alien, new alien): `person_years` by age and state,
        their sum `expectancy`, and `mean_age`. By `kind` (primary, return, onward, all): `moves`
        by age, their sum `lifetime_moves`, and `mean_age_of_moves`.
    """
    period = Period.of(model, LIFE_TABLE, year, scenario, method=method)
    model, runtime = period.model, Runtime.choose(precision, device)
    of, space = dimension_of(model, of), model.space
    if "age" not in space:
        raise InputError(
            "A life history needs a model by age. Add ages, or project with `stayers`."
        )
    with runtime.active():
        regime = Regime.of(model, period.rates, runtime, emigration)
        bounds, places = regime.bounds(start_age, None), starts(regime, None, rates_of)
        space.index("age", bounds[0], "start_age")
        size = 3 * state_size(regime, len(bounds)) * len(places.region) / space.size("region")
        memory.require(size, "This life history", ["merge regions", "use --precision float32"])
        found = follow(regime, places, bounds, ["person_years", *MOVES[of]])
        years, native = found["person_years"], _native(model, places, of)
        years = sorted_by_history(years, _settled(regime, places, years, of), native)
    moves = _moves(found[MOVES[of][0]], found[MOVES[of][1]], native)
    own: dict[str, Any] = {"age": bounds, "birthplace": places.labels}
    own |= {"history": np.array(HISTORIES, object), "kind": np.array(KINDS, object)}
    variables = {
        "person_years": labelled(years, space, ("history", *COHORT_AXES), **own),
        "moves": labelled(moves, space, ("kind", *COHORT_AXES), **own),
    }
    for name, whole, mean in (
        ("person_years", "expectancy", "mean_age"),
        ("moves", "lifetime_moves", "mean_age_of_moves"),
    ):
        by_age = variables[name]
        by_age = by_age.sum([d for d in ("region", "status") if d in by_age.dims], skipna=False)
        variables[whole] = by_age.sum("age", skipna=False)
        weighted = (by_age * (by_age["age"] + space.step / 2)).sum("age", skipna=False)
        variables[mean] = ratio_or_nan(weighted, variables[whole])
    return described(variables, _MEANINGS).assign_attrs(period.attrs, precision=precision)
