"""`life_table`: the multiregional and multistate life table."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables import cohorts
from mrjax._src.analysis.lifetables.cohorts import Starts, labels
from mrjax._src.analysis.lifetables.columns import dataset, labelled, onward, share
from mrjax._src.analysis.lifetables.regime import Regime, passing
from mrjax._src.analysis.lifetables.states import state_columns, state_size
from mrjax._src.analysis.omissions import LIFE_TABLE, screened
from mrjax._src.analysis.periods import Period
from mrjax._src.core import memory
from mrjax._src.core.released import renamed
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model
from mrjax_kernels import Rates

#: Arrays the size of a column that are alive at once, beside the cohorts' own columns.
_SPARE = 3


def _events(model: Model, rates: Rates) -> list[str]:
    kinds = {
        ("out_migrants", "in_migrants"): "region" in model.space,
        ("status_exits", "status_entries"): "status" in model.space,
        ("emigrants",): rates.emigration is not None,
    }
    return [name for names, present in kinds.items() if present for name in names]


def _check_memory(regime: Regime, places: int, ages: int, columns: int, by_state: int) -> None:
    sexes, _, _, statuses, regions = regime.model.space.shape
    cells = sexes * ages * places * statuses**2 * regions * (columns + _SPARE)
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
        cells * regime.runtime.dtype.itemsize + by_state * state_size(regime, ages),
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
    found = cohorts.follow(regime, places, bounds, names)
    alive = found["survivors"].sum((-1, -2), keepdims=True)
    found = {"expectancy": share(onward(found["person_years"]), alive), **found}
    found["total_expectancy"] = total = found["expectancy"].sum((-1, -2))
    if "region" in space or "status" in space:
        found["retention"] = share(_at_home(found["expectancy"], places, "region" in space), total)
    axes = {
        "sex": labels(space, "sex"),
        "age": np.array(bounds) if "age" in space else None,
        "birthplace": places.labels,
        "initial_status": labels(space, "status"),
        "status": labels(space, "status"),
        "region": labels(space, "region"),
    }
    columns = {name: labelled(values, axes) for name, values in found.items()}
    if bounds[0] == 0 and 1 in regime.intervals:
        infants = cohorts.follow(regime, places, [0, 1], ["deaths"], groups=1)["deaths"]
        columns["infant_mortality"] = labelled(infants.sum((-1, -2)), axes | {"age": None})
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
    period = Period.of(screened(model, LIFE_TABLE, method=method), year, scenario)
    model, rates = period.model, passing(period.rates, emigration)
    runtime = Runtime.choose(precision, device)
    names = ["survivors", "person_years", "deaths", *(_events(model, rates) if events else ())]
    with runtime.active():
        regime = Regime.of(model, rates, runtime)
        bounds = regime.bounds(start_age, ages)
        places = cohorts.starts(regime, birthplace, rates_of)
        if by_state is None:
            by_state = birthplace is None and len(bounds) > 1
        groups = list(range(regime.birthplaces)) if rates_of is None else [places.rates_of[0]]
        _check_memory(regime, len(places.region), len(bounds), len(names), by_state * len(groups))
        columns = _cohort_columns(regime, places, bounds, names)
        if by_state:
            columns |= state_columns(regime, groups, bounds)
    run = period.attrs | {"precision": precision}
    run |= {"start_age": bounds[0]} if "age" in model.space else {}
    run["exits"] = "death" if rates.emigration is None else "death and emigration"
    table = dataset(columns, run)
    return table if ages is None or bounds[0] in ages else table.isel(age=slice(1, None))
