"""`merge`: a model with fewer regions, statuses, birthplaces or age groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mrjax._src.analysis.shrinking.events import merged_tables
from mrjax._src.analysis.shrinking.groupings import Merger, Partition, pooled
from mrjax._src.analysis.shrinking.rewriting import carried_settings, shrinkable
from mrjax._src.core.ages import merged
from mrjax._src.core.components import tables_of
from mrjax._src.core.errors import InputError, listing, suggest, warn
from mrjax._src.core.groups import Groups, chosen_labels, membership
from mrjax._src.model.model import Model

#: In place of groups: merge every label, so that the model loses the dimension.
ALL = "all"

#: Tables that say who is there or who arrives, and hold no rate.
_NO_RATES = ("population", *tables_of("immigration"), *tables_of("entrants"))


def _partition(model: Model, dimension: str, groups: Groups | str) -> Partition:
    if dimension not in model.space:
        raise InputError(f"The model has no {dimension} to merge. Leave it out.")
    labels = model.space.labels[dimension]
    named = list(model.settings.groups) if dimension == "region" else []
    if isinstance(groups, Mapping):
        masks = {
            str(name): chosen_labels(model, dimension, given, f"The group {name!r}")
            for name, given in groups.items()
        }
    elif groups in named:
        names, matrix = membership(model, groups)
        masks = dict(zip(names, matrix != 0, strict=True))
    elif groups == ALL:
        return Partition.whole(len(labels))
    else:
        raise InputError(
            f"{groups!r} is no grouping by {dimension}. Give named groups of labels. "
            f"{suggest(str(groups), [*named, ALL])}"
        )
    return Partition.of(masks, labels, dimension)


def _ages(model: Model, width: int | str | None, last: int | None) -> tuple[Partition, int]:
    """The merged age groups, and the step that they set."""
    if "age" not in model.space:
        raise InputError("The model has no age to merge. Leave it out.")
    ages, step = model.space.coordinate("age"), model.space.step
    if width == ALL:
        if last is not None:
            raise InputError("A model without age has no last age. Leave out one of the two.")
        return Partition.whole(len(ages)), 1
    width = step if width is None else width
    if not isinstance(width, int | np.integer) or width < 1 or width % step:
        raise InputError(
            f"Groups of {width!r} years cannot be made of the model's {step}-year groups. "
            f"Choose a multiple of {step}, or {ALL!r}."
        )
    bounds = np.arange(ages[0], ages[-1] + 1, width)
    if len(bounds) < 2:
        raise InputError(f"Groups of {width} years leave only one. Choose narrower, or {ALL!r}.")
    if last is not None and last not in bounds[1:]:
        raise InputError(
            f"The last age group cannot start at {last}. Choose one of {bounds[1]} to "
            f"{bounds[-1]}, in steps of {width}."
        )
    lows = merged(ages, bounds[bounds <= (last or bounds[-1])])
    return Partition.by_names(lows.tolist()), int(width)


def _check_by_age(model: Model, step: int, dropped: bool) -> None:
    """Refuse inputs that are tied to the model's step or to its open group."""
    plan = model.plan
    tied: list[str] = [name for name in ("survivorship", "birth_blocks") if name in model.tables]
    tied = tied or list(plan.by_end_age)
    if not tied and (step != plan.step or dropped):
        tied = [*plan.probabilities, *plan.by_start_age]
    if tied:
        raise InputError(
            f"Ages cannot be merged while the model gives {listing(tied)} by step or by cohort, "
            "which holds only for its own age groups. Give annual rates by age."
        )


def _birthplaces_as_regions(model: Model, regions: Partition) -> Partition | None:
    """Birthplaces that are regions, merged as those are."""
    places, labels = model.space.labels.get("birthplace", ()), model.space.labels["region"]
    if not set(labels) <= set(places):
        return None
    names = ["native"] if regions.dropped else regions.labels
    new = {label: names[group] for label, group in zip(labels, regions.index, strict=True)}
    return Partition.by_names([new.get(place, place) for place in places])


def merger_for(
    model: Model, age: int | str | None, last_age: int | None, **groups: Groups | str | None
) -> Merger:
    """Check what is to be merged, by dimension."""
    groupings = {d: _partition(model, d, given) for d, given in groups.items() if given is not None}
    if "region" in groupings and "birthplace" not in groupings:
        following = _birthplaces_as_regions(model, groupings["region"])
        groupings |= {} if following is None else {"birthplace": following}
    step = model.space.step
    if age is not None or last_age is not None:
        groupings["age"], step = _ages(model, age, last_age)
        _check_by_age(model, step, groupings["age"].dropped)
    return Merger(model, groupings, step)


def merged_model(merger: Merger) -> Model:
    """The model on the merger's space."""
    model = merger.model
    rated = (table for name, table in model.tables.items() if name not in _NO_RATES)
    people = model.base if any("birthplace" in t.keys for t in rated) else pooled(model.base)
    empty = (merger.add(people) == 0) & (merger.add(np.ones(people.shape)) > 1)
    if empty.any():
        cell = merger.new.peak(empty)
        warn(
            f"{empty.sum()} merged cell(s) have nobody in the base population, such as {cell}. "
            "Their rates are weighted by the people of other birthplaces, ages or statuses there.",
            code="empty-cells",
        )
    tables = merged_tables(merger)
    stale = {"track", "birthplace", "calendar_years"}  # the new tables are by step
    stale |= {"groups"} if "region" in merger.groupings else set()
    if merger.new.step != model.space.step or ("age" in model.space) != ("age" in merger.new):
        stale |= {"a0", "a1", "step"}
    keys = {name: value for name, value in carried_settings(model).items() if name not in stale}
    options: dict[str, dict[str, Any]] = {}
    fields = {"pool_departures": "migration"}
    if model.rates.net_migrants is not None:
        fields["net_migration"], options["net_migration"] = "net_migrants", {"hold": "count"}
    for name in tables:
        if cohort := merger.cohort_of(fields.get(name, name)):
            options.setdefault(name, {})["cohort"] = cohort
    return Model(**tables, **keys, tables=options)


def merge(
    model: Model,
    *,
    region: Groups | str | None = None,
    status: Groups | str | None = None,
    birthplace: Groups | str | None = None,
    age: int | str | None = None,
    last_age: int | None = None,
) -> Model:
    """Merge labels or age groups, so that the base population meets the same events as before.

    Counts are added. Rates are weighted by the base population that they apply to, and moves
    within a group cease to be moves.

    Args:
        model: The model.
        region: Groups, as in ``{"south": ["TX", "FL"]}``; the name of a grouping in `[groups]`;
            or ``"all"``, which removes the dimension. Labels in no group stay as they are.
        status: Groups of statuses, or ``"all"``.
        birthplace: Groups of birthplaces, or ``"all"``. By default, birthplaces that are regions
            are merged as those are.
        age: The new width of the age groups, which is also the new step; or ``"all"``, for a
            model of crude rates with a step of one year.
        last_age: The age at which the open group is to start.
    """
    shrinkable(model)
    merger = merger_for(model, age, last_age, region=region, status=status, birthplace=birthplace)
    if not merger.groupings:
        raise InputError("There is nothing to merge. Give groups of labels, or an age width.")
    return merged_model(merger)
