"""A model made ready to run: its years, its variants' rates, a device, and the checks on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.changes import change_years
from mrjax._src.model.model import Model, step_years
from mrjax._src.run import diagnosis
from mrjax_kernels import Plan, Rates, tune
from mrjax_kernels.tuning import own_births, rounds


@dataclass(frozen=True)
class Job:
    """What every kind of run starts from.

    Attributes:
        model: The model.
        variants: The rates of each scenario, the baseline first.
        runtime: The devices and the precision.
    """

    model: Model
    variants: Mapping[str, Rates]
    runtime: Runtime

    @property
    def years(self) -> np.ndarray:
        return self.model.years()

    def working(self, batch: int = 1) -> float:
        """The bytes that a step takes while it advances `batch` populations."""
        return batch * self.model.space.cells * self.runtime.dtype.itemsize * memory.STEP_ARRAYS

    def where(self, variant: str) -> str:
        """How a message names a variant."""
        return "" if variant == BASELINE else f"scenario {variant}, "

    def plan(self, batch: int = 1, fixed: bool = False) -> Plan:
        """Check the variants' rates, and fit a plan to them. The runtime must be active."""
        model, starts = self.model, step_years(self.model)
        diagnosis.warn_of_years(model, self.years)
        own = np.zeros(2)
        for rates in self.variants.values():
            years = change_years(rates.fertility, starts)
            own = np.maximum(own, own_births(rates.fertility, model.plan, years))
            if model.plan.open_age == "stationary":
                for year in change_years(rates, starts):
                    diagnosis.check_way_out(model, rates, year)
        diagnosis.check_fertility(model, own[0])
        base, rates = self.runtime.cast((model.base, next(iter(self.variants.values()))))
        years = change_years(rates, starts).tolist()
        plan = tune(
            replace(model.plan, native=self.runtime.native),
            base,
            rates,
            years,
            fixed=fixed,
            batch=batch,
        )
        return replace(plan, rounds=rounds((own[0], own[1]), plan.tolerance_for(base)))
