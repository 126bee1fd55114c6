"""`life_table`: the multiregional and multistate life table."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.cohorts import Starts, follow, starts, state_columns, state_size
from mrjax._src.analysis.lifetables.columns import COHORT_AXES, MOVES, dataset, labelled, onward
from mrjax._src.analysis.lifetables.regime import Regime
from mrjax._src.analysis.omissions import LIFE_TABLE
from mrjax._src.analysis.periods import Period
from mrjax._src.core import memory
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model

#: Arrays the size of a column that are alive at once, beside the cohorts' own columns.
_SPARE = 3


def _check_memory(regime: Regime, places: int, ages: int, columns: int, by_state: int) -> None:
    sexes, _, _, statuses, regions = regime.model.space.shape
    shape = sexes, ages, places, statuses, statuses, regions
    size = memory.arrays(columns + _SPARE, *shape, dtype=regime.runtime.dtype)
    first = min(regime.intervals)
    remedies = {
        f"ask for the first age alone (--ages {first}, or ages=[{first}])": ages > 1,
        "ask for some cohorts (--birthplace, or birthplace=[...])": places > 1,
        "leave out the columns by state (--no-by-state)": by_state > 0,
        "choose one birthplace's rates (--rates-of)": by_state > 1,
        "use --precision float32": regime.runtime.dtype == np.float64,
        "merge regions or statuses": True,
    }
    memory.require(
        size + by_state * state_size(regime, ages),
        f"A life table of {places * statuses:,} cohorts at {ages} ages",
        [remedy for remedy, helps in remedies.items() if helps],
    )


def _at_home(expectancy: np.ndarray, places: Starts, by_region: bool) -> np.ndarray:
    """The years in the region of birth; without regions, those in the first status."""
    if not by_region:
        return np.einsum("...iir->...i", expectancy)
    return np.take_along_axis(expectancy, places.region.reshape(1, 1, -1, 1, 1, 1), -1).sum((4, 5))


def _cohort_columns(
    regime: Regime, places: Starts, bounds: Sequence[int], names: Sequence[str]
) -> dict[str, xr.DataArray]:
    space = regime.model.space
    found = follow(regime, places, bounds, names)
    alive = found["survivors"].sum((-1, -2), keepdims=True).clip(0)
    found = {"expectancy": ratio_or_nan(onward(found["person_years"]), alive), **found}
    found["total_expectancy"] = total = found["expectancy"].sum((-1, -2))
    if "region" in space or "status" in space:
        at_home = _at_home(found["expectancy"], places, "region" in space)
        found["retention"] = ratio_or_nan(at_home, total)
    label = partial(labelled, space=space, axes=COHORT_AXES, birthplace=places.labels)
    columns = {name: label(values, age=bounds) for name, values in found.items()}
    if bounds[0] == 0 and 1 in regime.intervals:
        infants = follow(regime, places, [0, 1], ["deaths"], groups=1)["deaths"]
        columns["infant_mortality"] = label(infants.sum((-1, -2)), age=None)
    return columns


@renamed(birthplaces="birthplace")
def life_table(
    model: Model,
    *,
    year: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    ages: Sequence[int] | None = None,
    start_age: int | None = None,
    birthplace: Sequence[str] | None = None,
    rates_of: str | None = None,
    by_state: bool | None = None,
    events: bool = False,
    emigration: bool = True,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Follow a cohort from each region and status through one year's rates.

    Args:
        model: The model.
        year: The year whose rates hold throughout; by default the model's first.
        method: The method, in place of the model's.
        scenario: The scenario whose rates to take; by default the baseline.
        ages: Abridge the table to the groups that start at these ages; the last is open.
        start_age: The age at which the cohorts start; by default the model's first.
        birthplace: The regions whose cohorts to follow; by default all.
        rates_of: Where rates depend on birthplace, the one whose rates all cohorts live by. By
            default each has those of the people born in its region.
        by_state: Whether to add the columns that go by the state at each age. By default they are
            added unless `birthplace` is given or `ages` holds the first age alone.
        events: Whether to add each cohort's moves, changes of status and emigration.
        emigration: Whether emigrants leave the table, so that only years lived within the system
            count. Otherwise nobody emigrates.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.

    Returns:
        `expectancy(age, birthplace, region)`: the years that those born in `birthplace` who reach
        `age`, wherever they then are, will yet live in `region`. Beside it are the cohorts'
        `survivors`, `person_years`, `deaths`, `total_expectancy` and `retention`, and by the
        `origin` at each age, `probability`, `death_probability`, `survivorship` and
        `state_expectancy`. Statuses add the dimensions `initial_status` or `from_status`, and
        `status`.
    """
    period = Period.of(model, LIFE_TABLE, year, scenario, method=method)
    model, runtime = period.model, Runtime.choose(precision, device)
    emigration = emigration and period.rates.emigration is not None
    names = ["survivors", "person_years", "deaths"]
    if events:
        names += [name for d, pair in MOVES.items() if d in model.space for name in pair]
        names += ["emigrants"] if emigration else []
    with runtime.active():
        regime = Regime.of(model, period.rates, runtime, emigration)
        bounds = regime.bounds(start_age, ages)
        places = starts(regime, birthplace, rates_of)
        if by_state is None:
            by_state = birthplace is None and len(bounds) > 1
        groups = list(range(regime.birthplaces)) if rates_of is None else [places.rates_of[0]]
        _check_memory(regime, len(places.region), len(bounds), len(names), by_state * len(groups))
        columns = _cohort_columns(regime, places, bounds, names)
        if by_state:
            columns |= state_columns(regime, groups, bounds)
    run = period.attrs | {"precision": precision}
    run |= {"start_age": bounds[0]} if "age" in model.space else {}
    run["exits"] = "death and emigration" if emigration else "death"
    table = dataset(columns, run)
    return table if ages is None or bounds[0] in ages else table.isel(age=slice(1, None))
