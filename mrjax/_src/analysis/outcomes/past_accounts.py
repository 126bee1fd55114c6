"""Accounts of a past period, in the form of a result: observed, or rebuilt between censuses."""

import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.omissions import RECONSTRUCTION, screened
from mrjax._src.analysis.outcomes.sources import ALL_SIGNS
from mrjax._src.analysis.shrinking.rewriting import baseline
from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device, Precision
from mrjax._src.core.schema import DIMENSIONS, SCHEMAS, Schema
from mrjax._src.core.settings import Method, TableOptions
from mrjax._src.core.space import describe, folded, unfolded
from mrjax._src.data.ages.totals import gathered
from mrjax._src.data.grids import grid
from mrjax._src.data.tables.reading import Rows
from mrjax._src.data.tables.table import Table, as_rows, check
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.run.projection import project

_KEYS = ("year", "sex", "region", "birthplace", "status")
_EVENTS = [name for name in ALL_SIGNS if name not in ("adjustment", "aging_in", "aging_out")]


def _column(rows: Rows, frame: pd.DataFrame, name: str) -> xr.DataArray:
    """One column of observed accounts, checked as any table is. Events may end a year early."""
    keys = [key for key in _KEYS if key in frame]
    schema = Schema((name,), _KEYS, ("year",), signed=name.startswith("net_"))
    given = frame[name].notna() & (frame[name].astype(str).str.strip() != "")
    part = Rows(frame.loc[given, [*keys, name]], rows.source, rows.numbered)
    return check(name, part, TableOptions(), schema).plain().set_index(keys)[name].to_xarray()


def observed_accounts(table: Any) -> xr.Dataset:
    """Read observed totals and events as a result that `sources_of_growth` takes.

    Args:
        table: A data frame or a file with the columns `year`, `population`, `births` and `deaths`;
            any of `sex`, `region`, `birthplace` and `status`; and any other component of a
            result, `net_internal` or `net_international`. Events are those from a row's year to
            the next year listed, and may be blank in the last.

    Returns:
        Those columns, with what they leave unexplained as `adjustment`.
    """
    rows = as_rows(table, Schema(("count",), _KEYS), "accounts")
    frame = rows.frame.rename(columns=lambda name: str(name).strip().lower())
    allowed = [*_KEYS, "population", *_EVENTS]
    check_known(frame, allowed, f"{rows.source}: unknown column")
    for name in (name for name in ("year", "population", "births", "deaths") if name not in frame):
        raise InputError(f"{rows.source} has no column {name!r}. Add it.")
    names = ["population", *(name for name in _EVENTS if name in frame)]
    columns = [_column(rows, frame, name) for name in names]
    accounts = xr.merge(columns, join="outer").sortby("year")
    stepping = accounts["year"] < accounts["year"][-1]
    for name in names:
        missing = accounts[name].isnull() & (stepping | (name == "population"))
        if missing.any():
            index = zip(missing.dims, np.argwhere(missing.values)[0], strict=True)
            cell = describe({str(key): missing[key].values[k] for key, k in index})
            raise InputError(f"{rows.source}: the {name} of {cell} is missing. Add it.")
    people = accounts["population"]
    events = {name: accounts[name].where(stepping) for name in names[1:]}
    explained = sum(ALL_SIGNS[name] * values for name, values in events.items())
    return accounts.assign(events | {"adjustment": people.shift(year=-1) - people - explained})


def _censuses(model: Model, given: Any) -> tuple[Table, dict[int, np.ndarray]]:
    table = check("population", as_rows(given, SCHEMAS["population"], "censuses"), TableOptions())
    if "year" not in table.keys:
        table.fail("there is no column 'year'. Add it.")
    start, step = model.settings.start, model.space.step
    years = table.frame["year"].astype(int)
    if (off := (years <= start) | ((years - start) % step != 0)).any():
        table.fail(f"a census must be whole {step}-year steps after {start}. Remove the row.", off)
    table = gathered(table, model.ages.ladder) if model.ages else table
    counts = grid(table, model.space.shown, int(years.min()))
    return table, dict(zip(counts.years.tolist(), counts.values, strict=True))


def _as_counted(model: Model, people: np.ndarray, census: np.ndarray, source: str) -> np.ndarray:
    """The census, spread like the projected people over the dimensions that it lacks."""
    lacking = tuple(k for k, size in enumerate(census.shape) if size < people.shape[k])
    if not lacking:
        return census
    projected = people.sum(lacking, keepdims=True)
    if (stranded := (projected == 0) & (census > 0)).any():
        cell = model.space.shown.peak(stranded)
        raise InputError(
            f"{source}, {cell}: the projection has nobody here to spread the census over. "
            "Give the census by all of the model's dimensions."
        )
    return people * ratio(census, projected)


def _restarted(model: Model, people: np.ndarray, year: int) -> Model:
    """The model from a later census on. Its rates stay those made on the first."""
    later = copy.copy(model)
    later.base, later.settings = people, model.settings.model_copy(update={"start": year})
    later.tables = dict(model.tables)
    for table in filter(None, map(model.tables.get, ("controls", "observed"))):
        if "year" in table.keys and year > model.settings.start:  # earlier rows have been used
            frame = table.frame[table.frame["year"].to_numpy(int) >= year]
            later.tables[table.name] = replace(table, rows=replace(table.rows, frame=frame))
    return later


def reconstruct(
    model: Model,
    censuses: Any,
    *,
    method: Method | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Run a model's baseline over a past period, starting afresh from each later census.

    Args:
        model: A model that starts at the first census, with the rates of each period.
        censuses: A table or a file of later counts, by `year` and any of the model's dimensions.
        method: As for `project`, and so are `precision` and `device`.

    Returns:
        A result up to the last census, whose population is the census in each of its years. The
        error of closure is the `adjustment` of the step before.
    """
    model = screened(model, RECONSTRUCTION, method=method)
    table, counts = _censuses(model, censuses)
    model = baseline(model).replace(until=max(counts))
    hidden, pieces = model.space.hidden, []
    people = folded(model.base, hidden)
    for start, until in pairwise([model.settings.start, *counts]):
        period = _restarted(model, unfolded(people, model.base, hidden), start)
        piece = project(period, until=until, measures=False, precision=precision, device=device)
        end = piece["population"].isel(year=-1, drop=True)
        projected = end.transpose(*(d for d in DIMENSIONS if d in end.dims)).values
        people = _as_counted(model, projected.reshape(people.shape), counts[until], table.source)
        counted, last = model.space.shown.label(people).astype(end.dtype), until - model.space.step
        closed = piece["adjustment"] + counted - end
        piece["adjustment"] = piece["adjustment"].where(piece["year"] != last, closed)
        piece["population"] = piece["population"].where(piece["year"] != until, counted)
        pieces.append(piece if until == max(counts) else piece.isel(year=slice(None, -1)))
    return xr.concat(pieces, "year").assign_attrs(provenance(model, precision=precision))
