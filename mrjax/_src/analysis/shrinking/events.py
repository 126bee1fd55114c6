"""The tables of a merged model, each averaged over the people whom its events happen to."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.shrinking.groupings import Merger
from mrjax._src.analysis.shrinking.moves import Tables, merged_migration, merged_pairs
from mrjax._src.analysis.shrinking.rewriting import at_risk
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.data.grids import Grid
from mrjax._src.model.assembly import matrix_of
from mrjax._src.model.calendar_years import aligned
from mrjax._src.model.changes import ONE
from mrjax._src.model.compaction import compact_flow
from mrjax._src.model.layout import PROBABILITY
from mrjax_kernels import Flow, at, infants
from mrjax_kernels.arrays import AGE


def _averaged(name: str, leaf: Any, merger: Merger, value: str = "") -> pd.DataFrame:
    people = at_risk(merger.model, name)
    grid = merger.by_year(leaf, lambda year: merger.mean(at(leaf, year)[: len(people)], people))
    return merger.table(name, grid, value or merger.value_of(name))


def _added(name: str, leaf: Any, merger: Merger) -> pd.DataFrame:
    grid = merger.by_year(leaf, lambda year: merger.add(at(leaf, year)))
    return merger.table(name, grid, "count")


def _mortality(merger: Merger) -> pd.DataFrame:
    """Death rates. Age 0 stays apart from the rest of its group, unless that group is widened."""
    model = merger.model
    deaths, infancy, people = model.rates.mortality, model.rates.infancy, model.base
    if (entry := model.layout.inputs["mortality"]).cohort and entry.holds == PROBABILITY:
        parameters, layout = aligned(model.parameters, model.layout)
        chances = Grid(parameters["mortality"], layout.inputs["mortality"].years).timeline()
        return _averaged("mortality", chances, merger, "probability")
    if infancy is None or infancy.child_mortality is None:
        return _averaged("mortality", deaths, merger)

    def split(year: int) -> np.ndarray:
        rates = merger.mean(at(deaths, year), people)
        children = merger.mean(at(infancy.child_mortality, year), people[:, :1])
        shape = np.broadcast_shapes(rates[:, :1].shape, children.shape)
        rates = rates * np.ones(shape)
        return np.concatenate([rates[:, :1], np.broadcast_to(children, shape), rates[:, 1:]], AGE)

    def joined(year: int) -> np.ndarray:
        rates = at(deaths, year) * np.ones((merger.old.size("sex"), 1, 1, 1, 1))
        with Runtime.choose("float64", "cpu").active():
            alive, years = infants.first_group(rates[:, :1], at(infancy, year), merger.old.step)
            rates[:, :1] = (1 - alive) / years
        return merger.mean(rates, people)

    if merger.new.step != merger.old.step:
        return merger.table("mortality", merger.by_year((deaths, infancy), joined), "rate")
    ages = {"age": (0, 1, *merger.new.labels["age"][1:])}
    return merger.table("mortality", merger.by_year((deaths, infancy), split), "rate", age=ages)


def _by_new_status(
    name: str, timelines: Any, matrix: Callable[[int], np.ndarray], merger: Merger
) -> pd.DataFrame:
    """A table whose `matrix` ends in (status, new status, region)."""
    people = at_risk(merger.model, name)

    def rates(year: int) -> np.ndarray:
        return merger.mean(merger.along("status", np.moveaxis(matrix(year), -2, 0), 0), people)

    value = "ratio" if name == "survivorship" else merger.value_of(name)
    return merger.table(name, merger.by_year(timelines, rates), value, ("to_status", *DIMENSIONS))


def _transitions(flow: Flow, merger: Merger) -> pd.DataFrame:
    def matrix(year: int) -> np.ndarray:
        return at(flow.scale, year)[..., None, :] * at(flow.matrix.values, year)

    table = _by_new_status("transitions", flow, matrix, merger)
    return table[table["status"].astype(str) != table["to_status"].astype(str)]


def _blocks(name: str, flow: Any, merger: Merger) -> pd.DataFrame:
    grid, ends = merged_pairs([flow], at_risk(merger.model, name), merger, stayers=True)
    return merger.pairs(name, grid, "ratio", ends)


def _survivorship(merger: Merger) -> pd.DataFrame:
    model, name = merger.model, "survivorship"
    entry, ratios = model.layout.inputs[name], model.parameters[name]
    if entry.pairs is not None:
        flow = Flow(ONE, matrix_of(entry, ratios, model.space.size("region")))
        return _blocks(name, compact_flow(flow, model.layout), merger)
    given = Grid(ratios, entry.years).timeline()
    if "to_status" in entry.keys:
        return _by_new_status(name, given, lambda year: at(given, year), merger)
    return _averaged(name, given, merger, "ratio")


def _children(merger: Merger) -> Tables:
    """What children are born as, averaged over the first year's births."""
    model, tables = merger.model, {}
    rates, women = at(model.rates, model.settings.start), model.base[:1]
    blocks = rates.birth_blocks
    fertility = rates.fertility if blocks is None else np.asarray(blocks.exit_rate())
    births = (fertility[:1] * women).sum(AGE, keepdims=True)

    def boys(year: int) -> np.ndarray:
        return 1 / merger.mean(at(model.rates.sex_shares, year)[:1], births) - 1

    def states(year: int) -> np.ndarray:
        shares = np.moveaxis(at(model.rates.newborns, year), (2, 3), (0, 1))[:, :, None, None]
        shares = merger.along("status", merger.along("birthplace", shares, 0), 1)
        return merger.mean(shares, births)

    if "sex_ratio" in model.tables:
        grid = merger.by_year(model.rates.sex_shares, boys)
        tables["sex_ratio"] = merger.table("sex_ratio", grid, "ratio")
    if rates.newborns is not None and ("birthplace" in merger.new or "status" in merger.new):
        grid = merger.by_year(model.rates.newborns, states)
        keys = ("to_birthplace", "to_status", *DIMENSIONS)
        table = merger.table("newborns", grid, "weight", keys)
        tables["newborns"] = table[table["weight"] > 0]
    return tables


def merged_tables(merger: Merger) -> Tables:
    """Every table of the merged model."""
    model, rates = merger.model, merger.model.rates
    people = Grid(merger.add(model.base)[None], np.array([model.settings.start]))
    tables = {"population": merger.table("population", people, "count")}
    if (ratios := model.tables.get("survivorship")) is not None:
        tables["survivorship"] = _survivorship(merger)
    else:
        tables["mortality"] = _mortality(merger)
    for name in ("fertility", "emigration", "net_migration"):
        if (leaf := getattr(rates, name)) is not None:
            tables[name] = _averaged(name, leaf, merger)
    counts = {"immigration": rates.immigration, "entrants": rates.entrants}
    for name, leaf in (counts | {"net_migration": rates.net_migrants}).items():
        if leaf is not None:
            tables[name] = _added(name, leaf, merger)
    if ratios is None or "origin" not in ratios.keys:
        tables |= merged_migration(merger)
    if "transitions" in model.tables and rates.transitions and merger.new.size("status") > 1:
        tables["transitions"] = _transitions(rates.transitions, merger)
    if rates.birth_blocks is not None:
        tables["birth_blocks"] = _blocks("birth_blocks", rates.birth_blocks, merger)
    if rates.birth_blocks is not None or rates.fertility is not None:
        tables |= _children(merger)
    return tables
