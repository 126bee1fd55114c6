"""A model: checked tables and settings, and the arrays that they make."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.arguments import years_between
from mrjax._src.core.components import COMPONENTS, tables_of
from mrjax._src.core.errors import InputError, suggest, warn
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain, replaced_table
from mrjax._src.core.settings.schedules import Scheduled
from mrjax._src.core.settings.tables import without_layout
from mrjax._src.data.ages.fitting import Ages
from mrjax._src.data.ages.ladder import has_births
from mrjax._src.data.ages.totals import as_typed, has_bands
from mrjax._src.data.folder import changed, check_table_names, read_folder, with_groups
from mrjax._src.data.grids import without_past_gaps
from mrjax._src.data.keyed import added
from mrjax._src.data.population import arrival_birthplaces, base_population
from mrjax._src.data.preparing.draft import Prepared
from mrjax._src.data.special import held_out
from mrjax._src.data.tables.table import Table, check
from mrjax._src.model.assembly import assemble, plan_of
from mrjax._src.model.compaction import compact
from mrjax._src.model.controls import totals
from mrjax._src.model.layout import CELLS, Input
from mrjax._src.model.reading import responses
from mrjax._src.model.reading.tables import check_method, read
from mrjax._src.model.saving import linked_frame, save_model
from mrjax._src.model.stand_ins import stand_in

_MOST_STEPS = 1_000_000

_EXPOSURES = {"migrant_exposure", "newborn_migrant_exposure"}

#: Settings that change how the rates are used, and not what they are.
_ONLY_PLAN = {"until", "method", "open_age", "tolerance", "limit_outflow", *_EXPOSURES}
_ONLY_PLAN |= {
    "assumptions",
    "scenarios",
    "grids",
    "groups",
    "uncertainty",
    "unknowns",
    "posterior",
    "history",
    "summaries",
    "quantiles",
}


def _given(inputs: Mapping[str, Any], settings: Settings) -> dict[str, Table]:
    return {
        name: check(name, inputs[name], settings.options(name))
        for name in SCHEMAS
        if inputs.get(name) is not None and not isinstance(inputs[name], Scheduled)
    }


def _with_schedules(given: Mapping[str, Table], settings: Settings) -> dict[str, Table]:
    """The tables given and those that schedules stand for, in the order of `SCHEMAS`."""
    tables = dict(given)
    for name, entry in settings.schedules.items():
        from mrjax._src.data.schedules.tables import schedule_table

        if name in tables:
            tables[name].fail(f"schedules.{name} stands for this table too. Keep one of the two.")
        tables[name] = schedule_table(name, entry, tables["population"])
    return {name: tables[name] for name in SCHEMAS if name in tables}


class Model:
    """A base population and the rates that advance it.

    Each table is a file, a data frame with its columns, or a `DataArray` named for what it
    holds (``count``, ``rate``, ``probability``, ``weight``). A `Schedule` can stand for a table
    by age. The other keywords are the keys of model.toml::

        Model(population, mortality, fertility=fertility, start=2020, until=2050)

    Attributes:
        settings: The settings.
        tables: The checked tables, by name, in the model's ages.
        ages: How those ages were found; None without age.
        prepared: What `[prepare]` made of the tables, and what it found.
        space: The labels of the model's dimensions, and its step.
        base: The base population, in the kernels' layout.
        parameters: An array for each table; `layout` has their axes and meanings.
        rates: The rates, as the kernels take them.
        plan: The kernels' plan for the model's method.
    """

    def __init__(self, population: Any, mortality: Any = None, **inputs: Any) -> None:
        inputs |= {"population": population, "mortality": mortality}
        known = [*SCHEMAS, *Settings.model_fields]
        for name in inputs:
            if name not in known:
                raise InputError(f"Model: unknown argument {name!r}. {suggest(name, known)}")
        if population is None or isinstance(population, Scheduled):
            raise InputError("The model has no table named population. Add it.")
        keys = {name: value for name, value in inputs.items() if name not in SCHEMAS}
        if curves := {n: x.settings for n, x in inputs.items() if isinstance(x, Scheduled)}:
            keys["schedules"] = {**keys.get("schedules", {}), **curves}
        self.settings = Settings.parse(keys, "Model")
        check_table_names(self.settings, "Model")
        if self.settings.method != "office" and (idle := _EXPOSURES & keys.keys()):
            warn(
                f'{min(idle)} acts only with method = "office". Set that, or remove the key.',
                code="option-unused",
                key=min(idle),
            )
        given = _given(inputs, self.settings)
        self.settings = with_groups(self.settings, given)
        self.prepared, self.stages = Prepared(), dict[str, Any]()
        if self.settings.prepare is not None:
            from mrjax._src.data.preparing.pipeline import prepare

            given, self.settings, self.prepared, stages = prepare(given, self.settings)
            self.stages = dict.fromkeys(COMPONENTS if stages else (), stages)
        given = {name: without_past_gaps(x, self.settings.start) for name, x in given.items()}
        self.ages = Ages.of(given, self.settings)
        fitted = self.ages.all_fitted() if self.ages else given
        self.tables = _with_schedules(fitted, self.settings)
        self._regrouped = {name: x for name, x in given.items() if x is not fitted[name]}
        if "mortality" not in self.tables and "survivorship" not in self.tables:
            problem = "The model has no table named mortality. Add it, with zeros if need be."
            raise InputError(problem, code="missing-table", table="mortality")
        self._read()

    def _read(self) -> None:
        """Make the arrays from the tables: ``read``, ``assemble`` and ``compact``."""
        tables, settings = self.tables, self.settings
        self.space, self.base = base_population(tables, settings, self._birthplaces())
        if self.ages:
            ladder = self.ages.ladder
            self.space = replace(self.space, hidden=(ladder.last - ladder.shown) // ladder.step)
        at_risk, special = held_out(tables, settings, self.space, self.base)
        parameters, layout = read(tables, settings, self.space, at_risk)
        rates = compact(assemble(parameters, layout), layout)
        fixed: dict[str, Any] = {"special": special}
        if settings.reclassification:
            fixed["reclassification"] = responses.reclassification(
                settings.reclassification, layout
            )
        if settings.response:
            fixed["response"] = responses.response(settings.response, rates, self.base, layout)
        fixed["controls"] = tuple(entry.margin for entry in totals(layout, tables, rates))
        people = Input("count", CELLS, list(self.space.labels), np.array([settings.start]))
        self.parameters = {"population": self.base[None], **parameters}
        self.layout = replace(layout, inputs={"population": people, **layout.inputs}, fixed=fixed)
        self.rates, self.plan = replace(rates, **fixed), plan_of(layout)

    def _birthplaces(self) -> list[Any]:
        """Where birthplace is tracked, those of the immigrants whom only a scenario brings."""
        settings = self.settings
        if not settings.track or "birthplace" in self.tables["population"].keys:
            return []
        every = [*filter(None, [settings.assumptions]), *settings.definitions().values()]
        given = [change for scenario in every for change in scenario.immigration]
        tables: list[Table] = []
        for change in {(id(c.table), id(c.model)): c for c in given}.values():
            if change.model is not None:
                tables += filter(None, [lending(change.model).tables.get("immigration")])
            elif change.table is not None:
                tables += [stand_in(self, "immigration", change.table)["immigration"]]
        return arrival_birthplaces(tables, settings)

    @property
    def population(self) -> xr.DataArray:
        """The base population."""
        return self.space.counted(self.base.copy()).rename("count")

    @property
    def given(self) -> dict[str, Table]:
        """The checked tables in their own ages, from which the model can be made again."""
        return {name: self._regrouped.get(name, table) for name, table in self.tables.items()}

    def table(self, name: str) -> pd.DataFrame:
        """A copy of an input table, to inspect or to edit and pass to `replace`.

        It is in the model's ages, and the population in those of results.
        """
        if name not in self.tables:
            raise InputError(f"The model has no table {name!r}. {suggest(name, self.tables)}")
        table, rows = self.tables[name], self.tables[name].plain()
        if name == "population" and self.ages and self.space.hidden:
            shown = rows.assign(age=rows["age"].clip(upper=self.ages.ladder.shown))
            return added(shown, table.keys, ["count"])
        banded = name == "observed" and self.ages and has_bands(table, self.ages.ladder)
        if banded or has_births(table):  # bare ages would not say where such groups end
            return rows.assign(age=as_typed(table)["age"].to_numpy(str))
        return rows

    def replace(self, **changes: Any) -> "Model":
        """A model with some tables or settings replaced. None removes a table."""
        keys = plain(self.settings)
        if not set(changes) <= _ONLY_PLAN or self._spread_anew(keys, changes):
            for name in set(changes) & set(keys.get("tables", ())):  # new data, read anew
                keys["tables"][name] = without_layout(keys["tables"][name])
            given = {n: t for n, t in self.given.items() if n not in self.settings.schedules}
            model = Model(**given | changed(keys, changes))
            model.prepared = self.prepared.then(model.prepared)
            kept = {n: x for n, x in self.stages.items() if not {*changes} & {*tables_of(n)}}
            model.stages = kept | model.stages
            return model
        model = copy(self)
        model.settings = Settings.parse(keys | changes, "Model")
        model.layout = replace(self.layout, settings=model.settings)
        chances = "mortality" in self.tables and self.tables["mortality"].value == "probability"
        more = (
            {*model._birthplaces()} if {"assumptions", "scenarios", "grids"} & {*changes} else set()
        )
        if (
            (chances and model.settings.method != self.settings.method)
            or ("groups" in changes and "controls" in self.tables)
            or not more <= set(self.space.labels.get("birthplace", ()))
        ):
            model._read()
        check_method(model.tables, model.layout)
        model.plan = plan_of(model.layout)
        return model

    def _spread_anew(self, keys: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
        """Whether people who were spread over ages are now to be whole persons, or no longer."""
        if "uncertainty" not in changes or "population" not in self._regrouped:
            return False
        new = Settings.parse({**keys, **changes}, "Model").uncertainty
        return new.whole_persons != self.settings.uncertainty.whole_persons

    def years(self) -> np.ndarray:
        """The years of a projection, from `start` to `until`."""
        start, until, step = self.settings.start, self.settings.until, self.space.step
        if until is None:
            raise InputError("The projection has no last year. Set `until`, or pass --until.")
        if (until - start) // step > _MOST_STEPS:
            raise InputError(
                f"until = {until} is over {_MOST_STEPS:,} steps away. Choose an earlier year."
            )
        return years_between(start, until, step)

    def save(self, folder: str | Path) -> None:
        """Write the model as a new folder that `mrjax.load` reads."""

        def saved(key: str, link: Any, place: tuple[str, ...]) -> Any:
            """What is written for a link: a scenario's table as it is read, or a model."""
            if key == "model" or not (name := replaced_table(place)):
                return (
                    lending(link)
                    if key == "model"
                    else linked_frame(link, place, self.settings, True)
                )
            found = stand_in(self, name, link)
            if all(table is self.tables.get(key) for key, table in found.items() if key != name):
                return found[name].frame
            return lending(self).replace(assumptions=None, **dict.fromkeys(tables_of(name)) | found)

        frames = {name: table.frame for name, table in self.tables.items()}
        frames |= {name: as_typed(x) for name, x in self._regrouped.items() if name in frames}
        save_model(frames, self.settings, Path(folder), saved)

    def __repr__(self) -> str:
        sizes: Mapping[str, int] = {k: len(x) for k, x in self.space.shown.labels.items()}
        shape = ", ".join(f"{key}: {size}" for key, size in sizes.items())
        return f"<mrjax.Model ({shape}) from {self.settings.start}; {', '.join(self.tables)}>"


def step_years(model: Model) -> np.ndarray:
    """The years in which steps start; the base year if there is no step."""
    years = model.years()
    return years[: max(len(years) - 1, 1)]


def load(model: str | Path, **changes: Any) -> Model:
    """Read a model from a folder, a .toml file or the name of a built-in example.

    Keywords replace its settings or tables, as in ``load("india-1970", until=2050)``.
    """
    return Model(**read_folder(model, changes))


def lending(link: Model | str | Path) -> Model:
    """The model that a scenario borrows from, without scenarios of its own."""
    return (link if isinstance(link, Model) else load(link)).replace(scenarios={}, grids={})
