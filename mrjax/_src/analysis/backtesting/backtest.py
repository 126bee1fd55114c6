"""`backtest`: a projection and the simple ones, set against the same later counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.backtesting import printing, projections, relearning, scoring
from mrjax._src.analysis.backtesting.counts import (
    Counts,
    Notes,
    at_rows,
    kept_dimensions,
    lag_of,
    matched,
    read_counts,
)
from mrjax._src.analysis.backtesting.projections import SIMPLE, in_years
from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.analysis.learning.past_errors import margins_of_model
from mrjax._src.analysis.learning.reading import EVENTS, read_history
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_known, check_whole, interval_ends
from mrjax._src.core.conventions import without_conventions
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.results import recorded_settings
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.core.space import ORDER
from mrjax._src.data.tables.table import Table
from mrjax._src.model.model import Model
from mrjax._src.run.projection import project

_DRAWS = 200


@dataclass(frozen=True, repr=False)
class Backtest:
    """How far projections were from later counts. Printing it gives a report.

    Attributes:
        scores: For each projection: the `cells` scored; the median and mean absolute percent
            errors `medape` and `mape`; the bias `malpe`; the mean absolute and root mean square
            errors in the annual growth rate, in points; and with draws each interval's coverage.
        by_size: The same by the size of the place at the start.
        by_year: The same by year.
        errors: Each projection's `projected` and `observed` people, and its errors, by cell.
        notes: What was assumed or left out.
        by_age: The scores by sex and age, if the counts have either.
        by_level: For a history: the scores of cells, regions, groups and the whole. The other
            scores are then those of regions' totals, and all are by `horizon`.
        start: The year that a model starts in; None for a history.
    """

    scores: pd.DataFrame
    by_size: pd.DataFrame
    by_year: pd.DataFrame
    errors: pd.DataFrame
    notes: tuple[str, ...]
    by_age: pd.DataFrame | None = None
    by_level: pd.DataFrame | None = None
    start: float | None = None

    def uncertainty(self) -> dict[str, Any]:
        """Margins of error from the model's own errors, to pass as a model's `uncertainty`."""
        if self.start is None:
            raise InputError("A history's margins are those of mrjax.learning.learn_uncertainty.")
        rows = self.errors[self.errors["projection"] == self.errors["projection"].iloc[0]]
        return {"growth": margins_of_model(rows, self.start).model_dump(exclude_unset=True)}

    def __repr__(self) -> str:
        frames = self.scores, self.by_size, self.by_year, self.by_age, self.by_level
        return printing.report(*frames, self.errors, self.notes)


@dataclass(frozen=True)
class _Runs:
    """The people of each scenario, by net migration, and drawn."""

    people: xr.DataArray
    net: xr.DataArray | None
    ensemble: xr.Dataset | None


def _scenarios(array: xr.DataArray) -> xr.DataArray:
    if "scenario" in array.dims:
        return array
    name = array["scenario"].item() if "scenario" in array.coords else BASELINE
    return array.drop_vars("scenario", errors="ignore").expand_dims(scenario=[name])


def _later(table: Table, start: int, lag: float) -> int:
    """The first of the projection's years that no count is after."""
    if (last := max(table.labels("year")) + lag) <= start:
        table.fail(f"no count is later than the start, {start}, so there is nothing to score.")
    return ceil(last)


def _from_model(
    model: Model,
    table: Table,
    lag: float,
    by: Any,
    keep: bool,
    draws: dict[str, Any],
    notes: Notes,
    **run: Any,
) -> tuple[Counts, _Runs]:
    start, step = model.settings.start, model.space.step
    kept = kept_dimensions(table, by, list(model.space.labels))
    coords = {d: model.space.shown.coordinate(d) for d in model.space.labels}
    counts = matched(table, kept, coords, model.settings.groups, notes, lag)
    until = start - (start - _later(table, start, lag)) // step * step
    model = projections.as_at_start(model, until, keep, notes)
    run |= {"until": until, "by": kept}
    people = project(model, components=False, **run)["population"]
    ensemble = None if draws["draws"] is None else project(model, **draws, **run)
    return counts, _Runs(people, projections.net_migration(model, notes, **run), ensemble)


