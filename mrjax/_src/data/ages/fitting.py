"""The step from checked tables to tables in the model's ages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mrjax._src.core.ages import adjoining
from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.labels import UNBORN
from mrjax._src.core.settings import Settings
from mrjax._src.data.ages.labels import groups_of, label_at, misfit
from mrjax._src.data.ages.ladder import Ladder, has_births, population_groups
from mrjax._src.data.ages.people import People, single_years
from mrjax._src.data.ages.regrouping import SMOOTHER, fits, in_model_ages, targets
from mrjax._src.data.ages.series import Series, members, rebuilt
from mrjax._src.data.ages.totals import gathered, has_bands
from mrjax._src.data.childbearing import within_childbearing
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import exposed, respelt
from mrjax._src.data.tables.table import Table

_SPECIAL = "special_populations"


def _per_person(table: Table) -> bool:
    return table.value in ("rate", "probability") or "exposure" in table.frame


def _extended(ladder: Ladder, tables: Mapping[str, Table]) -> Ladder:
    """The ladder up to the last death rate, and a group more if an open cohort has its own rate."""
    deaths, reach = tables.get("mortality"), ladder.shown
    if deaths and "age" in deaths.keys and _per_person(deaths):
        reach = max(reach, ladder.floor(max(groups_of(deaths, ladder)[0], default=reach)))
    ladder = replace(ladder, reach=reach, last=reach)
    by_cohort = (table for table in tables.values() if has_births(table) and _per_person(table))
    edges = (edge for table in by_cohort for edge in np.ravel(groups_of(table, ladder)))
    more = any(reach - ladder.step < edge < np.inf for edge in edges)
    return replace(ladder, last=reach + ladder.step * more)


def _oldest(table: Table) -> int:
    """The highest age that a table's labels name."""
    return max((x.low + (x.width or 0) for x, _ in table.age_labels.values()), default=0)


