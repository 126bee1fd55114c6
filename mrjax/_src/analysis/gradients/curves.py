"""The parameters of a model's schedules, which its tables follow."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.data.schedules.tables import table_function
from mrjax._src.model.layout import Input, Parameters
from mrjax._src.model.model import Model


class TableCurve:
    """The schedule behind one table. Its parameters are named ``<table>_<parameter>``."""

    def __init__(self, model: Model, table: str) -> None:
        self.table, self.function = table, table_function(model, table)
        self.keys = {f"{table}_{key}": str(key) for key in self.function.parameters}

    def inputs(self) -> dict[str, tuple[Input, np.ndarray]]:
        """The meaning and the values of each parameter; zero where its table has no row."""
        found, years = {}, self.function.years
        for name, key in self.keys.items():
            given = self.function.parameters[key].fillna(0)
            dated = given if "year" in given.dims else given.expand_dims(year=years[:1])
            axes, keys = tuple(map(str, dated.dims)), list(map(str, given.dims))
            found[name] = (
                Input("schedule parameter", axes, keys, dated["year"].values),
                dated.values,
            )
        return found

    def values(self, arrays: Parameters, table: Input, by_step: bool) -> Any:
        """The table's array for these parameters."""
        given = self.function.parameters

        def whole(parameters: Parameters) -> jax.Array:
            return self.function.values(
                {
                    key: jnp.broadcast_to(
                        parameters[name] if "year" in given[key].dims else parameters[name][0],
                        given[key].shape,
                    )
                    for name, key in self.keys.items()
                }
            )

        def one_step(parameters: Parameters, period: Any) -> jax.Array:
            return whole({name: x[None] for name, x in parameters.items()})[period]

        own = {name: arrays[name] for name in self.keys}
        if by_step:
            periods = np.searchsorted(self.function.years, table.years, "right") - 1
            values = jax.vmap(one_step)(own, periods)
        else:
            values = whole(own)
        return values if table.pairs is None else values[..., table.pairs[0], table.pairs[1]]