def _from_result(
    result: xr.Dataset, table: Table, lag: float, by: Any, notes: Notes
) -> tuple[Counts, _Runs]:
    name = next((name for name in ("population", "population_mean") if name in result), None)
    if name is None or result[name].sizes.get("year", 0) < 2:
        raise InputError("The result has no population over several years. Give a projection.")
    people, settings = result[name], recorded_settings(result.attrs)
    start = int(people["year"][0])
    if settings.get("start", start) != start:
        raise InputError(f"The result lacks its base year, {settings['start']}. Give all of it.")
    _later(table, start, lag)
    if name == "population_mean":
        notes.append("The mean of the draws is scored.")
        if "region" in result["total"].dims and not set(people.dims) & set(ORDER[1:]):
            people = result["total"].mean("draw")
    coords = {d: people[d].values for d in ORDER[1:] if d in people.dims}
    kept = kept_dimensions(table, by, list(coords))
    counts = matched(table, kept, coords, settings.get("groups", {}), notes, lag)
    projections.note_controls(result, notes)
    notes.append("A result holds no rates, so no net-migration projection is scored.")
    return counts, _Runs(people, None, result if "draw" in result.dims else None)


def _scored_rows(counts: Counts, steps: np.ndarray, notes: Notes) -> pd.DataFrame:
    rows = counts.rows[counts.times(counts.rows) > steps[0]].rename(columns={"count": "observed"})
    if (beyond := counts.times(rows) > steps[-1]).all():
        raise InputError(
            f"No count that the projection has a cell for lies within its years, {steps[0]} to "
            f"{steps[-1]}. Project further, or give other counts."
        )
    if beyond.any():
        years = listing(np.unique(rows["year"][beyond]))
        notes.warn(f"The projection ends in {steps[-1]}, so the counts of {years} are not scored.")
    rows = rows[~beyond].reset_index(drop=True)
    if len(between := np.unique(rows["year"][~np.isin(counts.times(rows), steps)])):
        notes.append(
            f"No step ends {'on the date of the counts of' if counts.lag else 'in'} "
            f"{listing(between)}, so each cell is taken to grow at a constant rate between the "
            "steps on either side."
        )
    if zeros := int((rows["observed"] == 0).sum()):
        notes.append(f"{zeros} count(s) of zero have no percent error, and count in coverage only.")
    return rows


def _note_base(counts: Counts, base: xr.DataArray, start: int, notes: Notes) -> None:
    """Say how far any counts of the base year are from the base population."""
    rows = counts.rows[(counts.times(counts.rows) == start) & (counts.rows["count"] > 0)]
    if len(rows):
        gap = np.mean(abs(at_rows(counts.summed(base), rows) / rows["count"] - 1))
        notes.append(
            f"The counts of {rows['year'].iloc[0]} are not scored. The base population is "
            f"{gap:.2%} from them on average."
        )


def _tails(levels: Any) -> dict[str, float]:
    """The quantile of each bound of each interval, by the name of its column."""
    return {
        f"{side}_{100 * level:g}": tail
        for level, ends in interval_ends(levels).items()
        for side, tail in zip(("lower", "upper"), ends, strict=True)
    }


