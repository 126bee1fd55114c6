"""A system of regions without age, and the urban and rural model that it implies."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Values
from mrjax._src.analysis.urban.crude import crude_rates
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_choice, check_known
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.model import Model
from mrjax_kernels import Dense, Flow, Gravity, Plan, Rates, Sheppard, compiled, step

Rule = Literal["gravity", "sheppard"] | None

#: The two states, in the order of every result.
AREAS = ("urban", "rural")

_ENDS = ("origin", "destination")


@partial(compiled, static_argnames="rule")
def _year(inputs: tuple[Any, ...], rule: Rule) -> tuple[jax.Array, jax.Array]:
    """Each system's population a year later, and its overdraft."""

    def one(*inputs: Any) -> Any:
        people, base, increase, keys, matrix = (x[None, None, None, None] for x in inputs)
        shares, one = base / base.sum(), jnp.ones((1,) * 5, people.dtype)
        response = rule and (Gravity if rule == "gravity" else Sheppard)(shares, one, keys)
        flow = Flow(one, Dense(matrix))
        rates = Rates(0 * one, net_migration=increase, migration=(flow,), response=response)
        outcome = step(people, rates, Plan(ageless=True))
        return outcome.population.ravel(), outcome.overdraft

    return jax.vmap(one)(*inputs)


def _paths(inputs: list[Any], steps: int, rule: Rule) -> tuple[np.ndarray, np.ndarray]:
    """The populations as (system, step, region), and whether each system is ever overdrawn."""
    path, overdrawn = inputs[:1], np.zeros(len(inputs[0]), bool)
    with Runtime.choose().active():
        fixed = jax.device_put(inputs[1:])
        for _ in range(steps):
            people, overdraft = map(np.asarray, _year((path[-1], *fixed), rule))
            path.append(people)
            overdrawn |= overdraft > 1e-12
    return np.stack(path, 1), overdrawn


def _urban_shares(urban: Any, regions: list[Any]) -> Values:
    """Shares for all regions, where only the urban and the mixed ones are named."""
    urban = [urban] if isinstance(urban, str) else urban
    if isinstance(urban, list | tuple | set) and all(isinstance(name, str) for name in urban):
        urban = dict.fromkeys(urban, 1.0)
    if not isinstance(urban, Mapping):
        return urban
    check_known(urban, regions, "urban: there is no region")
    return {region: urban.get(region, 0.0) for region in regions}


def _matrix(migration: Any, regions: np.ndarray) -> xr.DataArray:
    if isinstance(migration, list | tuple | np.ndarray):
        if np.shape(migration) != (len(regions),) * 2:
            raise InputError("migration must have a row and a column for each region, in order.")
        migration = xr.DataArray(np.asarray(migration), dict.fromkeys(_ENDS, regions))
    migration = given.array(migration, "migration")
    if not set(_ENDS) <= set(migration.dims):
        raise InputError("migration must have the dimensions origin and destination. Add them.")
    for end in _ENDS:
        labels = xr.DataArray(np.zeros(len(regions)), {end: regions})
        migration = given.timeless(population=labels, migration=migration)[1]
    migration = migration.assign_coords(dict.fromkeys(_ENDS, regions))
    given.not_negative(migration=migration)
    stays = (migration["origin"] == migration["destination"]) & (migration != 0)
    given.refuse(stays, "migration", "list only those who leave. Moves inside go in `within`.")
    return migration


