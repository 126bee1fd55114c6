"""A model held at one year's rates and closed to arrivals: the growth matrix, as products."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from math import ceil
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.growth.krylov import BASIS
from mrjax._src.analysis.omissions import LONG_RUN
from mrjax._src.analysis.periods import COUNTS, Period
from mrjax._src.core import memory
from mrjax._src.core.errors import listing, warn
from mrjax._src.core.results import described
from mrjax._src.core.runtime import Device, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.model import Model
from mrjax._src.run import diagnosis
from mrjax._src.run.job import Job
from mrjax_kernels import Flow, Plan, Rates, Status, compiled, renewal, tune
from mrjax_kernels.arrays import total
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.plan import Band

#: Up to this many cells, compiling takes longer than computing, so one program does everything.
FEW_CELLS = 600

#: A small model's products come in lots of this many, so that similar models share a program.
_LOT = 24

#: Arrays the size of the population that the derivative of a step holds.
_REVERSE_ARRAYS = 150

_forward, _backward = compiled(renewal.forward), compiled(renewal.backward)
_linearise, _status = compiled(renewal.linearise), compiled(renewal.step_status)


@compiled
def _exit_rate(flows: tuple[Flow, ...]) -> jax.Array:
    return total(flow.exit_rate() for flow in flows)


def exit_rate(*flows: Flow) -> np.ndarray:
    """The rate of leaving each cell by some flows."""
    return np.asarray(_exit_rate(flows))


def _in_lots(plan: Plan) -> Plan:
    if plan.ends_work is None:
        return plan
    works = [plan.ends_work, *(band.work for band in plan.bands if band.work)]
    products = _LOT * ceil(max(work.products for work in works) / _LOT)
    most = Iterations(products, max(work.parts for work in works))
    return replace(plan, bands=tuple(Band(b.stop, most) for b in plan.bands[-1:]), ends_work=most)


class System:
    """The growth matrix `G` of a model. Its vectors are flat, in the order of the kernels' axes.

    Attributes:
        model: The model.
        year: The year whose rates hold.
        given: Those rates.
        rates: The same without counts of arrivals.
        plan: A plan with which the step is exactly linear.
    """

    def __init__(self, period: Period, runtime: Runtime) -> None:
        model, given = period.model, period.rates
        self.period, self.runtime = period, runtime
        self.model, self.given, self.year = model, given, period.year
        self.shape, self.small = model.space.shape, model.space.cells <= FEW_CELLS
        closed: dict[str, Any] = dict.fromkeys(COUNTS)
        self.rates = replace(given, **closed)
        one_step = model.replace(until=model.settings.start)
        plan = Job(one_step, {BASELINE: self.rates}, runtime).plan(fixed=True)
        self.plan = _in_lots(plan) if self.small else plan
        self.on_device = runtime.put(self.rates)
        safe = plan.method == "exponential" and plan.open_age == "accumulate" and not plan.ageless
        if not safe and _status(model.base, self.on_device, self.plan) == Status.OVERDRAWN:
            diagnosis.refuse(Status.OVERDRAWN, model, self.rates, self.year, "", model.base)

    def at_rates(self, rates: Rates) -> "System":
        """The same model at other rates."""
        return System(replace(self.period, rates=rates), self.runtime)

    def linearise(self, people: Any, values: Any) -> renewal.Linearised:
        """The step around a population and a set of values, as NumPy arrays."""
        arrays = (np.broadcast_to(x, self.model.space.cells) for x in (people, values))
        arrays = (x.astype(float).reshape(self.shape) for x in arrays)
        return jax.tree.map(np.asarray, _linearise(*arrays, self.on_device, self.plan))

    @cached_property
    def matrix(self) -> np.ndarray:
        """`G` written out, by rows.

        Each cell's survivors are in one sex and age group, so one product gives the rows of a
        state at every later age. Only the rows of the first age take a product each.
        """
        (sexes, ages, *_), cells = self.shape, self.model.space.cells
        remedies = ["merge regions or ages", "do without the matrix, which no analysis needs"]
        size = memory.arrays(5, cells, cells)  # with its copies, while it is labelled and written
        memory.require(size, f"A growth matrix of {cells:,} rows", remedies)
        index, matrix = np.arange(cells).reshape(sexes, ages, -1), np.zeros((cells, cells))

        def added(rows: Any) -> np.ndarray:
            return self.linearise(0, np.isin(index, rows).ravel()).values

        for row in index[:, 0].ravel():
            matrix[row] = added(row).ravel()
        later = index[:, np.minimum(np.arange(ages) + 1, ages - 1)]
        for state in range(index.shape[2]) if ages > 1 else ():
            matrix[later[..., [state]], index] = added(later[..., state]).reshape(index.shape)
        return matrix

    def advance(self, people: np.ndarray) -> np.ndarray:
        """``G people``, by the program that the slopes need anyway. It suits a few products."""
        return self.linearise(people, 0).people.ravel()

    def forward(self, people: np.ndarray) -> np.ndarray:
        """``G people``."""
        if self.small:
            return self.matrix @ people
        return np.asarray(_forward(people.reshape(self.shape), self.on_device, self.plan)).ravel()

    def backward(self, values: np.ndarray) -> np.ndarray:
        """``values G``."""
        return values @ self.matrix if self.small else self.linearise(0, values).values.ravel()

    def arrivals(self) -> np.ndarray:
        """Those whom the counts of arrivals leave in each cell after one step."""
        nobody, rates = np.zeros(self.shape), self.runtime.put(self.given)
        return np.asarray(_forward(nobody, rates, self.plan)).ravel()

    @cached_property
    def childbearing(self) -> int:
        """The number of age groups up to the last that bears children."""
        blocks, fertility = self.rates.birth_blocks, self.rates.fertility
        births = fertility if blocks is None else exit_rate(blocks)
        if births is None:
            return 0
        fertile = np.broadcast_to(births, self.shape)[0].any((1, 2, 3))
        return len(np.trim_zeros(fertile, "b"))

    @property
    def has_mothers_apart(self) -> bool:
        """Whether it pays to compute on the ages up to the end of childbearing alone."""
        return not self.small and 0 < self.childbearing < self.shape[1] - 1

    def warn_of_arrivals(self) -> None:
        """Say that counts of arrivals are left out, if there are any."""
        counts = {name: getattr(self.given, name) for name in COUNTS}
        names = [name.replace("migrants", "migration") for name, x in counts.items() if np.any(x)]
        if names:
            tables = self.model.tables  # a scenario may bring arrivals that have no table
            sources = listing(tables[name].source if name in tables else name for name in names)
            warn(
                f"{sources}: counts of arrivals do not grow with the population, so they are left "
                "out of its long-run growth, while rates of leaving still apply. For the "
                "population that they sustain, use stationary_population or mrjax stable "
                "--stationary.",
                code="left-out",
            )

    def label(self, cells: Any, without: Sequence[Any] = ()) -> xr.DataArray:
        """Label a flat vector, or an array in the kernels' layout."""
        cells = np.reshape(cells, self.shape) if np.ndim(cells) == 1 else cells
        return self.model.space.label(cells, without=without).copy()

    def result(self, variables: dict[str, Any], meanings: dict[str, tuple[str, str]]) -> xr.Dataset:
        """A result whose variables carry their long names and units."""
        return described(variables, meanings).assign_attrs(self.period.attrs, rates_year=self.year)


