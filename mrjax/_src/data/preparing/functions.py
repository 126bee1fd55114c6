"""The steps of `[prepare]` as functions of one table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.preparation import Crosswalk, PoolYears, ShrinkRates, SplitAges
from mrjax._src.data.keyed import added
from mrjax._src.data.preparing import ages, boundaries, pooling, shrinking
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import home_of


def _draft(name: str, table: Any, others: Mapping[str, Any], **settings: Any) -> Draft:
    check_known([name], SCHEMAS, "There is no table")
    draft = Draft({}, Settings.parse({"start": 0} | settings, name))
    given = {key: value for key, value in others.items() if value is not None} | {name: table}
    draft.tables = {key: draft.read(key, value, SCHEMAS[key]) for key, value in given.items()}
    return draft


def _own_people(draft: Draft, name: str) -> None:
    """Where no population is given, let the table's exposures stand for one."""
    table = draft.tables[name]
    if "population" in draft.tables:
        return
    if "exposure" not in table.frame:
        table.fail("there is no exposure. Add that column, or give `population`.")
    keys = table.at_risk_keys
    people = table.plain().groupby(keys, sort=False, as_index=False)[["exposure"]].max()
    people = added(people, [key for key in keys if key != "year"], ["exposure"])
    draft.tables["population"] = table
    names = {home_of(table) or "region": "region", "exposure": "count"}
    draft.rewrite("population", people.rename(columns=names), "its exposures")


def _after(step: Callable[[Draft, Any], None], draft: Draft, keys: Any, name: str) -> pd.DataFrame:
    step(draft, keys)
    return draft.tables[name].plain()


def pool_years(
    name: str,
    table: Any,
    *,
    since: int | None = None,
    through: int | None = None,
    population: Any = None,
) -> pd.DataFrame:
    """Pool a table's years as total events over total exposure.

    Args:
        name: Which of a model's tables it is, such as ``"mortality"``.
        table: A data frame, an array or a path.
        since: The first year to pool; by default the table's first.
        through: The last; by default the table's last.
        population: People by year, if the table has no exposures.

    Returns:
        The table without `year`: mean annual counts and exposures, or pooled rates.
    """
    draft = _draft(name, table, {}, start=10**6)
    given = {"tables": [name], "since": since, "through": through, "population": population}
    return _after(pooling.pool_years, draft, PoolYears.parse(given, "pool_years"), name)


def shrink_rates(
    name: str,
    table: Any,
    *,
    population: Any = None,
    profile: Any = None,
    toward: Mapping[str, Sequence[str] | str] | None = None,
    years: float = 1,
    strength: float | None = None,
    pattern_strength: float | None = None,
) -> pd.DataFrame:
    """Draw each region's rates toward its parent's, the more the fewer events they rest on.

    Args:
        name: Which of a model's tables it is, such as ``"mortality"``.
        table: Counts or rates by region: a data frame, an array or a path.
        population: The people, if the table has no exposures.
        profile: The table's profile, if its counts have no age.
        toward: The parents and their regions, as in ``{"Alaska": "02*"}``; by default the whole.
        years: How many years the table is a mean of.
        strength: The expected events at which a region's level is half its own and half its
            parent's; by default estimated.
        pattern_strength: The same for each cell of its pattern.

    Returns:
        Rates; or counts, for flows and for counts with a profile.
    """
    if profile is not None and (population is None or f"{name}_profile" not in SCHEMAS):
        raise InputError("A profile goes with a table of events and a `population`. Give both.")
    groups = {} if toward is None else {"toward": toward}
    others = {"population": population, f"{name}_profile": profile}
    draft = _draft(name, table, others, groups=groups, start=10**6)
    _own_people(draft, name)
    given = {"tables": [name], "toward": next(iter(groups), None), "years": years}
    given |= {"strength": strength, "pattern_strength": pattern_strength}
    return _after(shrinking.shrink_rates, draft, ShrinkRates.parse(given, "shrink_rates"), name)


def crosswalk(name: str, table: Any, shares: Any, *, population: Any = None) -> pd.DataFrame:
    """Carry a table to new boundaries.

    Args:
        name: Which of a model's tables it is, such as ``"population"``.
        table: A data frame, an array or a path.
        shares: The `share` of each `old` region in each `new` one. Others stay as they are.
        population: The people on the old boundaries, by whom merged rates are weighted.
    """
    keys = Crosswalk(shares=shares, tables=[name], population=population)
    return _after(boundaries.crosswalk, _draft(name, table, {}), keys, name)


def split_ages(name: str, table: Any, *, population: Any = None) -> pd.DataFrame:
    """Split a table's age groups into single years, keeping each group's people or events.

    Args:
        name: Which of a model's tables it is, such as ``"population"``.
        table: A data frame, an array or a path.
        population: For any other table: the people, in groups or by single years.
    """
    draft = _draft(name, table, {"population": population})
    if "population" not in draft.tables:
        raise InputError(f"Splitting {name} needs the people whom it is about. Give `population`.")
    return _after(ages.split_ages, draft, SplitAges(), name)
