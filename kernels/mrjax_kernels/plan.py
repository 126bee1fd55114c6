"""The static half of a step: everything that decides which program is compiled."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import numpy as np

from mrjax_kernels.arrays import STATUS, region_axis
from mrjax_kernels.iteration import Iterations
from mrjax_kernels.shapes import Cells

Method = Literal["exponential", "linear", "transition", "office"]
OpenAge = Literal["accumulate", "stationary"]

#: A hazard of dying within a step that is above this says that all die, and not how soon.
CERTAIN = 10

#: The index of the cohort born during the step.
NEWBORN = -1

#: The default tolerance in float64.
TOLERANCE = 1e-9

#: With this many states or fewer products cost next to nothing, and run to rounding by default.
_FEW_STATES = 64


class Band(NamedTuple):
    """Cohorts that take the same number of products: those from the last band's `stop` to this.

    Without `work`, the count is taken from the rates while the step runs.
    """

    stop: int
    work: Iterations | None = None


@jax.tree_util.register_static
@dataclass(frozen=True)
class Plan:
    """How a step is taken. `tune` fills in `bands`, `ends_work` and `rounds`.

    Attributes:
        step: The step, and the width of the age groups, in years.
        method: How a cohort goes through a step.
        open_age: How the last age group is closed.
        ageless: Whether the model has no age. All its hazards then act on the people at the
            step's start, whatever the method.
        probabilities: The fields of `Rates` that hold probabilities over a step, by age at its
            start unless they are among `by_end_age`.
        by_start_age: The fields of `Rates` that are by cohort, named by age at the step's start.
        by_end_age: The same, named by age at its end; the first age is the newborn cohort.
        tolerance: The bound on a step's error, as a share of each cohort. None takes 2e-5 in
            float32; in float64, 1e-9, or 1e-14 for up to 64 states.
        movers: Whether the outcome holds the moves by origin and destination.
        bands: Runs of cohorts; by default one, whose work is found as the step runs.
        ends_work: The work of the newborn and the open cohort, if it is fixed.
        rounds: Passes over those two cohorts; more than one if they bear children.
        trial: With one round, whether a trial pass gives the derivative by their fertility.
        certain_death: Whether a death hazard above `CERTAIN` stands for a life table's q = 1.
            Nobody of that age outlives the step, and those who reach it live half a step.
        migrant_exposure: Under the office method, the share of a step for which migrants die
            and bear children in the state that they go to.
        newborn_migrant_exposure: The same for the cohort born during the step.
        limit_outflow: Whether counts of net migrants take no more people than are there.
        overrun: Fixed work fails once its error bound is this many times the tolerance.
        native: The instruction set of the C++ step, which then takes the cohorts through, each
            with the work that it needs; None for the JAX step. It runs only on a CPU, and has
            derivatives only where `native.adjoint.covers` says so.
        margin: How many times below the tolerance the native step aims. It takes no more terms
            than a cohort needs, so its errors lie near the bound, and add up over the steps.
        threads: The cores that the native step may use.
        events: Whether the outcome's events are read. If not, they may be left out.
    """

    step: float = 1
    method: Method = "exponential"
    open_age: OpenAge = "accumulate"
    ageless: bool = False
    probabilities: tuple[str, ...] = ()
    by_start_age: tuple[str, ...] = ()
    by_end_age: tuple[str, ...] = ()
    tolerance: float | None = None
    movers: bool = False
    bands: tuple[Band, ...] = ()
    ends_work: Iterations | None = None
    rounds: int = 1
    trial: bool = False
    certain_death: bool = False
    migrant_exposure: float = 0.5
    newborn_migrant_exposure: float = 0.5
    limit_outflow: bool = False
    overrun: float = 1000
    native: str | None = None
    margin: float = 8
    threads: int = 1
    events: bool = True

    @property
    def stepwise(self) -> bool:
        """Whether the method applies probabilities once a step, and not rates throughout it."""
        return self.method in ("transition", "office")

    @property
    def fixed(self) -> bool:
        """Whether the number of products is known beforehand, as reverse mode needs."""
        return self.ageless or self.stepwise or self.ends_work is not None

    def tolerance_for(self, population: Cells) -> float:
        """The tolerance, or its default for this population's precision and size."""
        if self.tolerance is not None:
            return self.tolerance
        if population.dtype != np.float64:
            return 2e-5
        states = population.shape[STATUS] * population.shape[region_axis(population)]
        return 1e-14 if states <= _FEW_STATES else TOLERANCE

    def banded(self, ages: int) -> int:
        """How many cohorts the bands cover: all but the open one, and any it is solved with."""
        return ages - 2 if self.open_age == "stationary" else ages - 1

    def ends(self, ages: int) -> tuple[int, ...]:
        """The cohorts that keep one age's rates through a step, and so share their products."""
        return (NEWBORN,) if self.open_age == "stationary" else (NEWBORN, ages - 1)