class Mothers:
    """The part of a system that renews itself: the first sex, up to its last fertile age.

    Nobody else has descendants, so this block of `G` sets the growth at a fraction of the cost.
    """

    def __init__(self, system: System) -> None:
        rates, self.ages = system.rates, system.childbearing
        # With no `a0`, the rule for infants' deaths tells the sexes apart by their number.
        sexes = system.shape[0] if rates.infancy is not None and rates.infancy.a0 is None else 1
        cut = replace(rates, newborns=None)
        cut = jax.tree.map(lambda x: x[:sexes, : self.ages + 1] if x.ndim >= 5 else x, cut)
        cut = replace(cut, newborns=rates.newborns)
        self.padded = np.zeros((sexes, self.ages + 1, *system.shape[2:]))
        self.size = self.padded[0, :-1].size
        self.plan = tune(replace(system.plan, open_age="accumulate"), self.padded, cut, fixed=True)
        self.rates = system.runtime.put(cut)
        self.forward, self.backward = (partial(self._product, k) for k in (_forward, _backward))

    def _product(self, kernel: Any, x: np.ndarray) -> np.ndarray:
        self.padded.reshape(-1)[: self.size] = x
        return np.asarray(kernel(self.padded, self.rates, self.plan)).ravel()[: self.size]


@contextmanager
def system_at(
    model: Model,
    year: int | None,
    scenario: str | None,
    method: Method | None,
    device: Device | None,
) -> Iterator[System]:
    """The system of a model at one year's rates, with its runtime active."""
    period = Period.of(model, LONG_RUN, year, scenario, method=method)
    if year is None and period.changing:
        warn(
            f"The rates change by year; those of {period.year} are held. "
            "Set `year` to choose others.",
            code="rates-held",
        )
    runtime = Runtime.choose("float64", device)
    size = memory.arrays(_REVERSE_ARRAYS + BASIS, model.space.cells)
    memory.require(size, "Long-run growth", ["merge regions or ages", "do not track birthplace"])
    with runtime.active():
        yield System(period, runtime)
