"""From variables to the kernels' `Rates`, in operations that JAX can differentiate.

`mrjax.building` stores each table in its most compact form, which depends on the values: a zero
is left out, and destinations that all ages share are kept once. A derivative needs every entry.
Arrays here lead with an axis that has one entry, or one for each step.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np

from mrjax._src.analysis.gradients.reading import at_risk, inputs_of, is_rate
from mrjax._src.analysis.gradients.variable import CELLS, Variable
from mrjax._src.model.building.births import birthplace_by_region
from mrjax._src.model.model import Model
from mrjax_kernels import Dense, Flow, Pattern, Pool, Product, Rates, Series, Sparse, StatusMatrix
from mrjax_kernels.arrays import divide


class Assembly:
    """The rates of the steps that start in `starts`, from an array for each variable."""

    def __init__(
        self,
        model: Model,
        variables: Mapping[str, Variable],
        arrays: Mapping[str, Any],
        starts: np.ndarray,
    ) -> None:
        self.model, self.variables, self.starts = model, variables, starts
        self.inputs, self.dtype = inputs_of(model), arrays["population"].dtype
        self.arrays = {name: self._by_step(name, array) for name, array in arrays.items()}
        self.one = np.ones((1,) * len(CELLS), self.dtype)

    def _by_step(self, name: str, array: Any) -> Any:
        periods = self.variables[name].periods(self.starts)
        first = periods[0] if len(periods) else 0
        if (periods == first).all():
            return array[first : first + 1]
        in_turn = np.array_equal(periods, first + np.arange(len(periods)))
        return array[first : first + len(periods)] if in_turn else array[periods]

    def leaf(self, *factors: Any) -> Any:
        """The product of arrays, as the kernels take it."""
        parts = [x[0] if len(x) == 1 else Series(x, self.starts) for x in factors or [self.one]]
        return parts[0] if len(parts) == 1 else Product(tuple(parts))

    def pattern(self, name: str) -> list[Any]:
        """The factors that spread each row of a table over the cells that it covers."""
        table, weights = self.model.tables[name], self.arrays.get(f"{name}_profile")
        if is_rate(name, self.model):
            if weights is None:
                return []
            people, lacking = at_risk(table, self.inputs)
            exposed = (people.astype(self.dtype) * weights).sum(lacking, keepdims=True)
            heads = people.sum(lacking, keepdims=True).astype(self.dtype)
            return [divide(heads, exposed, 1.0), weights]
        spread, foreign = self.inputs.lacking(table), []
        keys = self.variables[f"{name}_profile"].keys if weights is not None else ()
        if name == "entrants" and "age" in spread:
            spread.remove("age")
        if name == "immigration" and "birthplace" in spread and "birthplace" not in keys:
            spread.remove("birthplace")
            foreign = [self.model.rates.immigration.parts[-1][None].astype(self.dtype)]
        if weights is None:
            return foreign
        full = [self.model.space.size(axis) if axis in spread else 1 for axis in CELLS]
        weights = weights * np.ones(full, self.dtype)
        sums = weights.sum(tuple(map(CELLS.index, spread)), keepdims=True)
        return [divide(weights, sums), *foreign]

    def cells(self, name: str) -> list[Any]:
        """The factors of a table by cell."""
        level, pattern = self.arrays[name], self.pattern(name)
        if name == "fertility":
            level = level[:, :1]
        if pattern and is_rate(name, self.model):
            return [level * pattern[0], pattern[1]]
        return [level, *pattern]

    def _moves(self, name: str, staying: bool = False) -> Dense | Sparse:
        values, pairs = self.arrays[name], self.variables[name].pairs
        regions = self.model.space.size("region")
        moving = ~np.eye(regions, dtype=bool) if pairs is None else pairs[0] != pairs[1]
        leaf = self.leaf(values, *([] if staying or moving.all() else [self._mask(moving, values)]))
        return Dense(leaf) if pairs is None else Sparse(leaf, Pattern.of(*pairs, regions))

    def _mask(self, mask: np.ndarray, values: Any) -> np.ndarray:
        return mask.astype(self.dtype).reshape((1,) * (values.ndim - mask.ndim) + mask.shape)

    def _changes(self, name: str) -> StatusMatrix:
        values, changing = self.arrays[name], ~np.eye(self.model.space.size("status"), dtype=bool)
        return StatusMatrix(self.leaf(values, self._mask(changing[..., None], values)))

    def _pooled(self) -> Flow:
        weights = self.arrays["pool_arrivals"]
        share = divide(1.0, weights.sum(-1, keepdims=True) - weights)
        return Flow(self.leaf(*self.cells("pool_departures"), share), Pool(self.leaf(weights)))

    def _survivorship(self) -> dict[str, Any]:
        alive, variable = self.arrays["survivorship"], self.variables["survivorship"]
        if variable.pairs is not None:
            sums = jnp.zeros((*alive.shape[:-1], self.model.space.size("region")), self.dtype)
            alive = sums.at[..., variable.pairs[0]].add(alive)
        elif variable.axes != CELLS:
            alive = alive.sum(-1 if "origin" in variable.axes else -2)
        fields = {"mortality": self.leaf(1 - alive)}
        scale = self.leaf(divide(1.0, alive) if "age" in self.model.space else self.one)
        if "to_status" in variable.axes:
            fields["transitions"] = Flow(scale, self._changes("survivorship"))
        elif variable.axes != CELLS:
            fields["migration"] = (Flow(scale, self._moves("survivorship")),)
        return fields

    def _newborns(self) -> Any:
        weights, keys = self.arrays["newborns"], self.variables["newborns"].keys
        born = birthplace_by_region(self.inputs)[None, None, None, :, None, :].astype(self.dtype)
        same = np.eye(self.model.space.size("status"), dtype=self.dtype)[:, None, :, None]
        sums = weights.sum((3, 4), keepdims=True)
        shares = divide(weights, sums) * (1 if "to_birthplace" in keys else born)
        shares = shares * (1 if "to_status" in keys else same)
        return self.leaf(jnp.where(sums > 0, shares, born * same))

    def _births(self, rates: Rates) -> dict[str, Any]:
        arrays, fields = self.arrays, {}
        if "birth_blocks" in arrays and rates.birth_blocks is not None:
            blocks = replace(rates.birth_blocks, scale=self.leaf(arrays["birth_blocks"]))
            if self.variables["birth_blocks"].axes != CELLS:
                blocks = Flow(self.leaf(), self._moves("birth_blocks", staying=True))
            fields["birth_blocks"] = blocks
        if "sex_ratio" in arrays and rates.sex_shares is not None:
            boys = arrays["sex_ratio"]
            shares = jnp.concatenate([jnp.ones_like(boys), boys], 1) / (1 + boys)
            fields["sex_shares"] = self.leaf(shares[:, : self.model.space.size("sex")])
        if "newborns" in arrays and rates.newborns is not None:
            fields["newborns"] = self._newborns()
        return fields

    def _response(self, rule: Any) -> Any:
        """A rule measures the population against the base, and so changes with the base."""
        base = self.arrays["population"][0]
        if not hasattr(rule, "shares"):
            return replace(rule, base=base)
        summed = tuple(axis for axis, size in enumerate(rule.shares.shape[:-1]) if size == 1)
        sizes = base.sum(summed, keepdims=True)
        return replace(rule, shares=divide(sizes, sizes.sum(-1, keepdims=True)))

    def rates(self, own: Rates) -> Rates:
        """The model's `own` rates, with every field that comes from a table made anew."""
        arrays, fields = self.arrays, self._births(own)
        for name in ("mortality", "fertility", "immigration", "emigration", "entrants"):
            if name in arrays:
                fields[name] = self.leaf(*self.cells(name))
        if "net_migration" in arrays:
            field = "net_migration" if is_rate("net_migration", self.model) else "net_migrants"
            fields[field] = self.leaf(*self.cells("net_migration"))
        if "child_mortality" in arrays and own.infancy is not None:
            children = self.leaf(arrays["child_mortality"])
            fields["infancy"] = replace(own.infancy, child_mortality=children)
        if "survivorship" in arrays:
            fields |= self._survivorship()
        if "transitions" in arrays:
            scale = self.leaf(*self.pattern("transitions"))
            fields["transitions"] = Flow(scale, self._changes("transitions"))
        flows = list(fields.get("migration", ()))
        if "migration" in arrays:
            flows.append(Flow(self.leaf(*self.pattern("migration")), self._moves("migration")))
        if "pool_departures" in arrays:
            flows.append(self._pooled())
        if own.response is not None:
            fields["response"] = self._response(own.response)
        fields["migration"] = tuple(flows)
        return replace(own, **fields)
