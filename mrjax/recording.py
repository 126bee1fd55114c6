"""Which of a step's outputs a projection keeps, and the arrays that they are kept in."""

from dataclasses import dataclass
from math import prod
from typing import Any, Literal

import jax
import numpy as np
import xarray as xr

from mrjax.errors import InputError
from mrjax.job import Job
from mrjax.results import ALWAYS, ENTERING, describe
from mrjax.tables.schema import DIMENSIONS
from mrjax_kernels import Outcome, Rates, Sparse

Flows = Literal["matrix", "pairs"]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Wanted:
    """What to keep: `summed` names the dimensions that are added up first."""

    components: bool
    summed: tuple[str, ...]
    flows: Flows | None

    def of(self, outcome: Outcome) -> dict[str, jax.Array]:
        """The arrays to keep from a step, by the names that they have in a result."""
        events = outcome.events._asdict() if self.components else {}
        axes = tuple(DIMENSIONS.index(dimension) for dimension in self.summed)
        cells = {"population": outcome.population, **events}
        kept = {name: x.sum(axes, keepdims=True) for name, x in cells.items() if x is not None}
        return kept if outcome.movers is None else kept | {"migrants": outcome.movers}


def _listed_pairs(rates: Rates) -> tuple[np.ndarray, np.ndarray] | None:
    """The origins and destinations of a step's movers, if the kernels give them by pair."""
    if len(rates.migration) == 1 and isinstance(matrix := rates.migration[0].matrix, Sparse):
        return matrix.pattern.origin, matrix.pattern.destination
    return None


class Record:
    """A projection's outputs by variant and year, filled in as the steps are taken."""

    def __init__(self, job: Job, wanted: Wanted) -> None:
        self.job, self.wanted, self.space = job, wanted, job.model.space
        self.leading = len(job.variants), len(job.years)
        self.shape = tuple(1 if d in wanted.summed else self.space.size(d) for d in DIMENSIONS)
        self.rates = list(job.variants.values())
        self.arrays: dict[str, np.ndarray] = {}
        if wanted.flows and not any(rates.migration for rates in self.rates):
            raise InputError("The model has no migration, so there are no flows to report.")
        self.pairs = self._pairs() if wanted.flows == "pairs" else None

    def _pairs(self) -> np.ndarray:
        """The flat indices of the pairs that some variant can move people between."""
        regions = self.space.size("region")
        listed = [_listed_pairs(rates) for rates in self.rates]
        if any(pairs is None for pairs in listed):
            return np.flatnonzero(~np.eye(regions, dtype=bool))
        codes = [pairs[0].astype(np.int64) * regions + pairs[1] for pairs in listed if pairs]
        return np.unique(np.concatenate(codes))

    def _flows_shape(self) -> tuple[int, ...]:
        regions = self.space.size("region")
        ends = (regions, regions) if self.pairs is None else (len(self.pairs),)
        return self.space.size("sex"), *ends

    def size(self) -> float:
        """The bytes that the outputs will take."""
        rates = self.rates[0]
        net = rates.net_migration if rates.net_migrants is None else rates.net_migrants
        kinds = [rates.mortality, rates.immigration, rates.emigration, net]
        count = sum(kind is not None for kind in kinds) + 1  # with the adjustment
        count += 2 * bool(rates.migration) + 2 * (rates.transitions is not None)
        cells = prod(self.shape) * (1 + count * self.wanted.components)
        cells += prod(self._flows_shape()) if self.wanted.flows else 0
        return float(prod(self.leading)) * cells * self.job.runtime.dtype.itemsize

    def _arrange_flows(self, variant: int, moves: np.ndarray) -> np.ndarray:
        listed, regions = _listed_pairs(self.rates[variant]), self.space.size("region")
        if listed is None:
            return moves if self.pairs is None else moves.reshape(len(moves), -1)[:, self.pairs]
        codes = listed[0].astype(np.int64) * regions + listed[1]
        flows = np.zeros(self._flows_shape(), moves.dtype)
        place = codes if self.pairs is None else np.searchsorted(self.pairs, codes)
        flows.reshape(len(flows), -1)[:, place] = moves
        return flows

    def store(self, name: str, variants: list[int], year: int, batch: Any) -> None:
        """Keep one variable of a batch of variants."""
        values = np.asarray(batch)
        if name == "migrants":
            values = np.stack(list(map(self._arrange_flows, variants, values)))
        if name not in self.arrays:
            self.arrays[name] = np.zeros((*self.leading, *values.shape[1:]), values.dtype)
            self.arrays[name][:, -1] = np.nan
        self.arrays[name][variants, year] = values

    def _labelled_flows(self, before: dict[str, Any]) -> xr.DataArray:
        regions = self.space.coordinate("region")
        missing = np.broadcast_to(np.nan, (*self.leading, *self._flows_shape()))
        sexes = self.space.labels.get("sex", [None])
        ends = ["origin", "destination"] if self.pairs is None else ["pair"]
        coords: dict[str, Any] = before | {"sex": np.array(sexes, object)}
        if self.pairs is None:
            coords |= {"origin": regions, "destination": regions}
        else:
            origin, destination = regions[np.array(np.divmod(self.pairs, len(regions)))]
            coords |= {"origin": ("pair", origin), "destination": ("pair", destination)}
        moves = self.arrays.get("migrants", missing)
        flows = xr.DataArray(moves, coords, [*before, "sex", *ends])
        return flows if "sex" in self.space else flows.isel(sex=0, drop=True)

    def dataset(self) -> xr.Dataset:
        """Everything kept, labelled. Events that the model lacks are zeros that take no memory."""
        before = {"scenario": np.array(list(self.job.variants), object), "year": self.job.years}
        none = np.zeros((1, len(self.job.years), 1, 1, 1, 1, 1), self.job.runtime.dtype)
        none[:, -1] = np.nan
        names = dict.fromkeys(["population", *ALWAYS * self.wanted.components, *self.arrays])
        variables = {}
        for name in (name for name in names if name != "migrants"):
            without = [*self.wanted.summed, *["age"] * (name in ENTERING)]
            variables[name] = self.space.label(self.arrays.get(name, none), before, without)
        if self.wanted.flows:
            variables["migrants"] = self._labelled_flows(before)
        return xr.Dataset({name: describe(array, name) for name, array in variables.items()})
