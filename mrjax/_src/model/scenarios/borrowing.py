"""Models that lend a component: with another table or schedule in it, or another model."""

from copy import copy
from dataclasses import replace

import pandas as pd

from mrjax._src.core.components import COMPONENTS, tables_of
from mrjax._src.data.tables.table import Table
from mrjax._src.model.assembly import assemble, plan_of, readings
from mrjax._src.model.calendar_years import offset
from mrjax._src.model.changes import CHILDHOOD, blended, has, series_in
from mrjax._src.model.compaction import compact
from mrjax._src.model.model import Model, lending
from mrjax._src.model.reading.tables import read
from mrjax._src.model.scenarios.scope import Scope
from mrjax._src.model.stand_ins import stand_in

#: The tables that fertility needs beside its own.
CHILDREN = ("population", "sex_ratio", "newborns")


def _with(model: Model, tables: dict[str, Table], scope: Scope) -> Model:
    """The model with one component read from other tables, for the borrower's method."""
    other, own, component = copy(model), model.layout, scope.component
    other.settings = model.settings.model_copy(update={"method": scope.model.settings.method})
    tables = {name: model.tables[name] for name in CHILDREN if name in model.tables} | tables
    parameters, layout = read(tables, other.settings, model.space, own.at_risk)
    layout = replace(layout, certain_death=scope.model.layout.certain_death)
    gone = [*tables_of(component), *[CHILDHOOD] * (component == "mortality")]
    kept = {name: entry for name, entry in own.inputs.items() if name not in gone}
    other.layout = replace(layout, inputs=kept | dict(layout.inputs))
    other.rates = blended(
        model.rates, component, compact(assemble(parameters, layout), layout), None
    )
    other.plan = plan_of(other.layout)
    return other


def _steps(model: Model) -> tuple[int, float] | None:
    """Where in the calendar a model's steps start, if its tables are aligned to that."""
    settings = model.settings
    return (settings.start, offset(settings)) if settings.calendar_years else None


def _aligned(lender: Model, scope: Scope) -> Model:
    """The lender with its labels in the borrower's order, and with the borrower's last year."""
    model, step = scope.model, lender.space.step
    counted = COMPONENTS[scope.component].counted
    counted |= scope.component == "net_migration" and lender.rates.net_migrants is not None
    if counted and model.settings.track and "birthplace" not in lender.space:
        lender = lender.replace(track=model.settings.track, birthplace=model.settings.birthplace)
    if _steps(lender) != _steps(model) and series_in(lender.rates):
        scope.fail(
            "the two models' years are not aligned alike. Give them the same `start`, "
            "`base_date` and `calendar_years`."
        )
    ours, theirs = model.space.labels, lender.space.labels
    needed = {"age", *theirs, *(ours if counted else ["sex"] * (scope.component == "fertility"))}
    for dimension in sorted(needed):
        if odd := set(ours.get(dimension, ())) ^ set(theirs.get(dimension, ())):
            scope.fail(
                f"the two models differ by {dimension}: only one has {min(odd)!r}. "
                "Give them the same labels."
            )
    if any(theirs[dimension] != ours[dimension] for dimension in theirs):
        people = lender.population.sel({key: list(ours[key]) for key in theirs if key != "age"})
        lender = lender.replace(population=pd.DataFrame(people.to_series()))
    steps = max(-((lender.settings.start - scope.years[-1] - 1) // step), 1)
    lender = lender.replace(until=int(lender.settings.start + steps * step))
    deaths = lender.tables.get("mortality")
    if scope.component == "mortality" and deaths and deaths.value == "probability":
        # The rates that give a probability depend on the method.
        return _with(lender, {"mortality": deaths}, scope)
    return lender


def lender(scope: Scope) -> Model:
    """The model whose rates a change takes, checked to be read as the scope's own are."""
    model, given, name = scope.model, scope.change.model, scope.component
    if name == "pull":
        scope.fail("pull is no table. Change it with `scale`.")
    if given is None:
        other = _with(
            model, stand_in(model, name, scope.change.table, f"{scope.source}.table"), scope
        )
    else:
        other = _aligned(lending(given), scope)
    if not has(other.rates, name):
        scope.fail(f"the other model has no {name}. To remove it, write off = true.")
    ours, theirs = readings(model.layout), readings(other.layout)
    for field in theirs.keys() & COMPONENTS[name].fields:
        if theirs[field] != ours.get(field, (False, None)):
            scope.fail(
                f"only one of the two gives {name} as probabilities or by cohort. Give both alike."
            )
    return other
