"""Project parts of a population apart. The step is linear, so the parts add up to the whole."""

from dataclasses import replace
from typing import Any, Literal

import jax
import numpy as np

from mrjax._src.analysis.omissions import HISTORIES, refuse, screened
from mrjax._src.analysis.periods import scenario_rates
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.run import diagnosis
from mrjax._src.run.job import Job
from mrjax_kernels import Plan, Rates, at, compiled, step
from mrjax_kernels.arrays import total

Of = Literal["region", "status"]


def _arriving(rates: Rates, year: int, share: jax.Array) -> Rates:
    """The year's rates with a share of those who come from outside."""
    now = at(rates, year)
    outside = {name: getattr(now, name) for name in ("immigration", "entrants")}
    return replace(now, **{name: x * share for name, x in outside.items() if x is not None})


@compiled
def _whole(people: jax.Array, share: jax.Array, rates: Rates, plan: Plan, year: int) -> Any:
    outcome = step(people, _arriving(rates, year, share), plan, year, nan_from=None)
    return outcome.population, outcome.events.births, outcome.status


@compiled
def _part(
    people: jax.Array, births: jax.Array, share: jax.Array, rates: Rates, plan: Plan, year: int
) -> jax.Array:
    now = _arriving(rates, year, share)
    entrants = total([births / plan.step, now.entrants])  # they enter as the newborn do
    childless = replace(now, fertility=None, birth_blocks=None, entrants=entrants)
    return step(people, childless, plan, year).population


def dimension_of(model: Model, of: Of | None) -> Of:
    """The dimension whose changes make up a history: regions, unless the model has none."""
    of = of or ("region" if "region" in model.space else "status")
    check_choice("of", of, "region", "status")
    if of not in model.space:
        raise InputError(f"The model has no {of}, so nobody changes it. Add that column.")
    return of


def masks(model: Model, dimension: str) -> np.ndarray:
    """For each label of a dimension, the cells that have it, in the kernels' layout."""
    shape = [-1 if d == dimension else 1 for d in DIMENSIONS]
    size = model.space.size(dimension)
    return np.eye(size, dtype=bool).reshape(size, *shape)


def prepared(model: Model, until: int | None, method: Method | None, tracked: bool) -> Model:
    """The model as it is to be run, refused if its people cannot be followed."""
    model = screened(model, HISTORIES, until=until, method=method)
    untracked = tracked and "birthplace" not in model.space
    return model.replace(track=["birthplace"]) if untracked else model


class Parts:
    """Advances parts of a population, each as (sex, age, birthplace, status, region)."""

    def __init__(
        self, model: Model, scenario: str | None, precision: Precision, device: Device | None
    ) -> None:
        self.model, self.name = model, scenario or BASELINE
        rates, self.runtime = scenario_rates(model, scenario), Runtime.choose(precision, device)
        refuse(HISTORIES, [f"the `total` of {margin.source}" for margin in rates.controls])
        self.job = Job(model, {self.name: rates}, self.runtime)
        with self.runtime.active():
            self.plan, self.rates = self.job.plan(), self.runtime.put(rates)
        self.years, self.starts = model.years(), model.years()[:-1].tolist()
        self.attrs = provenance(model, precision=self.runtime.dtype.name, scenario=self.name)

    def store(self, *shape: int) -> np.ndarray:
        """Zeros for a result, if it fits in memory."""
        dtype = self.runtime.dtype
        cells = np.prod(shape, dtype=float) + memory.STEP_ARRAYS * self.model.space.cells
        remedies = ["choose an earlier --until", "merge regions", "use --precision float32"]
        memory.require(memory.arrays(1.5, cells, dtype=dtype), "This life history", remedies)
        return np.zeros(shape, dtype)

    def _spread(self, x: Any, sexes: int | None = None, ages: int | None = None) -> np.ndarray:
        """An array for every cell, or for only so many sexes and ages."""
        shape = self.model.space.shape
        shape = (sexes or shape[0], ages or shape[1], *shape[2:])
        return np.broadcast_to(np.asarray(x, self.runtime.dtype), shape)

    def whole(self, people: np.ndarray, year: int, share: Any = 1) -> tuple[np.ndarray, Any]:
        """The population after a step that lets in a share of the arrivals, and its births."""
        given = self._spread(people), self._spread(share, 1, 1)
        with self.runtime.active():
            after, births, status = jax.device_get(_whole(*given, self.rates, self.plan, year))
            if status:
                rates, where = self.job.variants[self.name], self.job.where(self.name)
                diagnosis.refuse(int(status), self.model, rates, year, where, given[0], after)
        return after, 0 if births is None else births

    def part(self, people: Any, year: int, births: Any = 0, share: Any = 0) -> np.ndarray:
        """The survivors of some people, of some of the step's births, and a share of arrivals."""
        given = self._spread(people), self._spread(births, ages=1), self._spread(share, 1, 1)
        with self.runtime.active():
            return np.asarray(_part(*given, self.rates, self.plan, year))
