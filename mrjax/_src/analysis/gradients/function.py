"""A model as a pure function of its inputs."""

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.analysis.gradients import planning
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.gradients.summary import everything
from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.model.layout import Parameters
from mrjax._src.model.model import Model
from mrjax._src.run.recording import Flows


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
        variables, self.years = projector.layout.inputs, projector.model.years()
        self.inputs = {n: variables[n].shown(x).copy() for n, x in projector.arrays().items()}

    def label(self, inputs: Parameters | None = None) -> xr.Dataset:
        """Label arrays shaped like the inputs, such as a gradient; by default the inputs."""
        self._check(given := self.inputs if inputs is None else inputs)
        layout, arrays = self._projector.layout, []
        for name, x in given.items():
            entry = layout.inputs[name]
            arrays.append(entry.label(entry.laid_out(np.asarray(x)), layout.space).rename(name))
        return xr.merge(arrays, join="outer", compat="equals")

    def _check(self, inputs: Parameters) -> None:
        check_known(inputs, self.inputs, "The model has no input")
        for name, x in inputs.items():
            if np.shape(x) != (shape := self.inputs[name].shape):
                dims = ", ".join(self._projector.layout.inputs[name].dims)
                raise InputError(
                    f"{name} has the shape {np.shape(x)}. Give {shape}, which is by ({dims}); "
                    "a batch goes through jax.vmap."
                )

    def __call__(self, inputs: Parameters | None = None) -> dict[str, jax.Array]:
        projector, dtype = self._projector, self._projector.runtime.dtype
        if jax.dtypes.canonicalize_dtype(dtype) != dtype:
            raise InputError(
                "JAX is in float32 here. Make the call, with any grad or jit around it, inside "
                '`with jax.enable_x64(True):`, or ask for precision="float32".'
            )
        self._check(inputs or {})
        arrays = {name: jnp.asarray(x) for name, x in projector.arrays().items()}
        for name, x in (inputs or {}).items():
            arrays[name] = projector.layout.inputs[name].laid_out(jnp.asarray(x, dtype))
        run = projector.run(projector.following_curves(arrays), self._summary.keep)
        return self._summary.finish(*run)


def as_function(
    model: Model,
    *,
    scenario: str | None = None,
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
        scenario: The scenario to project; by default the baseline. Its amounts are inputs too,
            named like ``scenario_fertility_scale``.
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
    model = planning.cut(model, until, method, "as_function")
    runtime = Runtime.choose(precision, device)
    projector = Projector(
        model, runtime, scenario=scenario, by_year=by_year, flows=flows, headroom=headroom
    )
    return ModelFunction(projector, components)
