"""A component's rates from another table, from a schedule, or from another model."""

from collections.abc import Mapping

import pandas as pd

from mrjax._src.core.settings.schedules import Scheduled, ScheduleKeys
from mrjax._src.data.tables.table import Table, check
from mrjax._src.model.drivers import has
from mrjax._src.model.model import Model, load
from mrjax._src.model.scenarios.scope import Scope

_POOL = ("pool_departures", "pool_departures_profile", "pool_arrivals")


def _table(scope: Scope) -> Table:
    """The change's table, or the one that its schedule stands for."""
    model, name, given = scope.model, scope.component, scope.change.table
    if isinstance(given, Scheduled | Mapping):
        from mrjax._src.data.schedules.tables import schedule_table

        source = f"{scope.source}.table"
        keys = given.settings if isinstance(given, Scheduled) else ScheduleKeys.parse(given, source)
        return schedule_table(name, keys, model.tables["population"], source)
    options = model.settings.options(name).model_copy(update={"columns": {}, "ignore": []})
    return check(name, given, options)


def _with_table(scope: Scope) -> Model:
    """The model with the change's table in place of its own. A profile stays if it applies."""
    model, name = scope.model, scope.component
    table, dropped = _table(scope), list(_POOL) if name == "migration" else []
    profile = model.tables.get(f"{name}_profile")
    if profile and (table.value != "count" or not set(profile.keys) - set(table.keys)):
        dropped.append(profile.name)
    return model.replace(**{name: table}, **dict.fromkeys(dropped))


def _aligned(lender: Model, scope: Scope) -> Model:
    """The lender with its labels in the borrower's order."""
    ours, theirs = scope.model.space.labels, lender.space.labels
    counted = (
        scope.component in ("immigration", "entrants") or lender.rates.net_migrants is not None
    )
    needed = {"age", *theirs, *(ours if counted else ["sex"] * (scope.component == "fertility"))}
    for dimension in sorted(needed):
        odd = set(ours.get(dimension, ())) ^ set(theirs.get(dimension, ()))
        if odd:
            scope.fail(
                f"the two models differ by {dimension}: only one has {min(odd)!r}. "
                "Give them the same labels."
            )
    if all(theirs[dimension] == ours[dimension] for dimension in theirs):
        return lender
    people = lender.population.sel({dimension: list(ours[dimension]) for dimension in theirs})
    return lender.replace(population=pd.DataFrame(people.to_series()))


def lender(scope: Scope) -> Model:
    """The model whose rates a change takes, checked to be read as the scope's own are."""
    given, name = scope.change.model, scope.component
    if name == "pull":
        scope.fail("pull is no table. Change it with `scale`.")
    if given is None:
        other = _with_table(scope)
        if other.space != scope.model.space:
            scope.fail("this table would add a birthplace. Give the baseline the same one.")
    else:
        other = _aligned(given if isinstance(given, Model) else load(given), scope)
    if not has(other.rates, name):
        scope.fail(f"the other model has no {name}. To remove it, write off = true.")
    for reading in ("probabilities", "by_start_age", "by_end_age"):
        if (name in getattr(other.plan, reading)) != (name in getattr(scope.model.plan, reading)):
            scope.fail(
                f"only one of the two gives {name} as probabilities or by cohort. Give both alike."
            )
    return other