@dataclass(frozen=True)
class Ages:
    """A model's ages, and the tables that they were found from.

    Attributes:
        ladder: The model's age groups.
        population: The base population, in its own groups.
        tables: All the tables, in their own groups.
        settings: The model's settings.
    """

    ladder: Ladder
    population: Series
    tables: Mapping[str, Table]
    settings: Settings

    @staticmethod
    def of(tables: Mapping[str, Table], settings: Settings) -> "Ages | None":
        """None where the population has no ages, or has ages that reading it will refuse."""
        if (found := population_groups(tables["population"])) is None:
            return None
        population = Series(tables["population"], found[1][0], found[1])
        return Ages(_extended(found[0], tables), population, dict(tables), settings)

    def _population(self, people: People, lows: np.ndarray) -> Table:
        inside = members(people.ages, groups := adjoining(lows))
        meets = members(people.ages, self.population.groups).T @ inside > 0
        counts = self._whole(people.counts @ inside, self.population.table)
        return self.population.in_groups(groups, meets, {"count": counts})

    def _whole(self, counts: np.ndarray, table: Table) -> np.ndarray:
        """Counts by (series, group), in whole people where each is to be drawn and was whole."""
        if not self.settings.uncertainty.whole_persons or (table.values % 1).any():
            return counts
        return np.diff(np.floor(counts.cumsum(1) + 0.5), axis=1, prepend=0)

    def _people(self, oldest: int) -> People:
        ladder, settings, deaths = self.ladder, self.settings, self.tables.get("mortality")
        if deaths is None and "mortality" in settings.schedules:
            from mrjax._src.data.schedules.tables import schedule_table

            even = single_years(self.population, None, ladder, settings, oldest)
            longer = self._population(even, even.ages[ladder.step :: ladder.step])
            deaths = schedule_table("mortality", settings.schedules["mortality"], longer)
        return single_years(self.population, deaths, ladder, settings, oldest)

    @cached_property
    def base(self) -> Table:
        """The base population in the model's ages."""
        given, ladder = self.population, self.ladder
        if fits(given, adjoining(ladder.lows)):
            return given.table
        given.require_all(ladder.first)
        people, table, said = self._people(0), given.table, []
        how = "by the base year's survival" if people.by_survival else "evenly"
        if (wide := np.append(given.widths[:-1] > ladder.step, False)).any():
            labels = listing((label_at(table, low) for low in given.listed[wide]), 3)
            said.append(
                f"The ages {labels} are wider than the rest, and are split {how}. {SMOOTHER}"
            )
        if ladder.reach > max(ladder.shown, given.listed[-1]):
            said.append(
                f"{self.tables['mortality'].source} goes on to {ladder.reach}+, so those aged "
                f"{given.listed[-1]}+ are spread over its ages {how}. Results end with "
                f"{ladder.shown}+. Give the population to {ladder.reach}+ if that is known."
            )
        if said:
            warn(f"{table.source}: {' '.join(said)}", code="ages-assumed", table=table.name)
        return self._population(people, ladder.lows)

    @cached_property
    def _special(self) -> Table | None:
        return self._regrouped(self.tables[_SPECIAL], None) if _SPECIAL in self.tables else None

    def _behind(self, table: Table, held: bool) -> People:
        """The people whom a table is about: for events, those outside special populations."""
        people = self._people(_oldest(table))
        inside = members(people.ages, adjoining(self.ladder.lows))
        base = Series(self.base, self.ladder.lows, adjoining(self.ladder.lows))
        counts = self.base.values
        if table.name != _SPECIAL and not held and self._special is not None:
            tables = {"population": self.base, _SPECIAL: respelt(self._special, self.base)}
            counts = exposed(Draft(tables, self.settings)).values
        share = ratio(base.by_group(counts), people.counts @ inside) @ inside.T
        return replace(people, counts=people.counts * np.where(inside.any(1), share, 1))

    def _check_births(self, table: Table) -> None:
        name = table.name.removesuffix("_profile")
        options = self.settings.options(name)
        if name not in EVENT_TABLES:
            remedy = "Only a table of events can have a row for those born during the step."
            misfit(table, label_at(table, UNBORN), self.ladder, remedy)
        if "cohort" in options.model_fields_set and not options.cohort:
            problem = "this row marks the table as by cohort. Remove it, or remove cohort = false."
            table.fail(problem, table.frame["age"] == UNBORN)

    def _regrouped(self, table: Table, main: Table | None) -> Table:
        ladder, settings = self.ladder, self.settings
        if "age" not in table.keys or table.frame.empty:
            return table
        if table.schema.totals or table.name == "observed":  # a copy, if its labels matter
            return gathered(replace(table) if has_bands(table, ladder) else table, ladder)
        if has_births(table):
            self._check_births(table)
        table = within_childbearing(table, ladder.step, ladder.shown)
        series = Series.of(table, ladder, settings)
        groups = targets(series, ladder, self.population, settings)
        plain = table.value == "count" and "exposure" not in table.frame
        infants = plain and table.name == "mortality" and 1 in {*groups[0]} - {*ladder.lows}
        # Counts among the base population are known only for its own groups.
        based = plain and ladder.last > ladder.shown and series.listed[-1] > ladder.shown
        if fits(series, groups) and not (based or (infants and 1 in self.population.listed)):
            return table
        held = (main or table).holds_count(settings.options((main or table).name))
        series = replace(series, table=respelt(table, self.population.table))
        found = in_model_ages(series, groups, ladder, self._behind(table, held), main, held)
        if table.name == _SPECIAL and settings.uncertainty.whole_persons:
            new = Series.of(found, ladder, settings)
            counts = self._whole(new.by_group(found.values), table)[new.rows >= 0]
            found = rebuilt(found, found.frame.assign(count=counts))
        later = "year" in table.keys and max(table.labels("year")) > settings.start
        if plain and later and "exposure" in found.frame:
            warn(
                f"{table.source}: the counts of every year become rates on the people of "
                f"{settings.start}. Add an exposure column.",
                code="counts-as-rates",
                table=table.name,
            )
        return found

    def all_fitted(self) -> dict[str, Table]:
        """All the tables in the model's ages. Of two faults, the earlier table's is raised."""
        found: dict[str, Table] = {}
        try:
            for name, table in self.tables.items():
                found[name] = self.fitted(table, self.tables)
        except InputError:
            for table in (x for x in found.values() if x.schema.complete and "age" in x.keys):
                Series.of(table, self.ladder, self.settings).require_all(self.ladder.first)
            raise
        return found

    def fitted(self, table: Table, beside: Mapping[str, Table]) -> Table:
        """A table in the model's ages, or the very table if it is in them already.

        `beside` has the table that it spreads, if it is a profile.
        """
        if table.name == "population":
            return self.base
        if table.name == _SPECIAL and self._special is not None:
            return self._special
        return self._regrouped(table, beside.get(table.name.removesuffix("_profile")))
