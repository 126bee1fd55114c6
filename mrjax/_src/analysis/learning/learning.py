"""`learn`: from a history of counts to a model, with the uncertainty that its past errors show."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning import notes as words
from mrjax._src.analysis.learning import past_errors
from mrjax._src.analysis.learning.breaks import mended
from mrjax._src.analysis.learning.folder import write_folder
from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.analysis.learning.parents import group_of_regions, present_groups
from mrjax._src.analysis.learning.reading import read_history
from mrjax._src.analysis.learning.tables import model_keys, rounded
from mrjax._src.analysis.learning.totals import central
from mrjax._src.analysis.learning.trends import official, trends
from mrjax._src.core import memory
from mrjax._src.core.arguments import check_whole
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.files import check_output
from mrjax._src.model.model import Model

#: The years that a model runs for by default, and at most.
_YEARS, _MOST_YEARS = 25, 200

Recipe = str | Path | Mapping[str, Any] | None


def _steps(history: PastCounts, until: int | None) -> int:
    start, step = history.start, history.step
    if until is not None:
        check_whole("last year, `until`,", until, 0)
    if not 0 < (years := _YEARS if until is None else until - start) <= _MOST_YEARS:
        raise InputError(
            f"until = {until}, and {history.source} ends in {start}. Choose a year from "
            f"{start + 1} to {start + _MOST_YEARS}."
        )
    return int(-(-years // step))


def _growth(
    history: PastCounts, forecasts: pd.DataFrame | None, years: int, notes: list[str]
) -> dict[str, Any]:
    """The keys of `[uncertainty.growth]`, for a history that has no breaks."""
    yearly, groups = past_errors.unevenness(history)[0], group_of_regions(history)
    stated = past_errors.margins(
        forecasts, history.totals[-1], yearly, years, past_errors.pace(history), groups
    )
    if forecasts is None:
        notes.append(
            "The history is too short to test forecasts on, so the margins of error are from how "
            "fast its places have changed."
        )
    else:
        starts, furthest = forecasts["start"].unique(), int(forecasts["horizon"].max())
        notes.append(
            f"The margins of error are from forecasts made in {len(starts)} earlier year(s), "
            f"for up to {furthest} year(s) ahead."
            + " Further ahead they are extrapolated."
            * (furthest < years)
        )
    return stated.model_dump(exclude_unset=True)


def learned_keys(
    given: PastCounts, steps: int, national: Any = None
) -> tuple[dict[str, Any], list[str]]:
    """The keywords of the model learned from a history, and the sentences about its breaks."""
    known = given.through(given.start)
    if known.start - known.years[0] < known.step:
        raise InputError(
            f"{given.source}: cohorts in {known.step}-year groups need counts at least "
            f"{known.step} years apart. Add earlier years, or sum the counts over age."
        )
    size = memory.arrays(8, min(known.start - known.years[0], 25), known.people[0].size)
    memory.require(size, "Learning this history", ["give wider age groups", "give fewer years"])
    history, breaks = mended(known)
    odd = [*words.of_regions(given, known), *words.of_breaks(breaks), *words.of_bursts(history)]
    notes, forecast = [*given.notes, *words.of_rates(known), *odd], central(history, steps)
    nation = None if national is None else official(national, history, forecast, notes)
    found = trends(history, forecast, nation)
    if nation is not None and (abs(found.totals.sum(1) / nation.sum((1, 2, 3)) - 1) > 1e-3).any():
        odd.append("Migration cannot make up the gap to the national projection, which is not met.")
        notes.append(odd[-1])
    forecasts = past_errors.past_forecasts(known)
    growth = _growth(history, forecasts, steps * history.step, notes)
    if "local" in growth:
        factors = past_errors.unevenness(history)[1][None, None]
        growth["table"] = history.rows(rounded(factors, 3), "multiplier")
    totals = known.in_total().rows(known.totals[:, None, None], "count", year=known.years).dropna()
    keys = model_keys(history, forecast, found) | {
        "uncertainty": {"growth": growth},
        "history": {"table": totals, "scores": past_errors.record(forecasts), "notes": notes},
    }
    return keys | ({"groups": present_groups(known)} if known.groups else {}), odd


def learn(
    history: Any,
    *,
    until: int | None = None,
    output: str | Path | None = None,
    births: Any = None,
    deaths: Any = None,
    immigrants: Any = None,
    emigrants: Any = None,
    in_migrants: Any = None,
    out_migrants: Any = None,
    flows: Any = None,
    national: Any = None,
    base_date: str | None = None,
    groups: Any = None,
    recipe: Recipe = None,
) -> Model:
    """Learn a model, with its uncertainty, from the counts of past years.

    Every table is a file, a data frame or an array. Events are counts by `year`, and by any of
    `region`, `sex` and `age`. What was assumed is in the model's ``settings.history.notes``.

    Args:
        history: Counts by `year`, and by any of `region`, `sex` and `age`. Or a folder with that
            table as population.csv, and any events under the names of these arguments.
        until: The last year; by default 25 years on. It is raised to a whole number of steps.
        output: A new folder to write the model to, with comments.
        births: Births, by the mother's age.
        deaths: Deaths.
        immigrants: Arrivals from abroad.
        emigrants: Departures to abroad.
        in_migrants: Arrivals from the other regions.
        out_migrants: Departures to the other regions.
        flows: Moves by `origin` and `destination`, in place of the last two.
        national: A projection of the regions' sum to follow, by `year` and any of `sex` and `age`.
        base_date: The day of the year of the counts. With it, events are by calendar year; without
            it, a year's events are those of the twelve months after that year's count.
        groups: Larger regions, whose parts may err together: a table of `region` and `parent`, or
            a dictionary of each group's regions.
        recipe: How to read `history`: the keys of an entry of `[tables]`, or a .toml file of them.
    """
    if output is not None:
        check_output(output := Path(output))
        if output.exists() and (not output.is_dir() or any(output.iterdir())):
            raise InputError(f"{output} exists already. Name a new or empty folder.")
    events = {"births": births, "deaths": deaths, "immigrants": immigrants, "emigrants": emigrants}
    events |= {"in_migrants": in_migrants, "out_migrants": out_migrants, "flows": flows}
    given = read_history(history, events, base_date, groups, recipe)
    keys, odd = learned_keys(given, _steps(given, until), national)
    if odd:
        warn(f"{given.source}: {' '.join(odd)}", code="breaks-found")
    if until not in (None, keys["until"]):
        warn(
            f"The model runs to {keys['until']}, as its steps are of {given.step} years.",
            code="assumed",
        )
    keys |= {"base_date": base_date} if base_date else {}
    model = Model(**keys)
    if output is not None:
        write_folder(keys, output)
    return model


def learn_uncertainty(
    history: Any, *, until: int | None = None, groups: Any = None, recipe: Recipe = None
) -> dict[str, Any]:
    """Margins of error for a model built by hand, to pass as its `uncertainty`.

    They are those of the forecasts that `learn` would have made from the history's earlier years,
    by size of place. The arguments are as for `learn`.
    """
    given = read_history(history, None, None, groups, recipe)
    known = given.through(given.start)
    forecasts, years = past_errors.past_forecasts(known), _steps(known, until) * known.step
    if forecasts is None:
        raise InputError(
            f"{given.source}: the years {listing(known.years)} are too few to test a forecast on. "
            "Give more."
        )
    alike = forecasts.assign(factor=np.ones(len(forecasts)))
    return {"growth": _growth(mended(known)[0], alike, years, [])}
