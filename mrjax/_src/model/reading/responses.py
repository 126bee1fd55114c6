"""`[response]` and `[reclassification]`, as the kernels take them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, suggest, warn
from mrjax._src.core.schema import DIMENSIONS, SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.responses import Reclassification, Response
from mrjax._src.core.space import Space
from mrjax._src.data.grids import Grid, product, refuse_cell
from mrjax._src.data.tables.table import Table, check
from mrjax._src.model.assembly import matrix_of
from mrjax._src.model.compaction import compact_flow
from mrjax._src.model.layout import PROBABILITY, Layout
from mrjax._src.model.reading.rows import arrays, check_stayers
from mrjax_kernels import Flow, Rates
from mrjax_kernels.responses import FACTORS, Gravity, OwnRule, Rule, Sheppard

_SCHEMA = SCHEMAS["migration"]._replace(values=("rate", "probability"))


def _by_region(given: float | Mapping[str, float], space: Space, key: str) -> np.ndarray:
    if not isinstance(given, Mapping):
        return np.full((1,) * 5, given, float)
    for region in given:
        space.index("region", region, key)
    regions = space.labels["region"]
    if missing := [region for region in regions if region not in given]:
        raise InputError(f"{key} gives no value for {listing(missing)}. Add it.")
    return np.array([given[region] for region in regions], float).reshape(1, 1, 1, 1, -1)


def _shares(keys: Response, base: np.ndarray, space: Space) -> np.ndarray:
    """Each region's share of the base population, or of each group that `by` names."""
    for dimension in keys.by:
        if dimension not in space:
            raise InputError(f"response.by: the model has no {dimension}. Leave it out.")
    summed = tuple(axis for axis, name in enumerate(DIMENSIONS[:-1]) if name not in keys.by)
    sizes = base.sum(summed, keepdims=True)
    if empty := int((sizes == 0).sum()):
        cell = space.cell(np.argwhere(sizes == 0)[0].tolist(), sizes.shape)
        warn(
            f"response: {empty} destination(s), such as {cell}, have no base population to "
            "measure growth from. Their pull is held constant.",
            code="constant-pull",
        )
    return ratio(sizes, sizes.sum(-1, keepdims=True))


def _check_factor(name: str, factor: np.ndarray, rates: Rates, space: Space) -> None:
    source = f"response.rule, factor {name!r}"
    if name not in FACTORS:
        raise InputError(f"{source}: there is no such factor. {suggest(name, FACTORS)}")
    targets = {"pull": ["migration"], "fertility": ["fertility", "birth_blocks"]}.get(name, [name])
    present = [getattr(rates, target) for target in targets]
    if not jax.tree.leaves(present):
        raise InputError(f"{source}: the model has no {targets[0]}. Add it, or drop the factor.")
    sizes = zip(factor.shape[::-1], space.shape[::-1], strict=False)
    if factor.ndim > len(space.shape) or any(size not in (1, full) for size, full in sizes):
        raise InputError(
            f"{source}: the shape {factor.shape} does not fit the population's {space.shape}, "
            f"which is by {', '.join(DIMENSIONS)}. Sum with keepdims=True."
        )
    if not (np.isfinite(factor) & (factor >= 0)).all():
        raise InputError(
            f"{source}: it is negative or not finite at the base population. Guard any division."
        )


def _own_rule(keys: Response, rates: Rates, people: np.ndarray, layout: Layout) -> OwnRule:
    """The user's rule, once it has given usable factors for the base population."""
    parameters = {name: np.array(value, float) for name, value in keys.parameters.items()}
    assert callable(keys.rule)
    with jax.enable_x64(True):
        base, year, numbers = jax.device_put((people, layout.settings.start, parameters))
        try:
            factors = jax.jit(keys.rule)(base, base, year, **numbers)
        except TypeError as error:
            raise InputError(
                f"response.rule fails on the base population: {str(error).splitlines()[0]} Write "
                "it as rule(people, base, year, **parameters), with jax.numpy and without `if`."
            ) from error
    if not isinstance(factors, Mapping):
        raise InputError("response.rule must return factors by name, as in {'pull': array}.")
    for name, factor in factors.items():
        _check_factor(name, np.asarray(factor), rates, layout.space)
    return OwnRule(keys.rule, people, parameters)


def response(keys: Response, rates: Rates, people: np.ndarray, layout: Layout) -> Rule:
    """The rule by which `rates` follow the population."""
    if callable(keys.rule):
        return _own_rule(keys, rates, people, layout)
    space = layout.space
    if not rates.migration:
        raise InputError(
            f"response: the {keys.rule} rule acts on moves between regions, and the model has "
            "none. Add a table named migration, or remove [response]."
        )
    if (blocks := layout.inputs.get("birth_blocks")) and "destination" in blocks.keys:
        warn(
            "response: the moves of newborns in birth_blocks do not follow the rule.",
            code="rule-unused",
        )
    shares, exponent = _shares(keys, people, space), np.full((1,) * 5, keys.exponent, float)
    if keys.rule == "gravity":
        return Gravity(shares, exponent, _by_region(keys.weight, space, "response.weight"))
    within = _by_region(keys.within, space, "response.within")
    if space.size("region") == 2 and not within.any():
        warn(
            "response: with two regions and no moves within them, movers have no choice and the "
            "sheppard rule changes nothing. Set `within`, or take the gravity rule.",
            code="rule-unused",
        )
    return Sheppard(shares, exponent, within if within.any() else None)


def _table(keys: Reclassification) -> Table:
    given: Any = keys.table
    if given is None:
        given = pd.DataFrame([keys.model_dump(include={"origin", "destination", "rate"})])
    table = check("reclassification", given, TableOptions(), _SCHEMA)
    if "exposure" in table.frame:
        table.fail("reclassification takes no exposure. Remove the column.")
    return replace(table, name="migration")  # whose rules for rows left out it follows


def _check_years(table: Table, layout: Layout) -> None:
    if "year" not in table.keys or table.frame.empty:
        return
    start, until, step = layout.settings.start, layout.settings.until, layout.space.step
    years = table.frame["year"].astype(int).to_numpy()
    if (off := (years > start) & ((years - start) % step != 0)).any():
        table.fail(f"no {step}-year step from {start} starts in this year. Move the row.", off)
    last = years.max()
    if until is not None and until > last + step and table.values[years == last].any():
        warn(
            f"{table.source} ends with the year {last}, whose reclassification is repeated in "
            f"every step until {until}. Add a later year with 0 if it should stop.",
            code="rates-held",
        )


def reclassification(keys: Reclassification, layout: Layout) -> Flow:
    """The shares of each region's people that other regions take over at a step's end."""
    table, space = _table(keys), layout.space
    check_stayers(table, space)
    _check_years(table, layout)
    entry, shares = arrays(table, space, layout.settings.start, PROBABILITY, table.values)
    shares = entry.moving(shares, space)
    leaving = entry.leaving(shares, space)
    if table.value == "rate":
        shares = shares * entry.at_origin(ratio(-np.expm1(-space.step * leaving), leaving))
    else:
        problem = "the probabilities add up to more than 1. Lower them."
        refuse_cell(table, space, Grid(leaving > 1 + 1e-15, entry.years), problem)
    return compact_flow(Flow(product([]), matrix_of(entry, shares, space.size("region"))), layout)