def _intervals(
    ensemble: xr.Dataset, counts: Counts, years: np.ndarray, levels: Any, notes: Notes
) -> dict[str, xr.DataArray]:
    """The bounds of each central interval, by the name of their column."""
    tails, draws = _tails(levels), ensemble.sizes["draw"]
    if set(counts.sums) <= {"region"}:
        notes.append(f"Intervals are the central quantiles of {draws:,} draws.")
        totals = in_years(counts.summed(ensemble["total"]), years, counts.lag)
        return {
            name: totals.quantile(tail, "draw").drop_vars("quantile")
            for name, tail in tails.items()
        }
    mean, sd = ensemble["population_mean"], ensemble["population_sd"]
    if not counts.single or any(d in mean.dims and d not in counts.sums for d in ORDER[1:]):
        notes.warn(
            "Draws are kept for regions' totals and for single cells, and the counts are of "
            "neither, so no coverage is scored. Score by region."
        )
        return {}
    notes.append(f"Intervals are normal ones, from the mean and deviation of {draws:,} draws.")
    mean, sd = (in_years(counts.summed(array), years, counts.lag) for array in (mean, sd))
    return {name: mean + NormalDist().inv_cdf(tail) * sd for name, tail in tails.items()}


def _errors(counts: Counts, runs: _Runs, levels: Any, sizes: Any, notes: Notes) -> pd.DataFrame:
    people = _scenarios(runs.people)
    first, steps = people.isel(scenario=0, drop=True), people["year"].values
    rows, base = _scored_rows(counts, steps, notes), first.isel(year=0, drop=True)
    _note_base(counts, base, int(steps[0]), notes)
    years, names = np.unique(rows["year"]), people["scenario"].values.tolist()
    remedies = ["score fewer dimensions with `by`", "give fewer years"]
    size = memory.arrays(2 * memory.TABLE_ARRAYS, len(names) + len(SIMPLE), len(rows))
    memory.require(size, "The back-test", remedies)
    rows["size"] = scoring.size_classes(at_rows(counts.summed(base, ["region"]), rows), sizes)
    rows["base"] = at_rows(counts.summed(base), rows)
    columns: Mapping[str, xr.DataArray] = {
        "projected": in_years(counts.summed(people), years, counts.lag)
    }
    if runs.ensemble is not None:
        columns = {**columns, **_intervals(runs.ensemble, counts, years, levels, notes)}
    values = {key: at_rows(_scenarios(array), rows) for key, array in columns.items()}
    each = {
        f"scenario {name}" if name in SIMPLE else name: {key: x[:, n] for key, x in values.items()}
        for n, name in enumerate(names)
    }
    each[projections.NO_CHANGE] = {"projected": rows["base"]}
    if (growth := projections.past_growth(base, int(steps[0]), counts, rows, notes)) is not None:
        grown = rows["base"] * np.exp(growth * (counts.times(rows) - steps[0]))
        each[projections.EXPONENTIAL] = {"projected": grown}
    if runs.net is not None:
        net = at_rows(in_years(counts.summed(runs.net), years, counts.lag), rows)
        each[projections.NET_MIGRATION] = {"projected": net}
    parts = [rows.assign(projection=name, **found) for name, found in each.items()]
    errors = pd.concat(parts, ignore_index=True)
    errors.insert(0, "projection", errors.pop("projection"))
    return scoring.with_errors(errors, steps[0] - counts.lag)


def _by_age(errors: pd.DataFrame, *by: str) -> pd.DataFrame | None:
    keys = [key for key in ("sex", "age") if key in errors]
    return scoring.scores(errors, *by, *keys) if keys else None


def _of_history(
    history: PastCounts, chosen: Any, draws: int | None, levels: Any, sizes: Any, **run: Any
) -> Backtest:
    notes, starts = Notes(history.notes), relearning.plan(history, *chosen)
    check_whole("number of draws", draws := _DRAWS if draws is None else draws, 0)
    errors = relearning.errors_of(history, starts, draws, _tails(levels), sizes, notes, **run)
    notes.append(
        f"A model was learned in each of {listing(starts, 12)}, from the years up to it alone."
    )
    if draws:
        notes.append(f"Intervals are the central quantiles of {draws:,} draws.")
    regions, cells = (errors[errors["level"] == x] for x in (relearning.REGIONS, relearning.CELLS))
    by = [scoring.scores(regions, "horizon", *keys) for keys in ([], ["size"], ["year"])]
    by_level = scoring.scores(errors, "horizon", "level")
    return Backtest(by[0], by[1], by[2], errors, tuple(notes), _by_age(cells, "horizon"), by_level)


