"""Which of a step's outputs a projection keeps, and the arrays that they are kept in."""

from dataclasses import dataclass
from math import prod
from threading import Lock
from typing import Any, Literal

import jax
import numpy as np
import xarray as xr

from mrjax._src.core import memory
from mrjax._src.core.errors import InputError
from mrjax._src.core.results import ALWAYS, ENTERING, describe
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.core.space import Space, folded
from mrjax._src.model import summaries
from mrjax._src.model.changes import has
from mrjax._src.run.job import Job
from mrjax_kernels import Outcome, Rates, Sparse

Flows = Literal["matrix", "pairs"]


@jax.tree_util.register_static
@dataclass(frozen=True)
class Wanted:
    """What to keep: `summed` names the dimensions that are added up first.

    The model's last `hidden` ages are added to the population's open group.
    """

    components: bool
    summed: tuple[str, ...]
    flows: Flows | None
    hidden: int = 0

    def shape(self, space: Space) -> tuple[int, ...]:
        """The shape of the cells that are kept."""
        return tuple(1 if d in self.summed else space.shown.size(d) for d in DIMENSIONS)

    def kept(self, cells: Any) -> Any:
        """An array in the kernels' layout, summed over what is not kept."""
        axes = tuple(DIMENSIONS.index(dimension) - len(DIMENSIONS) for dimension in self.summed)
        return folded(cells.sum(axes, keepdims=True) if axes else cells, self.hidden)

    def label(self, space: Space, name: str, values: Any, before: dict[str, Any]) -> xr.DataArray:
        """A kept variable with its labels and its description."""
        without = [*self.summed, *["age"] * (name in ENTERING)]
        return describe(space.shown.label(values, before, without), name)

    def of(self, outcome: Outcome) -> dict[str, jax.Array]:
        """The arrays to keep from a step, by the names that they have in a result."""
        events = outcome.events._asdict() if self.components else {}
        cells = {"population": outcome.population, "shortfall": outcome.shortfall, **events}
        kept = {name: self.kept(x) for name, x in cells.items() if x is not None}
        return kept if outcome.movers is None else kept | {"migrants": outcome.movers}


def variables(job: Job, wanted: Wanted) -> int:
    """How many variables by cell a step yields, at most."""
    if not wanted.components:
        return 1
    sizes = {"mortality": 1, "immigration": 1, "emigration": 1, "net_migration": 1}
    sizes |= {"migration": 2, "transitions": 2}
    present = [n for name, n in sizes.items() if any(has(r, name) for r in job.variants.values())]
    plan, settings = job.model.plan, job.model.settings
    adjusted = plan.open_age == "stationary" or plan.stepwise
    adjusted |= any(rates.controls or rates.special for rates in job.variants.values())
    return 1 + sum(present) + adjusted + 2 * (settings.reclassification is not None)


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
        self.summaries = summaries.requested(job.model)
        self.rates = list(job.variants.values())
        self.arrays: dict[str, np.ndarray] = {}
        self.creating = Lock()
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
        cells = prod(self.wanted.shape(self.space)) * variables(self.job, self.wanted)
        cells += prod(self._flows_shape()) if self.wanted.flows else 0
        return memory.arrays(1, *self.leading, cells, dtype=self.job.runtime.dtype)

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
        with self.creating:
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
        labelled = {
            name: self.wanted.label(self.space, name, self.arrays.get(name, none), before)
            for name in names
            if name != "migrants" and name not in self.summaries
        }
        if self.wanted.flows:
            labelled["migrants"] = describe(self._labelled_flows(before), "migrants")
        labelled |= {n: s.label(self.arrays[n], before) for n, s in self.summaries.items()}
        return xr.Dataset(labelled)
