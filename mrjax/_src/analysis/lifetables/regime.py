"""One year's rates, checked, and cohorts followed through them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import jax
import numpy as np

from mrjax._src.analysis.lifetables.intervals import BIRTHPLACE, intervals, length
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.model import Model
from mrjax._src.run import diagnosis
from mrjax._src.run.diagnosis import sources
from mrjax_kernels import Plan, Rates, Sparse, compiled, survival
from mrjax_kernels.arrays import regions_first
from mrjax_kernels.status import Status
from mrjax_kernels.survival import AgeInterval
from mrjax_kernels.transition import as_probabilities

_cross, _close = compiled(survival.cross), compiled(survival.close)


@dataclass(frozen=True)
class Regime:
    """The intervals of a life table by the age at which each starts. The runtime must be active."""

    model: Model
    runtime: Runtime
    intervals: dict[int, AgeInterval]

    @staticmethod
    def of(model: Model, rates: Rates, runtime: Runtime, emigration: bool = False) -> "Regime":
        """The regime of one year's rates of dying, moving, changing status and maybe emigrating."""
        kept = ["mortality", "infancy", "migration", "pull", "transitions"]
        kept += ["emigration"] if emigration else []
        rates = Rates(**{name: getattr(rates, name) for name in kept})
        regime = Regime(model, runtime, intervals(model, runtime.cast(rates)))
        regime._check_way_out()
        return regime

    @property
    def plan(self) -> Plan:
        """The model's plan, but for mortality, which the intervals hold as hazards."""
        plan = self.model.plan
        return replace(plan, probabilities=tuple(n for n in plan.probabilities if n != "mortality"))

    @property
    def birthplaces(self) -> int:
        """How many birthplaces have their own rates; one if all have the same."""
        return length(self.intervals, BIRTHPLACE)

    def bounds(self, start_age: int | None, ages: Sequence[int] | None) -> list[int]:
        """The age at which cohorts start, and those after it that a table is to have."""
        if "age" not in self.model.space:
            if start_age is not None or ages is not None:
                raise InputError("The model has no age. Leave out `ages` and `start_age`.")
            return [0]
        start = min(self.intervals) if start_age is None else start_age
        if ages is None:
            ages = [age for age in self.model.space.labels["age"] if age >= start]
        elif not len(ages):
            raise InputError("`ages` is empty. Name an age, or leave it out.")
        for age in (start, *ages):
            if age not in self.intervals:
                raise InputError(
                    f"No age group starts at {age}. Choose from {listing(self.intervals, 24)}."
                )
            if age < start:
                raise InputError(f"The age {age} is before the cohorts start, at {start}. Drop it.")
        return sorted({int(age) for age in (start, *ages)})

    def follow(
        self, people: np.ndarray, bounds: Sequence[int], names: Sequence[str], afresh: bool = False
    ) -> Iterator[dict[str, np.ndarray]]:
        """Take `people`, in the kernels' layout, through the groups that start at `bounds`.

        Yields each group's `survivors` at its start, those `left` at its end, and the sums over it
        that `names` asks for. Years and deaths are always summed, so that tables share a program.
        With `afresh`, every group starts from `people`.
        """
        last = max(self.intervals)
        turned = any(isinstance(r.matrix, Sparse) for r in self.intervals[last].hazards.moves)
        first = self.runtime.cast(regions_first(people) if turned else people)
        first, nobody = jax.device_put((first, np.zeros_like(first)))

        def host(x: Any) -> np.ndarray:
            return np.moveaxis(np.asarray(x)[..., 0], 0, -1) if turned else np.asarray(x)

        alive = first
        for low, high in zip(bounds, [*bounds[1:], last + 1], strict=True):
            entering = alive = first if afresh else alive
            tally = dict.fromkeys(("person_years", "deaths", *names), nobody)
            for age in (age for age in self.intervals if low <= age < high):
                if age == last:
                    alive, (tally, status) = nobody, _close(alive, tally, self.intervals[age])
                    if status != Status.OK:
                        raise InputError(
                            f"{sources(self.model)}: the years lived from age {low} do not "
                            "converge, as hardly anyone dies in the open age group. Check its "
                            "death rates."
                        )
                    continue
                alive, tally, overdraft = _cross(alive, tally, self.intervals[age], self.plan)
                if float(overdraft) > 8 * np.finfo(self.runtime.dtype).eps:
                    self.refuse_overdraft(age)
            yield {n: host(x) for n, x in {"survivors": entering, "left": alive, **tally}.items()}

    def _cell(self, values: Any, age: int) -> str:
        """Name the cell with the largest value."""
        space = self.model.space
        return ", ".join(filter(None, [space.peak(values), f"age {age}" * ("age" in space)]))

    def _check_way_out(self) -> None:
        age = max(self.intervals)
        hazards = self.intervals[age].hazards
        if (np.asarray(hazards.death) > 0).all():
            return
        shape = [length(hazards, axis) for axis in range(3)]
        shape += np.broadcast_shapes(hazards.leaving().shape[3:], (1, 1))
        if hazards.routes:
            shape[3:] = self.model.space.shape[3:]
        trapped = diagnosis.trapped_states(hazards, tuple(shape))
        if trapped.any():
            raise InputError(
                f"{sources(self.model)}; {self._cell(trapped, age)}: nobody in the open age group "
                "dies here or can reach a state where people do, so life expectancy is infinite. "
                "Give it a death rate, or start the open group at a lower age."
            )

    def refuse_overdraft(self, age: int) -> NoReturn:
        plan, hazards = self.plan, self.intervals[age].hazards
        taken = np.asarray(hazards.leaving()) / 2
        remedy = 'Set method = "exponential", which takes any rates, or use narrower age groups.'
        if plan.stepwise:
            chances = as_probabilities(hazards, set(plan.probabilities))
            taken = np.asarray(chances.leaving() - chances.death)
            remedy = "Lower the probabilities, so that those out of one state add up to at most 1."
        raise InputError(
            f"{sources(self.model)}; {self._cell(taken, age)}: at these rates the {plan.method} "
            f"method would take {taken.max():.3g} times the people who are there, and leave a "
            f"negative number. {remedy}"
        )
