"""Posterior draws as `[posterior]` holds them: multipliers of the calibrated model's rates.

Each factor of the assembled rates has a table of its own, along only the axes that it changes by.
A level by region beside a profile by age thus takes two short tables, and not one by cell.
"""

from dataclasses import replace
from math import prod
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from mrjax._src.analysis.calibration.unknowns import PULL, Unknowns
from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid
from mrjax._src.model.assembly import assemble
from mrjax._src.model.layout import CELLS, Parameters
from mrjax_kernels import Flow, Product, compiled
from mrjax_kernels.arrays import divide

#: A larger table could not be read back.
_MOST_ROWS = 10_000_000


class _Factor(NamedTuple):
    """One factor of a component's rates: its values by (year, *cell), and where moves lead."""

    values: Any
    years: Any
    shares: Any = None


def _parts(node: Any) -> list[_Factor]:
    if isinstance(node, tuple):
        return [part for flow in node for part in _parts(flow)]
    if isinstance(node, Flow):
        values, years = Grid.of(node.matrix.values)
        matrices = jax.vmap(lambda x: replace(node.matrix, values=x).reach())
        leaving, tilt = matrices(values), np.cos(np.arange(prod(values.shape[-2:]))) + 2
        tilted = matrices(values * tilt.reshape(values.shape[-2:]))
        return [*_parts(node.scale), _Factor(leaving, years, divide(tilted, leaving))]
    parts = node.parts if isinstance(node, Product) else () if node is None else (node,)
    return [_Factor(*Grid.of(part)) for part in parts]


def _frame(values: np.ndarray, years: np.ndarray, space: Space) -> pd.DataFrame:
    """The rows of an array by (draw, year, *cell), without the axes of length one."""
    labels = {"draw": np.arange(len(values))}
    for key, size in zip(CELLS, values.shape[1:], strict=True):
        if size > 1:
            labels[key] = years if key == "year" else space.shown.coordinate(key)
    shown = values[:, :, :, : space.shown.size("age")]
    index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    columns = {
        key: pd.Categorical.from_codes(codes, level) if level.dtype.kind != "i" else level[codes]
        for key, level, codes in zip(labels, index.levels, index.codes, strict=True)
    }
    return pd.DataFrame(columns | {"multiplier": shown.ravel()})


class Multipliers:
    """Turns draws of the unknowns into tables. The runtime must be active.

    Args:
        unknowns: What is fitted.
        count: The number of draws, which is refused at once if their tables would be too long.
    """

    def __init__(self, unknowns: Unknowns, count: int) -> None:
        self.unknowns, projector = unknowns, unknowns.projector
        self.components = [name for name in unknowns.components if name != PULL]
        if "migration" in self.components and len(projector.model.rates.migration) > 1:
            raise InputError(
                "Draws of migration need either a table named migration or a pool, and not both. "
                "Give the moves in one of the two forms, or ask for no draws."
            )
        self._arrays, self._factors = jax.device_put(projector.arrays()), compiled(self._assembled)
        probe = np.random.default_rng(0).uniform(0.05, 0.1, unknowns.size)
        own, moved = (self._at(vector) for vector in (0 * probe, probe))
        self._alike: dict[tuple[str, int], tuple[int, ...]] = {}
        for name, factors in own.items():
            for index, (old, new) in enumerate(zip(factors, moved[name], strict=True)):
                self._plan(name, index, old, new, count)

    def _assembled(self, vector: Any, arrays: Parameters) -> dict[str, list[_Factor]]:
        unknowns = self.unknowns
        arrays = unknowns.levels(unknowns.curves(arrays, vector), vector, pulled=False)
        rates = assemble(arrays, unknowns.projector.layout)
        fields = {name: {*COMPONENTS[name].fields} - {"infancy"} for name in self.components}
        found = {n: _parts(tuple(getattr(rates, x) for x in sorted(f))) for n, f in fields.items()}
        for unknown in (unknown for unknown in unknowns.each if unknown.name == PULL):
            pull = jnp.exp(jnp.append(vector, 0)[unknowns.by_region(unknown)])
            found[PULL] = _parts(pull.reshape(1, 1, 1, 1, -1))
        return found

    def _at(self, vector: np.ndarray) -> dict[str, list[_Factor]]:
        return jax.device_get(self._factors(vector, self._arrays))

    def _plan(self, name: str, index: int, old: _Factor, new: _Factor, count: int) -> None:
        """Note the axes along which a factor changes alike, if it changes at all."""
        if old.shares is not None and not np.allclose(old.shares, new.shares, 1e-10, 0):
            warn(
                f"Ensembles will carry the posterior of how many leave by {name}, and not of "
                "where they go. For that, fit `pull` in place of values by destination.",
                code="left-out",
            )
        if np.allclose(old.values, new.values, 1e-12, 0):
            return
        axes: tuple[int, ...] = ()
        for axis in range(len(CELLS)):
            ratio = _ratio(old.values, new.values, (*axes, axis))
            axes += (axis,) * np.allclose(old.values * ratio, new.values, 1e-10, 0)
        self._alike[name, index] = axes
        if (rows := _ratio(old.values, new.values, axes).size) * count > _MOST_ROWS:
            raise InputError(
                f"Each draw of {name} has {rows:,} multipliers, so a model can keep "
                f"{_MOST_ROWS // rows:,} draws. Ask for no more; ensembles take them in turn.",
                code="too-large",
            )

    def tables(self, centre: np.ndarray, draws: np.ndarray) -> dict[str, list[dict[str, Any]]]:
        """The entries of `[posterior]` for the model at `centre`."""
        own, space = self._at(centre), self.unknowns.projector.model.space
        ratios: dict[tuple[str, int], list[np.ndarray]] = {key: [] for key in self._alike}
        for drawn in map(self._at, draws):
            for (name, k), axes in self._alike.items():
                ratios[name, k].append(_ratio(own[name][k].values, drawn[name][k].values, axes))
        entries: dict[str, list[dict[str, Any]]] = {}
        for (name, k), values in ratios.items():
            if not np.isfinite(values).all():
                raise InputError(f"The draws of {name} are too wide to hold. Give it a prior.")
            frame = _frame(np.array(values), own[name][k].years, space)
            entries.setdefault(name, []).append({"table": frame})
        return entries


def _ratio(old: np.ndarray, new: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """The ratio of two arrays' sums along some axes; one where there is nothing to multiply."""
    top, bottom = (
        np.where(np.isfinite(old), abs(x), 0).sum(axes, keepdims=True) for x in (new, old)
    )
    return divide(top, bottom, 1.0)
