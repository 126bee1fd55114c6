"""A model as a pure function of its inputs."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.assembly import Assembly
from mrjax._src.analysis.gradients.curves import Curve
from mrjax._src.analysis.gradients.reading import read_variables
from mrjax._src.analysis.gradients.summary import everything
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.drivers import scaled
from mrjax._src.model.model import Model
from mrjax._src.model.scenarios.assembly import forecasts, variants
from mrjax._src.run.recording import Flows
from mrjax_kernels import Outcome, Rates, Series
from mrjax_kernels.reverse import for_reverse_only, reversible_trajectory

Arrays = Mapping[str, Any]


class Projector:
    """A model's projection as a function of an array for each variable, in the kernels' layout."""

    def __init__(
        self,
        model: Model,
        runtime: Runtime,
        *,
        by_year: bool = False,
        flows: Flows = "matrix",
        headroom: float = 1,
    ) -> None:
        if flows not in ("matrix", "pairs"):
            raise InputError(f"flows = {flows!r} is unknown. Choose matrix or pairs.")
        self.model, self.runtime, self.by_year = model, runtime, by_year
        self.starts = model.years()[:-1]
        self.curves = [Curve(model, name) for name in model.settings.schedules]
        self.variables = read_variables(model, flows == "pairs")
        for curve in self.curves:
            self.variables |= curve.variables()
        fitted = forecasts(model)
        self.baseline = variants(model, fitted, [])[BASELINE]
        self.plan = planning.fixed_plan(model, self.baseline, runtime, headroom)
        sizes = [
            v.values.nbytes * (len(self.starts) / len(v.years) if by_year else 1)
            for v in self.variables.values()
        ]
        self.store = planning.room_for_terms(model, self.plan, runtime, 4 * sum(sizes))
        for name, variable in self.variables.items():
            if by_year and name != "population":
                self.variables[name] = variable.by_step(self.starts)
        with runtime.active():
            paths = [driver.multipliers(None, jnp.asarray(0)) for driver in fitted.values()]
        self.trends = runtime.cast(paths)

    def arrays(self) -> dict[str, np.ndarray]:
        """The model's own values."""
        return self.runtime.cast({name: v.values for name, v in self.variables.items()})

    def following_curves(self, arrays: Arrays) -> dict[str, Any]:
        """The arrays, with the change in each schedule added to its table."""
        arrays = dict(arrays)
        for curve in self.curves:
            table = self.variables[curve.table]
            edits = arrays[curve.table] - self.runtime.cast(table.values)
            arrays[curve.table] = edits + curve.values(arrays, table, self.by_year)
        return arrays

    def rates(self, arrays: Arrays) -> Rates:
        own = self.runtime.cast(self.model.rates)
        rates = Assembly(self.model, self.variables, arrays, self.starts).rates(own)
        for multipliers in self.trends:
            for component, path in multipliers.items():
                rates = scaled(rates, component, Series(path, self.starts))
        return rates

    def run(
        self, arrays: Arrays, keep: Callable[[Outcome, Any], Any], reverse_only: bool = False
    ) -> tuple[Any, Any, Any]:
        """The first and the last population, and what `keep` takes from each step."""
        base, rates = arrays["population"][0], self.rates(arrays)
        rates = for_reverse_only(rates) if reverse_only else rates
        return base, *reversible_trajectory(base, rates, self.plan, self.starts, keep, self.store)


class ModelFunction:
    """A projection that JAX's `grad`, `jvp`, `vmap` and `jit` apply to.

    Call it with a mapping of some or all of its inputs; the others keep the model's values. It
    returns plain arrays with the dimensions of `mrjax.project`'s variables, in the same order.
    Events have one entry for each step. Rates that the plan cannot carry give NaN.

    Attributes:
        inputs: The model's own values, as NumPy arrays.
        years: The years of the population.
    """

    def __init__(self, projector: Projector, components: bool) -> None:
        self._projector, self._summary = projector, everything(projector.model, components)
        variables, self.years = projector.variables, projector.model.years()
        self.inputs = {n: variables[n].shown(x).copy() for n, x in projector.arrays().items()}

    def label(self, inputs: Arrays | None = None) -> xr.Dataset:
        """Label arrays shaped like the inputs, such as a gradient; by default the inputs."""
        variables, space = self._projector.variables, self._projector.model.space
        given = self.inputs if inputs is None else inputs
        self._check(given)
        arrays = [
            variables[name].label(variables[name].laid_out(np.asarray(x)), space).rename(name)
            for name, x in given.items()
        ]
        return xr.merge(arrays, join="outer", compat="equals")

    def _check(self, inputs: Arrays) -> None:
        for name, x in inputs.items():
            if name not in self.inputs:
                raise InputError(f"The model has no input {name!r}. {suggest(name, self.inputs)}")
            if np.shape(x) != (shape := self.inputs[name].shape):
                dims = ", ".join(self._projector.variables[name].dims)
                raise InputError(
                    f"{name} has the shape {np.shape(x)}. Give {shape}, which is by ({dims}); "
                    "a batch goes through jax.vmap."
                )

    def __call__(self, inputs: Arrays | None = None) -> dict[str, jax.Array]:
        projector, dtype = self._projector, self._projector.runtime.dtype
        if jax.dtypes.canonicalize_dtype(dtype) != dtype:
            raise InputError(
                "JAX is in float32 here. Make the call, with any grad or jit around it, inside "
                '`with jax.enable_x64(True):`, or ask for precision="float32".'
            )
        self._check(inputs or {})
        arrays = {name: jnp.asarray(x) for name, x in projector.arrays().items()}
        for name, x in (inputs or {}).items():
            arrays[name] = projector.variables[name].laid_out(jnp.asarray(x, dtype))
        run = projector.run(projector.following_curves(arrays), self._summary.keep)
        return self._summary.finish(*run)


def as_function(
    model: Model,
    *,
    until: int | None = None,
    method: Method | None = None,
    components: bool = False,
    by_year: bool = False,
    flows: Flows = "matrix",
    headroom: float = 2,
    precision: Precision = "float64",
    device: Device | None = None,
) -> ModelFunction:
    """The model as a pure function, for your own `grad`, `vmap`, optimiser or sampler.

    Args:
        model: The model.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
        components: Whether to return the components of change beside the population.
        by_year: Give every input but the population an entry for each step.
        flows: Take migration as a ``"matrix"``, or by the ``"pairs"`` that its table lists. A
            large sparse table is always by pair.
        headroom: How many times the model's rates of dying and moving the function must carry at
            full accuracy. More costs time.
        precision: The precision of the arithmetic.
        device: Where to plan the work. The function runs where JAX puts its inputs.
    """
    if not 1 <= headroom <= 1000:
        raise InputError(f"The headroom is {headroom}. Choose a number from 1 to 1000.")
    model, runtime = (
        planning.cut(model, until, method, "as_function"),
        Runtime.choose(precision, device),
    )
    projector = Projector(model, runtime, by_year=by_year, flows=flows, headroom=headroom)
    return ModelFunction(projector, components)
