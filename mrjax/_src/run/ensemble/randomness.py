"""From `[uncertainty]`, `[posterior]` and `[forecasts]` to each draw's multipliers."""

from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

import jax
import numpy as np

from mrjax._src.core.components import COMPONENTS
from mrjax._src.core.errors import InputError, suggest, warn
from mrjax._src.core.schema import DIMENSIONS, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.uncertainty import Shock
from mrjax._src.data.grids import grid
from mrjax._src.data.tables.table import check
from mrjax._src.model.changes import Driver, has
from mrjax._src.model.model import Model, step_years
from mrjax._src.model.scenarios import targets
from mrjax._src.run.ensemble.margins import group_numbers, growth_errors
from mrjax._src.run.job import Job
from mrjax_kernels import Rates
from mrjax_kernels.arrays import divide, pytree
from mrjax_kernels.shapes import Array
from mrjax_kernels.shocks import Shocks


@pytree
class Trajectories:
    """Given multipliers of one component, by (draw, step or 1, *the kernels' five)."""

    values: Array
    component: str = field(metadata={"static": True})
    steps: int = field(metadata={"static": True})

    def multipliers(self, key: jax.Array | None, draw: jax.Array) -> dict[str, jax.Array]:
        path = self.values[draw % len(self.values)]
        shape = (self.steps, *path.shape[1:])
        return {} if key is None else {self.component: jax.numpy.broadcast_to(path, shape)}


@pytree
class AboutCentre:
    """A forecast relative to its central path, which the scenarios' rates hold already."""

    forecast: Driver

    def multipliers(self, key: jax.Array | None, draw: jax.Array) -> dict[str, jax.Array]:
        central, drawn = (self.forecast.multipliers(k, draw) for k in (None, key))
        return {name: divide(path, central.get(name, 1), 1) for name, path in drawn.items()}


def _levels(model: Model, shocks: Mapping[str, Shock]) -> tuple[np.ndarray, np.ndarray]:
    """Each region's factor on each level, and each component's share of variance on each."""
    regions = model.space.size("region")
    groupings = sorted({name for shock in shocks.values() for name in shock.within})
    members = [np.zeros(regions, int), np.arange(regions)]
    members += [group_numbers(model, grouping) for grouping in groupings]
    shares = []
    for shock in shocks.values():
        within = [shock.within.get(grouping, 0) for grouping in groupings]
        shares.append([shock.correlation, max(1 - shock.correlation - sum(within), 0), *within])
    return np.array(members), np.array(shares).T


def _mixing(shocks: Mapping[str, Shock], shares: np.ndarray) -> np.ndarray:
    """The mix of streams that gives the components their correlations within each region."""
    names = list(shocks)
    wanted = np.eye(len(names))
    for row, (name, shock) in enumerate(shocks.items()):
        for other, correlation in shock.correlated_with.items():
            source = f"uncertainty.{name}.correlated_with"
            if other not in names or other == name:
                others = [x for x in names if x != name]
                remedy = suggest(other, others) if others else "Give another one an `sd`."
                raise InputError(f"{source}: {other!r} is not another random component. {remedy}")
            column = names.index(other)
            if wanted[row, column] not in (0, correlation):
                raise InputError(f"{source}: {other} gives another value for it. Keep one of them.")
            wanted[row, column] = wanted[column, row] = correlation
    overlap = np.sqrt(shares).T @ np.sqrt(shares)
    values, vectors = np.linalg.eigh(wanted / np.maximum(overlap, 1e-9))
    if values.min() < -1e-9:
        raise InputError(
            "uncertainty: no shocks can have all of these correlations at once. Lower those in "
            "`correlated_with`, or give the components more alike correlations between regions."
        )
    return vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def _shocks(model: Model, shocks: Mapping[str, Shock]) -> Shocks:
    members, shares = _levels(model, shocks)
    mixing = np.sqrt(shares)[:, :, None], _mixing(shocks, shares)

    def loadings(sizes: list[float | None]) -> np.ndarray:
        return np.asarray(mixing[0] * np.array([[size or 0] for size in sizes]) * mixing[1])

    base = [shock.base_sd for shock in shocks.values()]
    return Shocks(
        persistence=np.array([shock.persistence for shock in shocks.values()]),
        loadings=loadings([shock.sd for shock in shocks.values()]),
        base_loadings=loadings(base) if any(base) else None,
        members=members,
        streams=np.array([list(COMPONENTS).index(name) for name in shocks]),
        components=tuple(shocks),
        factors=tuple(int(level.max()) + 1 for level in members),
        steps=len(step_years(model)),
        step=model.space.step,
    )


