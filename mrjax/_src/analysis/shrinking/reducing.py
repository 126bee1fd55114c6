"""Models that do without the full system of flows: net migration, and one against the rest."""

from typing import Any, Literal

import numpy as np

from mrjax._src.analysis.shrinking.groupings import Merger, WithRests, pooled
from mrjax._src.analysis.shrinking.merging import merged_model, merger_for
from mrjax._src.analysis.shrinking.moves import by_birthplace, gross_moves
from mrjax._src.analysis.shrinking.rewriting import Writer, at_risk, carried_settings, shrinkable
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.components import tables_of
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, warn
from mrjax._src.model.model import Model
from mrjax_kernels import at

Across = Literal["region", "status"]
Hold = Literal["rate", "count"]

#: The component that moves people across each dimension.
_MOVES = {"region": "migration", "status": "transitions"}


def check_across(model: Model, across: str | None) -> Across:
    """The dimension to reduce: by default the regions, or else the statuses."""
    across = across or ("region" if model.space.size("region") > 1 else "status")
    check_choice("across", across, *_MOVES)
    if model.space.size(across) < 2:
        raise InputError(
            f"The model has no more than one {across}, so there is nothing to reduce. "
            "Give a model with several regions or statuses."
        )
    return "region" if across == "region" else "status"


def _net_options(writer: Writer, field: str, hold: Hold) -> dict[str, Any]:
    """How the new table is to be read; any net migration that the model has must agree."""
    model = writer.model
    check_choice("hold", hold, "rate", "count")
    by_step = field in model.plan.probabilities and not model.plan.ageless
    options = {"hold": hold, "cohort": writer.cohort_of(field) or ("start" if by_step else None)}
    given = model.layout.inputs.get("net_migration")
    held = "rate" if model.rates.net_migrants is None else "count"
    if given and {"hold": held, "cohort": given.cohort} != options:
        model.tables["net_migration"].fail(
            f"the net of the {field} cannot be added to this table, which holds a {held} "
            "or counts ages otherwise. Choose the same `hold` and `cohort` for both."
        )
    return options


def _warn_of_lost(model: Model, arriving: np.ndarray, people: np.ndarray) -> None:
    if (lost := np.where(people == 0, arriving, 0)).any():
        warn(
            f"{np.count_nonzero(lost)} cell(s) have arrivals but nobody in the base population, "
            f"such as {model.space.peak(lost)}. No net rate can bring them, so {lost.sum():.4g} "
            'arrivals are left out. Merge those cells, or choose hold = "count".',
            code="arrivals-lost",
        )


def _warn_of_runaway(model: Model, rates: np.ndarray) -> None:
    if (high := (rates * model.space.step > 1).any(0)).any():
        cell = model.space.peak(rates.max(0))
        warn(
            f"{high.sum()} cell(s) receive more people in a step than they hold, most of all "
            f"{cell}, at a net rate of {rates.max():.3g} a year. Cohorts multiply as they pass "
            'through them. Merge those cells, as with `last_age`, or choose hold = "count".',
            code="high-net-rate",
        )


def to_net_migration(model: Model, *, across: Across | None = None, hold: Hold = "rate") -> Model:
    """Replace the flows by each cell's arrivals less its departures in the base population.

    This is the uniregional model: every region is then projected without the others.

    Args:
        model: The model.
        across: Whose flows to replace; by default the regions', or else the statuses'.
        hold: Whether the net stays the same per person or the same number of people.
    """
    shrinkable(model)
    field = _MOVES[check_across(model, across)]
    if not any(name in model.tables for name in tables_of(field)):
        raise InputError(f"The model has no table of {field} to take the net of. Add one.")
    writer = Writer(model, model.space)
    options, rates, start = _net_options(writer, field, hold), model.rates, model.settings.start
    flows = rates.migration if field == "migration" else (getattr(rates, field),)
    people, given = at_risk(model, field), rates.net_migrants
    if hold == "rate":
        people = people if by_birthplace(flows, start) else pooled(people)
        given = rates.net_migration
        _warn_of_lost(model, gross_moves(flows, people, start)[1], people)
    span = model.space.step if field in model.plan.probabilities else 1

    def net(year: int) -> np.ndarray:
        leaving, arriving = gross_moves(flows, people, year)
        annual = (arriving - leaving) / span
        own = 0 if given is None else at(given, year)
        return own + (ratio(annual, people) if hold == "rate" else annual)

    replaced = {*tables_of(field), *tables_of("net_migration")}
    tables: dict[str, Any] = {n: table for n, table in model.given.items() if n not in replaced}
    marks = {name: entry for name, entry in model.settings.tables.items() if name in tables}
    grid = writer.by_year((flows, given), net)
    if model.settings.calendar_years and len(grid.years) > 1:
        raise InputError(
            f"calendar_years: the net of {field} changes by step, and the other tables are by "
            "calendar year. Give all tables by step, and remove `calendar_years`.",
            key="calendar_years",
        )
    if hold == "rate":
        _warn_of_runaway(model, grid.values)
    tables["net_migration"] = writer.table("net_migration", grid, hold)
    return Model(**tables, **carried_settings(model), tables=marks | {"net_migration": options})


def against_rest(model: Model, label: str, *, across: Across | None = None) -> Model:
    """Keep one region or status, and merge all the others into one named ``all but <label>``."""
    shrinkable(model)
    across = check_across(model, across)
    labels = list(model.space.labels[across])
    own = labels.pop(model.space.index(across, label, "against_rest"))
    return merged_model(merger_for(model, None, None, **{across: {f"all but {own}": labels}}))


def all_against_rest(model: Model) -> Model:
    """Every region's `against_rest`, side by side in one model of twice as many regions."""
    rests = {"region": WithRests(model.space.labels["region"])}
    return merged_model(Merger(model, rests, model.space.step))
