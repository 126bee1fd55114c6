"""The likelihood of the observed counts, and its gradient by the unknowns.

A count with the mean m is negative binomial, with the variance ``m + (error m)^2``; Poisson if the
error is zero. The gradient is linear in the counts, so one compiled reverse pass also gives
products with the Fisher information, and draws whose covariance it is.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.stats import chi2

from mrjax._src.analysis.calibration.observations import Observed
from mrjax._src.analysis.calibration.unknowns import Unknowns
from mrjax._src.analysis.gradients.summary import events_of
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.model.layout import Parameters
from mrjax_kernels import Outcome, compiled
from mrjax_kernels.arrays import divide, namespace
from mrjax_kernels.reverse import with_gradient

#: A fit is poor once chance would give its dispersion less often than this.
_RARELY = 0.01


class Point(NamedTuple):
    """The likelihood at some values of the unknowns.

    Attributes:
        vector: Those values.
        fitted: The counts that the projection gives.
        misfit: Half the deviance; infinite where the projection fails.
        gradient: Its gradient.
    """

    vector: np.ndarray
    fitted: np.ndarray
    misfit: float
    gradient: np.ndarray


class Likelihood:
    """The observed counts as a function of the unknowns. The runtime must be active.

    Attributes:
        counts: All tables' counts, in a row.
        passes: How many passes through the projection have been taken.
        blocked: Whether any met values that the projection could not carry.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        observed: Mapping[str, Observed],
        tick: Callable[[int], None] | None = None,
    ) -> None:
        self.unknowns, self.observed, self.tick = unknowns, observed, tick
        self.counts = np.concatenate([x.table.values for x in observed.values()]).astype(float)
        errors = [np.full(len(x.table.frame), x.error) for x in observed.values()]
        self._extra = np.maximum(np.concatenate(errors) ** 2, 1e-30)
        plan = unknowns.projector.plan
        unknowns.projector.plan = replace(plan, events=set(observed) != {"population"})
        self.arrays = jax.device_put(unknowns.projector.arrays())
        self._reverse = with_gradient(self._weighted, unknowns.projector.runtime.on_cpu, True)
        self._forward = compiled(self.fitted)
        self.passes, self.blocked = 0, False

    def _keep(self, outcome: Outcome, _: Any) -> dict[str, Any]:
        cells = {"population": outcome.population} | events_of(outcome)
        for name in self.observed.keys() - cells.keys():
            raise InputError(f"observed: the model has no {name}. {suggest(name, cells)}")
        return {name: counts.summed(cells[name]) for name, counts in self.observed.items()}

    def fitted(self, vector: Any, arrays: Parameters) -> Any:
        """The projection's value for each count; NaN if any step fails."""
        arrays = self.unknowns.levels(self.unknowns.curves(arrays, vector), vector)
        base, last, kept = self.unknowns.projector.run(arrays, self._keep, reverse_only=True)
        if "population" in kept:
            first = self.observed["population"].summed(base)
            kept["population"] = jnp.concatenate([first[None], kept["population"]])
        rows = [kept[name][counts.index] for name, counts in self.observed.items()]
        return jnp.concatenate(rows) + jax.lax.stop_gradient(0 * last.sum())

    def variance(self, fitted: Any) -> Any:
        return fitted + self._extra * fitted**2

    def deviances(self, fitted: Any, counts: Any) -> Any:
        """Half of each count's deviance; zero where the projection has nobody."""
        xp, empty = namespace(fitted), fitted <= 0
        mean, seen = xp.where(empty, 1, fitted), xp.where(empty, 1, counts)
        gap, extra = seen - mean, self._extra
        own = seen * xp.log1p(xp.where(seen > 0, gap, 0) / mean)
        return own - (seen + 1 / extra) * xp.log1p(extra * gap / (1 + extra * mean))

    def _weighted(self, vector: Any, counts: Any, arrays: Parameters) -> tuple[Any, Any]:
        """A sum that has the misfit's gradient, and the fitted counts."""
        held = jax.lax.stop_gradient(fitted := self.fitted(vector, arrays))
        return divide(held - counts, self.variance(held)) @ fitted, fitted

    def _count(self) -> None:
        self.passes += 1
        if self.tick:
            self.tick(1)

    def forward(self, vector: np.ndarray) -> np.ndarray:
        """The fitted counts alone."""
        self._count()
        return np.asarray(self._forward(vector, self.arrays))

    def score(self, vector: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitted counts, and the misfit's gradient had these `counts` been observed."""
        (_, fitted), gradient = self._reverse(vector, counts, self.arrays)
        self._count()
        return np.asarray(fitted), np.asarray(gradient)

    def at(self, vector: np.ndarray) -> Point:
        fitted, gradient = self.score(vector, self.counts)
        with np.errstate(all="ignore"):
            misfit = float(self.deviances(fitted, self.counts).sum())
        if not (np.isfinite(misfit) and np.isfinite(gradient).all()):
            self.blocked, misfit = True, np.inf
        return Point(vector, fitted, misfit, gradient)

    def dispersion(self, fitted: np.ndarray, spent: float) -> tuple[float, bool]:
        """The residuals' variance over the likelihood's, and whether it is clearly above one.

        It is Pearson's, with less weight on counts expected below one, which would swamp it.
        `spent` is the effective number of unknowns.
        """
        variance = self.variance(fitted)[fitted > 0]
        weights = variance / (variance + 1)
        if (left := weights.sum() - spent) <= 0.5:
            return np.nan, False
        ratio = float(((self.counts - fitted)[fitted > 0] ** 2 / (variance + 1)).sum() / left)
        freedom = 2 * left * weights.sum() / (2 * weights**2 + weights / (variance + 1)).sum()
        return ratio, bool(chi2.sf(ratio * freedom, freedom) < _RARELY)

    def tables(self, fitted: np.ndarray) -> dict[str, pd.DataFrame]:
        """Each observed table with its fitted counts and deviance residuals."""
        size = np.sqrt(2 * np.maximum(self.deviances(fitted, self.counts), 0))
        residuals = np.sign(self.counts - fitted) * size
        residuals[(fitted <= 0) & (self.counts > 0)] = np.nan
        ends = np.cumsum([len(x.table.frame) for x in self.observed.values()])
        parts = zip(
            self.observed.items(),
            *(np.split(x, ends[:-1]) for x in (fitted, residuals)),
            strict=True,
        )
        return {n: x.table.plain().assign(fitted=f, residual=r) for (n, x), f, r in parts}