def backtest(
    model: Any,
    observed: Any = None,
    *,
    starts: Sequence[int] | None = None,
    horizons: Sequence[int] | None = None,
    events: Mapping[str, Any] | None = None,
    groups: Any = None,
    observed_date: str | None = None,
    by: Sequence[str] | None = None,
    sizes: Sequence[float] | None = None,
    draws: int | None = None,
    seed: int = 0,
    levels: float | Sequence[float] = (0.8, 0.95),
    keep_controls: bool = False,
    method: Method | None = None,
    device: Device | None = None,
    recipe: str | Path | Mapping[str, Any] | None = None,
) -> Backtest:
    """Score a model against later counts, or `learn` against a history, beside simple projections.

    Args:
        model: A model, which is projected to the last count; or a result. Without `observed`, a
            history as `learn` takes it, from which a model is learned in each starting year.
        observed: Counts by `year` and any dimensions: a path, a data frame or an array. Counts
            from before the start set the exponential projection's growth rates.
        starts: For a history, the starting years; by default up to eight.
        horizons: For a history, the years ahead to score; by default 5 and 10.
        events: For a history, tables of events under the names of `learn`'s arguments.
        groups: For a history, larger regions as for `learn`, whose sums are scored too.
        observed_date: The day of the year of the counts, if it is not the model's `base_date`.
        by: The dimensions to score, if not all that the counts have.
        sizes: The bounds between classes of places; by default the powers of ten.
        draws: The number of draws of the model's uncertainty, for the intervals' coverage. For a
            history it is 200 by default, and 0 scores no intervals.
        seed: As for `project`, and so are `method` and `device`.
        levels: The shares of the draws that the intervals hold.
        keep_controls: Keep the model's `controls` and `observed`, if they were known at the start.
        recipe: How to read `observed`: the keys of an entry of `[tables]`, or a .toml file of them.
    """
    interval_ends(levels)
    scoring.size_classes(np.zeros(0), sizes)
    if observed is None:
        if isinstance(model, Model) or "step" in getattr(model, "attrs", {}):
            raise InputError("A model or a result is scored against later counts. Give `observed`.")
        for name in (
            x
            for x, given in (
                ("by", by),
                ("keep_controls", keep_controls or None),
                ("method", method),
            )
            if given is not None
        ):
            raise InputError(f"`{name}` is for a model with observed counts. Leave it out.")
        check_known(events or (), EVENTS, "events: there is no kind of event")
        history = read_history(model, events, observed_date, groups, recipe)
        return _of_history(
            history, (starts, horizons), draws, levels, sizes, seed=seed, device=device
        )
    if any(given is not None for given in (starts, horizons, events, groups)):
        raise InputError(
            "Starts, horizons, events and groups are for a history alone. Leave them out."
        )
    table, notes = read_counts(observed, recipe), Notes()
    if isinstance(model, Model):
        random, run = {"draws": draws, "seed": seed}, {"method": method, "device": device}
        lag = lag_of(observed_date, model.settings.base_date, notes)
        counts, runs = _from_model(model, table, lag, by, keep_controls, random, notes, **run)
    elif not isinstance(model, xr.Dataset):
        raise InputError("backtest takes a Model or a result. Read a folder with mrjax.load first.")
    elif draws is not None or method is not None:
        raise InputError("A result is projected already. For `draws` or `method`, give its model.")
    else:
        lag = lag_of(observed_date, model.attrs.get("base_date"), notes)
        counts, runs = _from_result(without_conventions(model), table, lag, by, notes)
    errors = _errors(counts, runs, levels, sizes, notes)
    by_size, by_year = scoring.scores(errors, "size"), scoring.scores(errors, "year")
    start = float(runs.people["year"][0]) - lag
    return Backtest(
        scoring.scores(errors), by_size, by_year, errors, tuple(notes), _by_age(errors), start=start
    )
