"""A scenario's projection as a function of every parameter: the one path, without `compact`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.analysis.gradients import planning
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.data.grids import Grid
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.tables import table_function
from mrjax._src.model.assembly import assemble
from mrjax._src.model.changes import Driver, change_years
from mrjax._src.model.compaction import is_sparse
from mrjax._src.model.layout import Input, Parameters
from mrjax._src.model.model import Model
from mrjax._src.model.scenarios.scope import Scope
from mrjax._src.model.scenarios.variants import Scenarios
from mrjax._src.run.recording import Flows
from mrjax_kernels import Outcome, Rates, Series
from mrjax_kernels.native import adjoint
from mrjax_kernels.reverse import for_reverse_only, reversible_trajectory

#: A sparse table is differentiated by its unlisted pairs too, up to this many entries a year.
_ALL_PAIRS = 1_000_000


class TableCurve:
    """The schedule behind one table. Its parameters are named ``<table>_<parameter>``."""

    def __init__(self, model: Model, table: str) -> None:
        self.table, self.function = table, table_function(model, table)
        self.keys = {f"{table}_{key}": str(key) for key in self.function.parameters}
        family = family_named(model.settings.schedules[table].curve, table)
        self.signed = {f"{table}_{key}" for key in family.signed}

    def inputs(self) -> dict[str, tuple[Input, np.ndarray]]:
        """The meaning and the values of each parameter; zero where its table has no row."""
        found, years = {}, self.function.years
        for name, key in self.keys.items():
            given = self.function.parameters[key].fillna(0)
            dated = given if "year" in given.dims else given.expand_dims(year=years[:1])
            axes, keys = tuple(map(str, dated.dims)), list(map(str, given.dims))
            entry = Input("schedule parameter", axes, keys, dated["year"].values)
            found[name] = entry, dated.values
        return found

    def values(self, arrays: Parameters, table: Input, by_step: bool) -> Any:
        """The table's array for these parameters."""
        given = self.function.parameters

        def whole(parameters: Parameters) -> jax.Array:
            spread = {}
            for name, key in self.keys.items():
                values = parameters[name] if "year" in given[key].dims else parameters[name][0]
                spread[key] = jnp.broadcast_to(values, given[key].shape)
            return self.function.values(spread)

        def one_step(parameters: Parameters, period: Any) -> jax.Array:
            return whole({name: x[None] for name, x in parameters.items()})[period]

        own = {name: arrays[name] for name in self.keys}
        if by_step:
            periods = np.searchsorted(self.function.years, table.years, "right") - 1
            values = jax.vmap(one_step)(own, periods)
        else:
            values = whole(own)
        return values if table.pairs is None else values[..., table.pairs[0], table.pairs[1]]


def _scanned(rates: Rates, starts: np.ndarray, dtype: Any) -> Rates:
    """The rates in one precision, with an entry for each step wherever they change at all."""

    def one(node: Any) -> Any:
        if not isinstance(node, Series):
            return node.astype(dtype) if np.issubdtype(node.dtype, np.floating) else node
        changing = len(change_years(node, starts)) > 1
        values = Grid.of(node).on(starts if changing else starts[:1])
        return values[0].astype(dtype) if len(values) == 1 else Series(values.astype(dtype), starts)

    return jax.tree.map(one, rates, is_leaf=lambda node: isinstance(node, Series))


