"""A history as the parameters of a model schedule, fitted to each of its years."""

import warnings
from collections.abc import Mapping
from dataclasses import field
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import ModelWarning, listing, suggest, warn
from mrjax._src.core.settings.forecasts import Forecast
from mrjax._src.data.schedules.ages import evaluation
from mrjax._src.data.schedules.constraints import Constraints
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.fitting import fit_schedule
from mrjax._src.data.schedules.starts import Values
from mrjax._src.model.forecasting.history import COUNTED, History
from mrjax._src.model.forecasting.indexes import Reduction
from mrjax_kernels import compiled
from mrjax_kernels.arrays import pytree
from mrjax_kernels.curves import HUMPS, Ages, schedule
from mrjax_kernels.fitting import PIVOT, Form, coordinates, parameters
from mrjax_kernels.shapes import Array

#: The variant that a curve takes by default. One variant must serve all years.
_VARIANTS = {"rogers-castro": "7", "coale-trussell": "all-women"}

#: The parameters held by default. One year's data say little of them, so their fits jump about.
_SHAPES = ("alpha1", *(f"{name}{n}" for n in HUMPS for name in ("alpha", "lambda")), *"BCEF")

#: The log of alpha over lambda at which a hump is all but symmetric. Far beyond, `a` underflows.
_SYMMETRIC = np.log(100)


@pytree
class ScheduleCurve:
    """Schedules whose coordinates follow the indexes.

    Attributes:
        last: The last year's coordinates, as (coordinate, schedule).
        moving: The positions in it of those that the indexes replace.
        cells: Each series' schedule and age group.
        scale: What turns each series' value of the curve into its own units.
    """

    last: Array
    moving: Array
    ages: Ages
    cells: Array
    scale: Array
    form: Form = field(metadata={"static": True})

    def __call__(self, indexes: jax.Array) -> jax.Array:
        place = jnp.repeat(self.last[..., None], len(indexes), -1).at[self.moving].set(indexes.T)
        for n in sorted({*HUMPS} & {*self.form.peaked}):  # height, peak and width stay the same
            fall, rise = (self.form.names.index(f"{name}{n}") for name in ("alpha", "lambda"))
            excess = jnp.maximum(place[fall] - place[rise] - _SYMMETRIC, 0) / 2
            place = place.at[fall].add(-excess).at[rise].add(excess)
        values = schedule(self.form.curve, parameters(self.form, list(place)), self.ages)
        return values.swapaxes(0, 1)[(slice(None), *self.cells)] * self.scale


_evaluate = compiled(ScheduleCurve.__call__)


class _Fits:
    """Fits of one curve to a history's schedules; `owner` is the schedule of each series."""

    def __init__(self, history: History, forecast: Forecast) -> None:
        self.history, (self.owner, self.names) = history, history.schedules()
        family = family_named(str(forecast.schedule), history.source)
        if family.deaths and history.component != "mortality":
            history.fail(f"{family.name} describes death rates. Choose another `schedule`.")
        variant = forecast.variant or _VARIANTS.get(family.name, str(len(family.ranges)))
        if variant == "auto":
            history.fail("one variant must serve all years. Name it, or leave `variant` out.")
        standard = None if forecast.standard is None else forecast.standard.table
        self.asked = Constraints(family, variant, "squares", {}, {}, {}, False, standard=standard)
        self.fit = partial(fit_schedule, variant=variant, standard=standard, last_open=False)
        for name in set(forecast.hold or ()) - set(known := self.asked.names(self.asked.largest)):
            history.fail(f"`hold` names {name!r}, which is no parameter. {suggest(name, known)}")

    def _rows(self, which: np.ndarray, pooled: bool) -> pd.DataFrame:
        history, own = self.history, np.isin(self.owner, which)
        counted = history.component in COUNTED
        exposed = history.exposure is not None and not counted
        years, events = history.years[:1] if pooled else history.years, history.events[:, own]
        if pooled:
            events = events.sum(0) if exposed else events.mean(0)
        ages = np.array([str(group) for group in history.age_groups])[history.positions["age"][own]]
        cells = pd.DataFrame({"series": self.owner[own], "age": ages})
        rows = pd.DataFrame({"year": years}).merge(cells, how="cross")
        rows["count" if counted or exposed else "rate"] = events.ravel()
        if history.exposure is not None:
            exposure = history.exposure[:, own]
            rows["exposure"] = exposure.sum(0) if pooled else exposure.ravel()
        return rows

    def run(self, which: np.ndarray, fixed: Mapping[str, float], pooled: bool = False) -> Values:
        """Each parameter of the schedules `which`, as (year, schedule); `pooled` has one year."""
        family = self.asked.family
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r".*fit\(s\) failed", ModelWarning)  # refused below
            found = self.fit(family.name, self._rows(which, pooled), fixed=fixed)
        found = found.sel(series=which).transpose("year", "series", ...)
        for year, index in np.argwhere(found["convergence"].values != "converged"):
            when = "all years together" if pooled else self.history.years[year]
            self.history.fail(
                f"the fit of {family.name} to {self.names[which[index]]} in {when} has the status "
                f"{found['convergence'].values[year, index]!r}. Choose another curve or "
                "`variant`, `hold` some parameters, merge thin series, or use Lee-Carter."
            )
        names = self.asked.names(self.asked.largest)
        return {n: np.nan_to_num(found[n].values, nan=family.ranges[n].usual) for n in names}

    def _vanishing(self, found: Values, index: int) -> list[str]:
        """The parameters of the terms that a schedule has in some years and not in others."""
        family = self.asked.family
        names: list[str] = []
        for term in self.asked.terms(self.asked.largest):
            size = next(iter(family.terms[term]))
            absent = found[size][:, index] == 0
            if family.may_vanish(size) and absent.any() and not absent.all():
                names += family.terms[term]
        return names

    def yearly(self, hold: list[str]) -> Values:
        """Each parameter as (year, schedule). A held one has its value in the pooled years."""
        every, shape = np.arange(len(self.names)), (len(self.history.years), len(self.names))
        pooled = self.run(every, {}, pooled=True)
        found = {n: np.broadcast_to(x, shape).copy() for n, x in pooled.items()}
        found = found if hold else self.run(every, {})
        also: dict[str, list[str]] = {}
        for index in range(len(every)):
            held: list[str] = []
            while more := [n for n in (*hold, *self._vanishing(found, index)) if n not in held]:
                held += more
                fixed = {name: float(pooled[name][0, index]) for name in held}
                for name, values in self.run(every[[index]], fixed).items():
                    found[name][:, index] = values[:, 0]
            if unasked := [name for name in held if name not in hold]:
                also[self.names[index]] = unasked
        if also:
            name, unasked = next(iter(also.items()))
            warn(
                f"{self.history.source}: in {len(also)} schedule(s) a term is zero in some years, "
                f"so it is held at its value for all years together: for {name}, "
                f"{listing(unasked)}. Add those to `hold` to confirm that.",
                code="term-held",
            )
        return found


