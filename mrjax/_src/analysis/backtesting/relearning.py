"""Learn a model in several past years, from the years before alone, and score it."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.backtesting import scoring
from mrjax._src.analysis.backtesting.counts import Notes
from mrjax._src.analysis.backtesting.yardsticks import in_groups, yardsticks
from mrjax._src.analysis.learning.breaks import filled
from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.analysis.learning.learning import learned_keys
from mrjax._src.analysis.learning.parents import group_of_regions, present_groups
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_whole
from mrjax._src.core.errors import InputError, ModelWarning, listing
from mrjax._src.model.model import Model
from mrjax._src.run.projection import project

LEARNED = "learned"

#: What is scored: cells by sex and age, regions' totals, those of groups, and the sum of all.
LEVELS = CELLS, REGIONS, GROUPS, WHOLE = "cells", "regions", "groups", "whole"

_HORIZONS, _MOST_STARTS, _LEAST_YEARS = (5, 10), 8, 5


def plan(
    history: PastCounts, starts: Sequence[int] | None, horizons: Sequence[int] | None
) -> dict[int, list[int]]:
    """Each starting year's horizons: those at which there are counts."""
    years, step = history.years, history.step
    for name, values in ("starting year", starts), ("horizon", horizons):
        for value in () if values is None else values:
            check_whole(name, value, 1)
    if odd := [x for x in horizons or () if x % step]:
        raise InputError(
            f"The horizon {odd[0]} is not a whole number of {step}-year steps. Change it."
        )
    if starts is None:
        usable = years[1:-1][years[1:-1] - years[0] >= step]
        long = usable[usable - years[0] >= _LEAST_YEARS]
        chosen = long if len(long) else usable
    else:
        chosen = np.unique(starts)
        for start in chosen:
            history.through(start)
    reached = sorted({int(x) for start in chosen for x in years - start if x > 0 and not x % step})
    wanted = (
        horizons
        or [x for x in _HORIZONS if x in reached]
        or [x for x in reached if x < 10][-1:]
        or reached[:1]
    )
    found = {int(start): [x for x in sorted(set(wanted)) if start + x in years] for start in chosen}
    if not any(found.values()) or (starts is not None and not all(found.values())):
        idle = [start for start, own in found.items() if not own]
        raise InputError(
            f"{history.source} runs from {years[0]} to {years[-1]}, which leaves nothing to score"
            f"{f' from {listing(idle)}' * bool(idle)}. A back-test needs counts before a start, "
            "and at a horizon after it. Add years, or choose earlier starts or shorter horizons."
        )
    usable = np.array([start for start, own in found.items() if own])
    if starts is None:
        usable = usable[np.linspace(0, len(usable) - 1, _MOST_STARTS).round().astype(int)]
    return {int(start): found[start] for start in usable}