class Projector:
    """A projection as a function of an array for each input, in the kernels' layout.

    The inputs are the model's parameters, those of its schedules, and the scenario's amounts.

    Attributes:
        layout: The model's, with the meaning and axes of each of those inputs.
        parameters: Their own values.
        own: The rates that those give, as a plain run takes them.
    """

    def __init__(
        self,
        model: Model,
        runtime: Runtime,
        *,
        scenario: str | None = None,
        by_year: bool = False,
        flows: Flows = "matrix",
        headroom: float = 1,
        fitted: Mapping[str, Driver] | None = None,
    ) -> None:
        check_choice("flows", flows, "matrix", "pairs")
        self.model, self.runtime, self.by_year = model, runtime, by_year
        self.starts, self.name = model.years()[:-1], scenario or BASELINE
        with runtime.active():
            self.scenarios = Scenarios(model, fitted)
            self.own = self.scenarios.draft(
                self.name, self.scenarios.baseline(model.rates)
            ).settle()
        self.plan = planning.fixed_plan(model, self.own, runtime, headroom)
        self.curves = [TableCurve(model, name) for name in model.settings.schedules]
        self.stated: dict[str, Scope] = {}
        found = {name: self._listed(name, flows) for name in model.parameters}
        for curve in self.curves:
            found |= curve.inputs()
        found |= self._amounts()
        size = sum(x[0].nbytes * len(self.starts if by_year else x) for _, x in found.values())
        self.store = planning.room_for_terms(model, self.plan, runtime, 4 * size)
        for name in found.keys() - {"population"} if by_year else ():
            found[name] = self._by_step(name, *found[name])
        self.layout = replace(model.layout, inputs={n: entry for n, (entry, _) in found.items()})
        self.parameters = {name: values for name, (_, values) in found.items()}

    def _listed(self, name: str, flows: Flows) -> tuple[Input, np.ndarray]:
        """A parameter of the model's, with every pair of regions unless that is too many."""
        model = self.model
        entry, values = model.layout.inputs[name], model.parameters[name]
        if entry.pairs is not None and not model.tables[name].frame.empty:
            many = values[0, ..., 0].size * model.space.size("region") ** 2 > _ALL_PAIRS
            used = int(values.reshape(-1, values.shape[-1]).any(0).sum()) if many else 0
            if (many and is_sparse(used, model.layout)) or (flows, name) == ("pairs", "migration"):
                return entry, values
        return entry.as_matrix(values, model.space)

    def _amounts(self) -> dict[str, tuple[Input, np.ndarray]]:
        """Amounts as ``scenario_<component>_<action>`` or ``assumption_...``; a second has _2."""
        found: dict[str, tuple[Input, np.ndarray]] = {}
        for scope in dict.fromkeys(
            [*self.scenarios.own(BASELINE), *self.scenarios.changes(self.name)]
        ):
            if scope.amounts is not None and scope.amounts.values.size:
                kind = "assumption" if scope.source.startswith("assumptions") else "scenario"
                stem = f"{kind}_{scope.component}_{scope.action}"
                count = sum(name.startswith(stem) for name in found)
                name = f"{stem}_{count + 1}" if count else stem
                found[name], self.stated[name] = (scope.amounts.entry, scope.amounts.values), scope
        return found

    def _by_step(self, name: str, entry: Input, values: np.ndarray) -> tuple[Input, np.ndarray]:
        """The same input with an entry of its own for each step."""

        def spread(x: np.ndarray) -> np.ndarray:
            x = Grid(np.broadcast_to(x, values.shape), entry.years).on(self.starts)
            return np.repeat(x, len(self.starts) // len(x), 0)

        exposure = None if entry.exposure is None else spread(entry.exposure)
        dated = replace(entry, keys=[*entry.keys, "year"], years=self.starts, exposure=exposure)
        stated = self.stated[name].amounts if name in self.stated else None
        return dated, spread(values) if stated is None else stated.by_step()

    def arrays(self) -> dict[str, np.ndarray]:
        """The inputs' own values, in the run's precision."""
        return self.runtime.cast(self.parameters)

    def following_curves(self, arrays: Parameters) -> dict[str, Any]:
        """The arrays, with the change in each schedule added to its table."""
        arrays = dict(arrays)
        for curve in self.curves:
            edits = arrays[curve.table] - self.runtime.cast(self.parameters[curve.table])
            entry = self.layout.inputs[curve.table]
            arrays[curve.table] = edits + curve.values(arrays, entry, self.by_year)
        return arrays

    def rates(self, arrays: Parameters) -> Rates:
        """The scenario's rates at these values of the inputs."""
        amounts = {
            scope: arrays[name] if self.by_year else scope.amounts.by_step(arrays[name])  # type: ignore[union-attr]
            for name, scope in self.stated.items()
        }
        baseline = self.scenarios.baseline(assemble(arrays, self.layout), amounts)
        rates = self.scenarios.draft(self.name, baseline, amounts).settle()
        return _scanned(rates, self.starts, self.runtime.dtype)

    def run(
        self, arrays: Parameters, keep: Callable[[Outcome, Any], Any], reverse_only: bool = False
    ) -> tuple[Any, Any, Any]:
        """The first and the last population, and what `keep` takes from each step.

        If only reverse mode is to follow, the runtime's native step is taken where it has an
        adjoint, and `plan` then says so.
        """
        base, rates = arrays["population"][0], self.rates(arrays)
        rates = for_reverse_only(rates) if reverse_only else rates
        if reverse_only and (native := self.runtime.native) and adjoint.covers(rates, self.plan):
            self.plan = replace(self.plan, native=native, threads=self.runtime.cores, bands=())
        return base, *reversible_trajectory(base, rates, self.plan, self.starts, keep, self.store)
