"""The tables of flows in a model that is being prepared, with their profiles."""

from collections.abc import Collection
from typing import Any

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import Schema
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.tables import Tidy, distinct, read, same_years
from mrjax._src.data.grids import positions
from mrjax._src.data.population import base_population
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import change_settings, respelt
from mrjax._src.data.schedules.tables import schedule_table
from mrjax._src.data.special import held_out

MOVES = ("migration", "pool_departures")
TABLES = (*MOVES, "pool_arrivals")

_STEP = "prepare.flows"


class FlowTables:
    """The tables of moves in a model that is being prepared, read and replaced as `Tidy` tables.

    Attributes:
        people: The base population that moves happen to.
        profiles: The profile of each table of moves, which outlasts a table that is replaced.
        by_age: The latest flows by age to have been replaced.
    """

    def __init__(self, draft: Draft) -> None:
        self.draft, (self.space, base) = draft, base_population(draft.tables, draft.settings)
        if "region" not in self.space:
            raise InputError(f"{_STEP}: the population has no regions. Add a region column.")
        at_risk, _ = held_out(draft.tables, draft.settings, self.space, base)
        people = self.space.label(at_risk).to_dataframe("count").reset_index()
        self.people = Tidy(people.astype({"region": str}), "count", "the base population")
        schedules = dict(draft.settings.schedules)
        names = {*TABLES, *(f"{name}_profile" for name in MOVES)}
        for name in sorted(names & set(schedules) - set(draft.tables)):
            population = draft.tables["population"]
            draft.tables[name] = schedule_table(name, schedules.pop(name), population)
            change_settings(draft, schedules=schedules)
        profiles = {name: draft.tables.pop(f"{name}_profile", None) for name in MOVES}
        self.profiles = {name: table for name, table in profiles.items() if table}
        self.by_age: Tidy | None = None

    def checked(self, table: Any, unchecked: Collection[str] = ()) -> Tidy:
        """A checked table whose labels are the model's."""
        for key in table.keys:
            if key != "year" and key not in unchecked:
                positions(table, key, self.space)
        return read(table.name, respelt(table, self.draft.tables["population"]), table.schema)

    def table(self, name: str) -> Tidy | None:
        """One of the model's tables, if it has it."""
        return self.checked(self.draft.tables[name]) if name in self.draft.tables else None

    def given(self, key: str, given: Any, schema: Schema, unchecked: Collection[str] = ()) -> Any:
        """The table that a key holds, or None."""
        if given is None:
            return None
        return self.checked(self.draft.read(f"{_STEP}.{key}", given, schema), unchecked)

    def profile(self, name: str, table: Tidy) -> Tidy | None:
        """The profile that spreads a table, if it holds counts that need one."""
        found = self.profiles.get(name) or self.profiles.get("migration")
        if found is None or table.value != "count":
            return None
        lacking = set(found.keys) - {"year", "region", *table.keys}
        return self.checked(found) if lacking else None

    def by(self, name: str, dimensions: Collection[str]) -> Tidy | None:
        """A table of moves; as rates, with its profile applied, if it has counts without these."""
        table = self.table(name)
        if table is None or table.value != "count" or set(dimensions) <= {"year", *table.keys}:
            return table
        counts = table.as_counts(self.people)
        weights = self.profile(name, table) or self._implied(table) or counts.sum([]).holding(1.0)
        side = {"region": "origin"} if name == "migration" else {}
        weights, people = weights.renamed(**side), self.people.renamed(**side)
        counts, weights, people = same_years(counts, weights, people)
        exposure = people.holding(people.values * weights.at(people.frame))
        exposure = exposure.sum([key for key in counts.keys if key != "destination"])
        if (empty := (counts.values > 0) & (exposure.at(counts.frame) == 0)).any():
            counts.fail("there are moves, but nobody who could make them. Correct them.", empty)
        level = counts.holding(ratio(counts.values, exposure.at(counts.frame)), "rate")
        cells = level.crossed({key: distinct([weights], key) for key in weights.keys})
        return cells.holding(cells.values * weights.at(cells.frame))

    def _implied(self, table: Tidy) -> Tidy | None:
        """For counts without age, the rates by age and sex of the model's own flows."""
        if "age" in table.keys or self.by_age is None:
            return None
        keys = [key for key in ("year", "sex", "age") if key in self.by_age.keys]
        moves = self.by_age.as_counts(self.people).sum(keys)
        people = self.people.sum([key for key in keys if key != "year"])
        return moves.holding(ratio(moves.values, people.at(moves.frame)), "weight")

    def take(self, estimate: Estimate, replacing: Collection[str] = ()) -> None:
        """Put an estimate in the draft, and remove those of `replacing` that it lacks."""
        if "migration" in self.draft.tables and "age" in self.draft.tables["migration"].keys:
            earlier = self.table("migration")
            self.by_age = earlier if earlier and earlier.value != "probability" else None
        gone = [name for name in replacing if name in self.draft.tables and name not in estimate]
        sources = [self.draft.tables.pop(name).source for name in gone]
        for name, frame in estimate.items():
            self.draft.put(name, frame, _STEP)
        replaced = f" This replaces {' and '.join(sources)}." if sources else ""
        self.draft.note(estimate.method + replaced, **estimate.findings)

    def set_cohort(self, name: str, cohort: str | None) -> None:
        """Say how a table is to be read."""
        settings = self.draft.settings
        if cohort != settings.options(name).cohort:
            options = settings.options(name).model_copy(update={"cohort": cohort})
            change_settings(self.draft, tables=settings.tables | {name: options})

    def finish(self) -> None:
        """Give each table of counts the profile that it needs, and no other."""
        draft = self.draft
        for name in MOVES:
            if (table := self.table(name)) is None or table.value != "count":
                continue
            if self.profile(name, table) and name in self.profiles:
                draft.tables[f"{name}_profile"] = self.profiles[name]
            elif borrowed := self.profile(name, table) or self._implied(table):
                draft.put(f"{name}_profile", borrowed.frame, _STEP)
                draft.note(f"The table {name} takes its ages from {borrowed.source}.")
        for name, profile in self.profiles.items():
            if f"{name}_profile" not in draft.tables and name in draft.tables:
                draft.note(f"{profile.source} is no longer needed, since {name} has its own ages.")
        kept = {
            name: options
            for name, options in draft.settings.tables.items()
            if name in draft.tables or name.removesuffix("_profile") not in TABLES
        }
        if len(kept) < len(draft.settings.tables):
            change_settings(draft, tables=kept)
