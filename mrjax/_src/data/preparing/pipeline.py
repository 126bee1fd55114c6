"""The steps of `[prepare]`, in their order, for a model's tables and for its scenarios'."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain
from mrjax._src.data.preparing.ages import split_ages, splits_population
from mrjax._src.data.preparing.boundaries import crosswalk
from mrjax._src.data.preparing.draft import Draft, Prepared
from mrjax._src.data.preparing.flows import prepare_flows
from mrjax._src.data.preparing.frames import home_of, respell
from mrjax._src.data.preparing.pooling import pool_years, years_to_pool
from mrjax._src.data.preparing.shrinking import shrink_rates
from mrjax._src.data.tables.table import Table

_STEPS: dict[str, Callable[[Draft, Any], None]] = {
    "pool_years": pool_years,
    "crosswalk": crosswalk,
    "shrink_rates": shrink_rates,
    "split_ages": split_ages,
    "flows": prepare_flows,
}


class Stage(NamedTuple):
    """A step of `[prepare]`, with the tables and settings that it started from and ended with."""

    step: str
    before: Draft
    after: Draft


def _taken(step: str, before: Draft) -> Draft:
    draft = replace(before, tables=dict(before.tables))
    if step not in ("pool_years", "crosswalk"):  # which match labels themselves
        respell(draft)
    _STEPS[step](draft, getattr(draft.settings.prepare, step))
    return draft


def prepare(
    tables: Mapping[str, Table], settings: Settings
) -> tuple[dict[str, Table], Settings, Prepared, list[Stage]]:
    """The prepared tables, the settings without `prepare`, and what was done, step by step."""
    keys, draft, stages = settings.prepare, Draft(dict(tables), settings), []
    assert keys is not None
    steps = [step for step in _STEPS if getattr(keys, step) is not None]
    # Flows are estimated in the population's own age groups, which every table must then have.
    if keys.split_ages is not None and splits_population(draft, keys.split_ages):
        steps.sort(key=lambda step: step == "split_ages")
    for step in steps:
        stages.append(Stage(step, draft, draft := _taken(step, draft)))
    respell(draft)
    kept = {key: value for key, value in plain(draft.settings).items() if key != "prepare"}
    return draft.tables, Settings.parse(kept, "Model"), draft.record, stages


def _needs(stage: Stage, table: Table) -> bool:
    """Whether a step has anything to do to a table that stands in for one of the model's."""
    own, keys = stage.before.tables.get(table.name), stage.before.settings.prepare
    assert keys is not None
    if stage.step == "pool_years" and keys.pool_years is not None:
        return len(years_to_pool(table, keys.pool_years, stage.before.settings.start)) > 1
    if stage.step == "crosswalk" and own is not None:
        ends = own, stage.after.tables[own.name], table
        old, new, given = ({*x.labels(key)} if (key := home_of(x)) else None for x in ends)
        return given == old or given != new  # it may be on the new boundaries already
    return stage.step != "flows" or (own is not None and table.name == "migration")


def prepare_like(stages: list[Stage], table: Table, family: list[str]) -> dict[str, Table]:
    """A scenario's table after the steps that the model's own went through.

    Returns those of the tables in `family` that there then are, as a step may add some.
    """
    found = {name: own for name, own in stages[0].before.tables.items() if name in family}
    found[table.name] = table
    for stage in stages:
        others = {name: own for name, own in stage.before.tables.items() if name not in family}
        given, after = found.get(table.name), None
        try:
            if given is not None and _needs(stage, given):
                after = _taken(stage.step, replace(stage.before, tables=others | found)).tables
        except InputError as error:
            if stage.step not in ("crosswalk", "split_ages"):  # or else its labels will not fit
                warn(
                    f"prepare.{stage.step} passes over {table.source}, which is read as it "
                    f"stands: {error}",
                    code="not-prepared",
                    table=table.name,
                )
        if after is None:
            after = stage.after.tables | ({} if given is None else {table.name: given})
        found = {name: after[name] for name in family if name in after}
    return found