def _trajectories(
    model: Model, rates: Rates, name: str, given: Any, source: str, draws: int, least: int
) -> Trajectories:
    """The first `draws` of a table that must have at `least` so many."""
    measures, unused = filter(None, [COMPONENTS[name].measure]), COMPONENTS[name].without
    keys = ("draw", "year", *(dimension for dimension in DIMENSIONS if dimension != unused))
    schema = Schema(("multiplier", *measures), keys, ("draw",), complete=True)
    table = check(f"{source}.table", given, TableOptions(), schema)
    if len(labels := table.labels("draw")) < least:
        table.fail(f"it has {len(labels)} draws, not {draws}. Add some, or ask for fewer.")
    if table.value != "multiplier" and "age" in table.keys:
        table.fail(f"{table.value} is over all ages. Remove the age column.")
    space = replace(model.space.shown, labels={**model.space.shown.labels, "draw": tuple(labels)})
    years = step_years(model)
    values = grid(table, space, model.settings.start, axes=("draw", *DIMENSIONS)).on(years)
    if "age" in table.keys:  # the open group's multiplier holds at all its ages
        values = values.take(np.arange(model.space.size("age")), -4, mode="clip")
    values = values.swapaxes(0, 1)[:draws]
    if table.value != "multiplier":
        values = np.broadcast_to(values, (len(values), len(years), *values.shape[2:]))
        goals, cells = (values, np.zeros(())), np.ones((1,) * 5)
        values = targets.multipliers(model, rates, table.value, goals, cells, table.source)
    return Trajectories(np.ascontiguousarray(values), name, len(years))


def posterior(job: Job, draws: int) -> dict[str, Trajectories]:
    """A calibration's draws. An ensemble's draw takes the same one of them from every table."""
    found, baseline = {}, next(iter(job.variants.values()))
    for name, factors in job.model.settings.posterior.items():
        if name not in COMPONENTS or not has(baseline, name):
            raise InputError(f"posterior.{name}: the model has no such rates. Remove the entry.")
        for number, factor in enumerate(factors, 1):
            source = f"posterior.{name}.{number}"
            found[source] = _trajectories(job.model, baseline, name, factor.table, source, draws, 1)
    if (fewest := min((len(x.values) for x in found.values()), default=draws)) < draws:
        warn(
            f"The posterior has {fewest:,} draws, which the ensemble's {draws:,} take in turn. "
            "Calibrate with more draws for finer quantiles.",
            code="draws-reused",
        )
    return found


def drivers(job: Job, forecasts: Mapping[str, Driver], draws: int) -> dict[str, Driver]:
    """Every source of random multipliers, under a name that sets its stream of random numbers."""
    model, uncertainty = job.model, job.model.settings.uncertainty
    given = {name: shock for name in COMPONENTS if (shock := getattr(uncertainty, name))}
    found: dict[str, Driver] = {f"forecast {n}": AboutCentre(f) for n, f in forecasts.items()}
    for name, shock in given.items():
        if not any(has(rates, name) for rates in job.variants.values()):
            raise InputError(f"uncertainty.{name}: the model has no such rates. Remove the entry.")
        if shock.table is not None:
            baseline = next(iter(job.variants.values()))
            how = shock.table, f"uncertainty.{name}", draws, draws
            found[f"trajectories {name}"] = _trajectories(model, baseline, name, *how)
    found |= posterior(job, draws)
    if random := {name: x for name, x in given.items() if (x.sd, x.base_sd) != (None, None)}:
        found["shocks"] = _shocks(model, random)
    if uncertainty.growth:
        found["growth"] = growth_errors(job, uncertainty.growth)
    return found


def check_whole_persons(job: Job) -> None:
    """Refuse a model whose change is not all events that happen to persons."""
    model, source = job.model, "uncertainty.whole_persons"
    obstacles = {
        'set open_age = "accumulate"': model.plan.open_age == "stationary",
        "give gross flows in place of net_migration": any(
            has(rates, "net_migration") for rates in job.variants.values()
        ),
        "give rates in place of blocks": {"survivorship", "birth_blocks"} & set(model.tables),
        "remove [response] and [reclassification]": (
            model.settings.response or model.settings.reclassification
        ),
        "remove the tables controls and observed, and any `total` of rates": any(
            rates.controls for rates in job.variants.values()
        ),
        "use the precision float64": job.runtime.dtype != np.float64,
    }
    for remedy, present in obstacles.items():
        if present:
            raise InputError(f"{source}: to draw each person's events, {remedy}.")
    for table in filter(None, map(model.tables.get, ("population", "special_populations"))):
        if (parts := table.values % 1 != 0).any():
            table.fail(f"{source} needs a whole number of people here. Round the counts.", parts)
