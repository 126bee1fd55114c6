"""The tables of a merged model, each averaged over the people whom its events happen to."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.shrinking.groupings import Merger
from mrjax._src.analysis.shrinking.moves import Tables, merged_migration, merged_pairs
from mrjax._src.analysis.shrinking.rewriting import Writer, at_risk
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.data.grids import Grid
from mrjax._src.model.assembly import matrix_of
from mrjax._src.model.changes import ONE
from mrjax._src.model.compaction import compact_flow
from mrjax._src.model.layout import PROBABILITY
from mrjax_kernels import Flow, at, infants
from mrjax_kernels.arrays import AGE


def _averaged(
    name: str, leaf: Any, merger: Merger, writer: Writer, value: str = ""
) -> pd.DataFrame:
    people = at_risk(writer.model, name)
    grid = writer.by_year(leaf, lambda year: merger.mean(at(leaf, year)[: len(people)], people))
    return writer.table(name, grid, value or writer.value_of(name))


def _added(name: str, leaf: Any, merger: Merger, writer: Writer) -> pd.DataFrame:
    return writer.table(
        name, writer.by_year(leaf, lambda year: merger.add(at(leaf, year))), "count"
    )


def _mortality(merger: Merger, writer: Writer) -> pd.DataFrame:
    """Death rates. Age 0 stays apart from the rest of its group, unless that group is widened."""
    model = writer.model
    deaths, infancy, people = model.rates.mortality, model.rates.infancy, model.base
    if (entry := model.layout.inputs["mortality"]).cohort and entry.holds == PROBABILITY:
        chances = Grid(model.parameters["mortality"], entry.years).timeline()
        return _averaged("mortality", chances, merger, writer, "probability")
    if infancy is None or infancy.child_mortality is None:
        return _averaged("mortality", deaths, merger, writer)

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
        return writer.table("mortality", writer.by_year((deaths, infancy), joined), "rate")
    ages = {"age": (0, 1, *merger.new.labels["age"][1:])}
    return writer.table("mortality", writer.by_year((deaths, infancy), split), "rate", age=ages)


def _by_new_status(
    name: str, timelines: Any, matrix: Callable[[int], np.ndarray], merger: Merger, writer: Writer
) -> pd.DataFrame:
    """A table whose `matrix` ends in (status, new status, region)."""
    people = at_risk(writer.model, name)

    def rates(year: int) -> np.ndarray:
        return merger.mean(merger.along("status", np.moveaxis(matrix(year), -2, 0), 0), people)

    value = "ratio" if name == "survivorship" else writer.value_of(name)
    return writer.table(name, writer.by_year(timelines, rates), value, ("to_status", *DIMENSIONS))


def _transitions(merger: Merger, writer: Writer) -> pd.DataFrame:
    flow = writer.model.rates.transitions
    assert flow is not None

    def matrix(year: int) -> np.ndarray:
        return at(flow.scale, year)[..., None, :] * at(flow.matrix.values, year)

    table = _by_new_status("transitions", flow, matrix, merger, writer)
    return table[table["status"].astype(str) != table["to_status"].astype(str)]


def _blocks(name: str, flow: Any, merger: Merger, writer: Writer) -> pd.DataFrame:
    grid, ends = merged_pairs([flow], at_risk(writer.model, name), merger, writer, stayers=True)
    return writer.pairs(name, grid, "ratio", ends)


def _survivorship(merger: Merger, writer: Writer) -> pd.DataFrame:
    model, name = writer.model, "survivorship"
    entry, ratios = model.layout.inputs[name], model.parameters[name]
    if entry.pairs is not None:
        flow = Flow(ONE, matrix_of(entry, ratios, model.space.size("region")))
        return _blocks(name, compact_flow(flow, model.layout), merger, writer)
    given = Grid(ratios, entry.years).timeline()
    if "to_status" in entry.keys:
        return _by_new_status(name, given, lambda year: at(given, year), merger, writer)
    return _averaged(name, given, merger, writer, "ratio")


def _children(merger: Merger, writer: Writer) -> Tables:
    """What children are born as, averaged over the first year's births."""
    model, tables = writer.model, {}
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
        tables["sex_ratio"] = writer.table(
            "sex_ratio", writer.by_year(model.rates.sex_shares, boys), "ratio"
        )
    if rates.newborns is not None and ("birthplace" in merger.new or "status" in merger.new):
        keys = ("to_birthplace", "to_status", *DIMENSIONS)
        table = writer.table(
            "newborns", writer.by_year(model.rates.newborns, states), "weight", keys
        )
        tables["newborns"] = table[table["weight"] > 0]
    return tables


def merged_tables(merger: Merger, writer: Writer) -> Tables:
    """Every table of the merged model."""
    model, rates = writer.model, writer.model.rates
    people = Grid(merger.add(model.base)[None], np.array([model.settings.start]))
    tables = {"population": writer.table("population", people, "count")}
    given = model.tables["survivorship"].keys if "survivorship" in model.tables else None
    if given is None:
        tables["mortality"] = _mortality(merger, writer)
    else:
        tables["survivorship"] = _survivorship(merger, writer)
    for name in ("fertility", "emigration", "net_migration"):
        if (leaf := getattr(rates, name)) is not None:
            tables[name] = _averaged(name, leaf, merger, writer)
    counts = {"immigration": rates.immigration, "entrants": rates.entrants}
    for name, leaf in (counts | {"net_migration": rates.net_migrants}).items():
        if leaf is not None:
            tables[name] = _added(name, leaf, merger, writer)
    if "origin" not in (given or ()):
        tables |= merged_migration(merger, writer)
    if "transitions" in model.tables and merger.new.size("status") > 1:
        tables["transitions"] = _transitions(merger, writer)
    if rates.birth_blocks is not None:
        tables["birth_blocks"] = _blocks("birth_blocks", rates.birth_blocks, merger, writer)
    if rates.birth_blocks is not None or rates.fertility is not None:
        tables |= _children(merger, writer)
    return tables