def _name(form: Form, parameter: str) -> str:
    """A coordinate in words."""
    number, word = parameter[-1], parameter
    if number in form.peaked and parameter in (f"a{number}", f"mu{number}"):
        height = f"size at {PIVOT}" if number == "4" else f"height {number}"
        word = height if parameter.startswith("a") else f"peak age {number}"
    return f"log {word}" if parameter in form.logs else word


def _rest(history: History, owner: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """What the last year has above the curve, taking zeros as the schedule's lowest rate.

    Without it a curve's far tail, where it is next to nothing, could give any multiplier.
    """
    positive = np.where(history.values > 0, history.values, np.inf).min(0)
    lowest = pd.Series(positive).groupby(owner).transform("min").to_numpy()
    return np.maximum(np.fmax(history.values[-1], lowest) - fitted, 0)


def schedule_parameters(history: History, forecast: Forecast) -> Reduction:
    """The parameters that change, on scales on which any value makes a valid curve."""
    fits = _Fits(history, forecast)
    family, form = fits.asked.family, fits.asked.form(fits.asked.largest)
    hold = [n for n in form.names if n in (_SHAPES if forecast.hold is None else forecast.hold)]
    found = fits.yearly(hold)
    form = form._replace(
        logs=tuple(name for name in form.names if name not in family.signed),
        peaked=tuple(n for n in form.peaked if not {f"a{n}", f"mu{n}"} & set(hold)),
    )
    with np.errstate(divide="ignore", invalid="ignore"):  # an absent term stays at minus infinity
        place = np.stack(coordinates(form, found, np), 1)
        moving = np.nonzero(np.ptp(place, axis=0) > 1e-9)
    if not len(moving[0]):
        history.fail("no parameter changes from year to year. `hold` fewer of them.")
    ages = evaluation(family, history.age_groups, standard=fits.asked.standard)
    cells = fits.owner, history.positions["age"]
    scale = np.where(history.component in COUNTED, history.widths[cells[1]], 1.0)
    curve = ScheduleCurve(place[-1], moving, ages, cells, scale, form)
    indexes = place[:, moving[0], moving[1]]
    with jax.enable_x64(True):
        fitted = np.asarray(_evaluate(curve, indexes[-1:]))[0]
    names = [f"{fits.names[s]}: {_name(form, form.names[c])}" for c, s in zip(*moving, strict=True)]
    report = xr.Dataset(
        {n: history.label(x[:, fits.owner], "age", year=history.years) for n, x in found.items()}
    )
    return Reduction(indexes, names, curve, report, _rest(history, fits.owner, fitted))