class Regions:
    """Regions with annual crude rates. Any further dimension is a set of separate systems.

    Args:
        population: People by `region`.
        increase: The rate of increase without moves between the regions.
        migration: Rates by `origin` and `destination`, or a matrix with origins in its rows.
        urban: The names of the urban regions, or regions' shares urban; those left out are rural.
        within: The part of each region's movers who stay inside it, for Sheppard's rule.
    """

    def __init__(
        self,
        population: Values,
        increase: Values,
        migration: Values,
        urban: Sequence[str] | Values,
        within: Values = 0.0,
    ) -> None:
        population = given.array(population, "population", "region")
        if "region" not in population.dims:
            raise InputError("population must have a dimension named region. Add it.")
        regions = population["region"].values
        named = {"increase": increase, "urban": _urban_shares(urban, regions.tolist())}
        named = {k: given.array(x, k, "region") for k, x in (named | {"within": within}).items()}
        people, matrix = population.assign_coords(region=regions), _matrix(migration, regions)
        arrays = given.timeless(population=people, **named, migration=matrix)
        self.population, self.migration = arrays[0], arrays[-1]
        each = xr.zeros_like(self.population["region"], float)
        self.increase, self.urban, self.within = (values + each for values in arrays[1:-1])
        given.not_negative(population=self.population)
        given.positive(population=self.population.sum("region"))
        given.annual(increase=self.increase)
        given.proportion(urban=self.urban, within=self.within)
        given.refuse(self.within == 1, "within", "nobody would leave the region. Lower it.")
        problem = "more people leave in a year than are there. Give annual rates per person."
        given.refuse(self._leaving() - self.increase > 1 + 1e-12, "migration", problem)

    @classmethod
    def of(cls, model: Model, urban: Sequence[str] | Values, within: Values = 0.0) -> "Regions":
        """A model's regions, with the crude rates of its base population."""
        return cls(*crude_rates(model), urban, within)

    def _leaving(self) -> xr.DataArray:
        return self.migration.sum("destination").rename(origin="region")

    def _moves(self) -> xr.DataArray:
        return self.population.rename(region="origin") * self.migration

    @property
    def net_migration(self) -> xr.DataArray:
        """Each region's net migration rate in the base year, which one-region models hold fixed."""
        arrivals = self._moves().sum("origin").rename(destination="region")
        return ratio_or_nan(arrivals, self.population) - self._leaving()

    def two_state(self) -> "Regions":
        """The urban and rural system that has the same people, increase and moves in year one.

        Moves between two urban or two rural regions count as moves `within` that state.
        """
        parts, people, moves = by_area(self.urban), self.population, self._moves()
        sizes = xr.dot(parts, people, dim="region")
        for end in _ENDS:
            ends = parts.rename(region="old", area=end)
            moves = xr.dot(moves.rename({end: "old"}), ends, dim="old")
        across = moves.where(moves["origin"] != moves["destination"], 0)
        movers = xr.dot(parts, people * self._leaving() / (1 - self.within), dim="region")
        leavers = across.sum("destination").rename(origin="area")
        within = (1 - leavers / movers.where(leavers > 0)).fillna(0).clip(min=0)
        increase = ratio_or_nan(xr.dot(parts, people * self.increase, dim="region"), sizes)
        return Regions(
            sizes.rename(area="region"),
            increase.fillna(0).rename(area="region"),
            ratio_or_nan(across, sizes.rename(area="origin")).fillna(0),
            AREAS[:1],
            within.rename(area="region"),
        )

    def _keys(self, rule: Rule, weight: Values) -> xr.DataArray:
        """The one number for each region that a rule takes."""
        weight = given.array(weight, "weight", "region")
        given.proportion(weight=weight)
        if rule != "gravity" and (weight != 1).any():
            raise InputError('`weight` belongs to rule="gravity". Choose that, or leave it out.')
        if rule is not None:
            check_choice("rule", rule, "gravity", "sheppard")
            if (self.population == 0).any():
                warn(
                    "Regions with no base population to measure growth from keep a constant pull.",
                    code="constant-pull",
                )
        return self.within if rule == "sheppard" else weight

    def advance(
        self, people: xr.DataArray, steps: int, rule: Rule = None, weight: Values = 1.0
    ) -> xr.DataArray:
        """Take any population of these regions through some years, along a dimension `step`."""
        keys = self._keys(rule, weight)
        base, people, keys, matrix = given.aligned(
            population=self.population, people=people, weight=keys, migration=self.migration
        )
        one = matrix.isel(origin=0, destination=0, drop=True)
        *vectors, _ = xr.broadcast(people, base, self.increase, keys, one)
        first = vectors[0].transpose(..., "region")
        batch, regions = first.isel(region=0, drop=True), first.sizes["region"]
        size = memory.arrays(4 * regions + 2 * steps, first.size)
        memory.require(size, "These systems of regions", ["take fewer at a time", "merge regions"])
        inputs: list[Any] = [x.transpose(*first.dims).values.reshape(-1, regions) for x in vectors]
        matrix = matrix.broadcast_like(batch).transpose(*batch.dims, *_ENDS)
        inputs.append(matrix.values.reshape(-1, regions, regions))
        paths, overdrawn = _paths(inputs, steps, rule)
        marked = batch.copy(data=overdrawn.reshape(batch.shape))
        given.refuse(marked, "migration", "the rule comes to move more people than are there.")
        paths = paths.reshape(*batch.shape, -1, regions)
        return xr.DataArray(paths, first.coords, (*batch.dims, "step", "region"))

    def project(
        self, *, start: int, until: int, rule: Rule = None, weight: Values = 1.0
    ) -> xr.DataArray:
        """The population by year and region, at fixed rates or under a rule of `[response]`."""
        years = given.years(start, until)
        path = self.advance(self.population, len(years) - 1, rule, weight).rename(step="year")
        return path.assign_coords(year=years.values).transpose("year", ...).rename("population")

    def equilibrium(self) -> xr.Dataset:
        """The annual `growth_factor` and each region's `share` that fixed rates lead to."""
        stay = (1 + self.increase - self._leaving()).rename(region="origin")
        matrix = self.migration + stay * (self.migration["origin"] == self.migration["destination"])
        inputs, outputs = [["destination", "origin"]], [["root"], ["destination", "root"]]
        roots, vectors = xr.apply_ufunc(
            np.linalg.eig, matrix, input_core_dims=inputs, output_core_dims=outputs
        )
        factor = roots.real.max("root")
        given.refuse(
            (abs(roots - factor) <= 1e-10 * factor).sum("root") > 1,
            "migration",
            "separate parts of the system grow alike, so there is no one equilibrium. Link them, "
            "or take each part alone.",
        )
        vector = abs(vectors.isel(root=roots.real.argmax("root"))).rename(destination="region")
        return xr.Dataset({"growth_factor": factor, "share": vector / vector.sum("region")})


def by_area(urban_share: xr.DataArray) -> xr.DataArray:
    """The urban and the rural share, along a dimension `area`."""
    return xr.concat([urban_share, 1 - urban_share], "area").assign_coords(area=list(AREAS))
