"""A model made ready to run: its years, its variants' rates, a device, and the checks on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.changes import change_years, has, scaled
from mrjax._src.model.model import Model, step_years
from mrjax._src.run import diagnosis
from mrjax_kernels import Plan, Rates, tune
from mrjax_kernels.tuning import for_forward_only, own_births, rounds

#: How far above the baseline's the rates may rise before a GPU's fixed plan gives way.
_HEADROOM = 1.5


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

    def working(self, batch: int = 1, whole_persons: bool = False) -> float:
        """An estimate of the bytes that a step takes while it advances `batch` populations."""
        batch *= 3 if whole_persons else 1
        return batch * self.model.space.cells * self.runtime.dtype.itemsize * memory.STEP_ARRAYS

    def where(self, variant: str) -> str:
        """How a message names a variant."""
        return "" if variant == BASELINE else f"scenario {variant}, "

    def plans(self, batch: int) -> list[Plan]:
        """The plans to try in turn, for as long as a step fails for want of products.

        A GPU waits for the host at each turn of a loop whose length depends on the rates. So it
        first takes a fixed plan, with room for scenarios and shocks and no leave to exceed it.
        """
        plan = self.plan(batch)
        if self.runtime.on_cpu or plan.fixed:
            return [plan]
        fixed = for_forward_only(self._tuned(batch, True, _HEADROOM))
        return [replace(fixed, rounds=plan.rounds), plan]

    def plan(self, batch: int = 1, fixed: bool = False, headroom: float = 1) -> Plan:
        """Check the variants' rates, and fit a plan to them. The runtime must be active.

        A `fixed` plan has work for rates of leaving up to `headroom` times the first variant's.
        """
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
        plan = self._tuned(batch, fixed, headroom)
        tolerance = plan.tolerance_for(self.runtime.cast(model.base))
        return replace(plan, rounds=rounds((own[0], own[1]), tolerance))

    def _tuned(self, batch: int, fixed: bool, headroom: float) -> Plan:
        model, rates = self.model, next(iter(self.variants.values()))
        for name, kind in COMPONENTS.items():
            is_rate = kind.leaving and name not in model.plan.probabilities
            if headroom != 1 and is_rate and has(rates, name):
                rates = scaled(rates, name, np.full((1,) * 5, float(headroom)))
        base, rates = self.runtime.cast((model.base, rates))
        years = change_years(rates, step_years(model)).tolist()
        plan = replace(model.plan, native=self.runtime.native)
        return tune(plan, base, rates, years, fixed=fixed, batch=batch)