def _projected(
    known: PastCounts, years: list[int], draws: int, **run: Any
) -> tuple[np.ndarray, Any]:
    """The learned model's cells in some years, and its draws of the regions' totals."""
    with warnings.catch_warnings():  # their remedies are for a model that the user runs
        warnings.simplefilter("ignore", ModelWarning)
        model = Model(**learned_keys(known, (years[-1] - known.start) // known.step)[0])
        plain: dict[str, Any] = run | {"components": False, "measures": False, "progress": False}
        people = project(model, **plain)["population"].sel(year=years)
        cells = people.transpose("year", *known.labels).values.reshape(-1, *known.people.shape[1:])
        if not draws:
            return cells, None
        drawn = project(model, draws=draws, by=[], **plain)["total"].sel(year=years)
    return cells, drawn.transpose("year", "draw", ...).values.reshape(len(years), draws, -1)


def _rows(
    known: PastCounts,
    counted: np.ndarray,
    cells: dict[str, np.ndarray],
    draws: Any,
    tails: dict[str, float],
) -> list[pd.DataFrame]:
    """One forecast's rows on every level. `counted` marks the regions that still have counts."""
    regions, sizes = known.regions[counted], known.totals[-1, counted]
    cells = {name: values[..., counted] for name, values in cells.items()}
    totals = {name: values.sum((0, 1)) for name, values in cells.items()}
    members = {REGIONS: (regions, np.arange(len(regions)))}
    for grouping, numbers in list(group_of_regions(known).items())[:1]:
        kept, group = np.unique(numbers[counted], return_inverse=True)
        members[GROUPS] = np.array(list(present_groups(known)[grouping]), object)[kept], group
    if len(regions) > 1:
        members[WHOLE] = np.array(["all"], object), np.zeros(len(regions), int)
    frames = []
    for level, (names, group) in members.items():
        columns = {name: np.bincount(group, values) for name, values in totals.items()}
        columns |= {"size": columns["base"], "region": names}
        if draws is not None:
            sums = np.array([np.bincount(group, draw) for draw in draws[:, counted]])
            columns |= {name: np.quantile(sums, tail, 0) for name, tail in tails.items()}
        frames.append(pd.DataFrame({"level": level, **columns}))
    if cells["base"][..., 0].size > 1:
        labels = {**known.labels, "age": in_groups(known, known.people[-1])[1], "region": regions}
        shown = replace(known, labels={key: labels[key] for key in known.labels})
        frame = shown.rows(sizes * np.ones(cells["base"].shape), "size")
        flat = {name: np.moveaxis(values, -1, 0).ravel() for name, values in cells.items()}
        frames.append(frame.assign(level=CELLS, **flat))
    return frames


def errors_of(
    history: PastCounts,
    starts: dict[int, list[int]],
    draws: int,
    tails: dict[str, float],
    sizes: Any,
    notes: Notes,
    **run: Any,
) -> pd.DataFrame:
    """Each projection's people beside the counts, on every level, from every start."""
    count = sum(map(len, starts.values())) * in_groups(history, history.people[-1])[0].size
    memory.require(
        memory.arrays(memory.TABLE_ARRAYS, 6, count), "The back-test", ["choose fewer starts"]
    )
    frames, gone = [], set[str]()
    for start, horizons in starts.items():
        known = history.through(start)
        whole, years = replace(known, people=filled(known)), [start + x for x in horizons]
        people, drawn = _projected(known, years, draws, **run)
        for index, (year, horizon) in enumerate(zip(years, horizons, strict=True)):
            observed = history.people[np.searchsorted(history.years, year)][
                ..., history.present(start)
            ]
            counted = np.isfinite(observed[0, 0])
            gone |= set(known.regions[~counted])
            simple = {name: method(whole, horizon) for name, method in yardsticks(known).items()}
            forecasts = {LEARNED: in_groups(known, people[index])[0], **simple}
            cells = forecasts | {
                "observed": in_groups(known, observed)[0],
                "base": simple["no-change"],
            }
            for frame in _rows(
                known, counted, cells, None if drawn is None else drawn[index], tails
            ):
                common = frame.drop(columns=[*forecasts, *tails], errors="ignore").assign(
                    start=start, horizon=horizon, year=year
                )
                bounds = {name: frame[name] for name in tails if name in frame}
                frames += [
                    common.assign(
                        projection=name,
                        projected=frame[name],
                        **(bounds if name == LEARNED else {}),
                    )
                    for name in forecasts
                ]
    if gone:
        notes.warn(
            f"Regions are not scored in years in which they have no count: {listing(sorted(gone))}."
        )
    errors = pd.concat(frames, ignore_index=True)
    errors["size"] = scoring.size_classes(errors["size"].to_numpy(), sizes)
    errors["level"] = pd.Categorical(errors["level"], LEVELS)
    first = [
        "projection",
        "level",
        "start",
        "horizon",
        "year",
        *(x for x in ("region", "sex", "age") if x in errors),
    ]
    errors = errors[[*first, *errors.columns.difference(first, sort=False)]]
    return scoring.with_errors(
        errors.astype({"age": "Int64"} if "age" in errors else {}), errors["start"]
    )
