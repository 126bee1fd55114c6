"""Projections that remember something of each person's past."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.analysis.histories.parts import Of, Parts, dimension_of, masks, prepared
from mrjax._src.analysis.periods import scenario_rates
from mrjax._src.core.errors import InputError
from mrjax._src.core.results import describe
from mrjax._src.core.runtime import Device, Precision
from mrjax._src.core.settings import Method
from mrjax._src.data.population import home_birthplaces
from mrjax._src.model.model import Model
from mrjax_kernels.tuning import own_births

BORN, ARRIVED, UNKNOWN = "born later", "arrived later", "unknown"

HISTORIES = ("stayer", "returner", "old alien", "new alien")


def _result(parts: Parts, people: np.ndarray, tags: Mapping[str, Any]) -> xr.Dataset:
    """Label people held as (year, *tags, the kernels' axes)."""
    before = {"year": parts.years} | {name: np.array(x, object) for name, x in tags.items()}
    population = parts.model.space.counted(people, before).transpose(..., *tags)
    return xr.Dataset({"population": describe(population, "population")}, attrs=parts.attrs)


def _with_others(labels: tuple[str, ...], others: list[str]) -> list[str]:
    for label in set(labels) & set(others):
        raise InputError(
            f"The result needs the label {label!r} for itself. Rename it in the model."
        )
    return [*labels, *others]


def regions_as_birthplaces(model: Model) -> np.ndarray:
    """Which birthplace is each region's own, as a mask of (birthplace, region)."""
    space = model.space
    homes = np.array(home_birthplaces(space, model.settings), object)
    own = space.coordinate("birthplace")[:, None] == homes
    if (own.sum(0) != 1).any() or (own.sum(1) > 1).any():
        raise InputError(
            "To tell natives from aliens, each region needs a birthplace of its own. Give the "
            "population by region of birth, or without birthplace, and group no birthplaces."
        )
    return own


def by_birthplace(
    model: Model,
    *,
    until: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Project a model's `population` by birthplace.

    A model without birthplace is tracked, so that all start as born where they live. The arguments
    are those of `mrjax.project`; `scenario` names one to run.
    """
    model = prepared(model, until, method, tracked=True)
    parts = Parts(model, scenario, precision, device)
    people = parts.store(len(parts.years), *model.space.shape)
    people[0] = model.base
    for now, year in enumerate(parts.starts):
        people[now + 1] = parts.whole(people[now], year)[0]
    return _result(parts, people, {})


def residence_at_start(
    model: Model,
    *,
    of: Of | None = None,
    until: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Project a model by where people lived at its start, or with ``of="status"`` by their status.

    The other arguments are those of `mrjax.project`; `scenario` names one to run.

    Returns:
        `population` with the further dimension `start_region` or `start_status`. Those who were
        not there at the start have the labels ``"born later"`` and ``"arrived later"``.
    """
    model = prepared(model, until, method, tracked=False)
    of, rates = dimension_of(model, of), scenario_rates(model, scenario)
    later = {
        BORN: rates.fertility is not None or rates.birth_blocks is not None,
        ARRIVED: rates.immigration is not None or rates.entrants is not None,
    }
    tags = _with_others(model.space.labels[of], [tag for tag, present in later.items() if present])
    parts = Parts(model, scenario, precision, device)
    people = parts.store(len(parts.years), len(tags), *model.space.shape)
    people[0, : model.space.size(of)] = masks(model, of) * model.base
    for now, year in enumerate(parts.starts):
        births = parts.whole(people[now].sum(0), year)[1]
        for k, tag in enumerate(tags):
            born = births * (tag == BORN)
            people[now + 1, k] = parts.part(people[now, k], year, born, tag == ARRIVED)
    return _result(parts, people, {f"start_{of}": tags})


def parent_birthplace(
    model: Model,
    *,
    until: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Project a model by people's own birthplace and their mother's.

    A model without birthplace is tracked, so that all start as born where they live. The arguments
    are those of `mrjax.project`; `scenario` names one to run.

    Returns:
        `population` with the further dimension `parent_birthplace`, which is ``"unknown"`` for the
        base population and for immigrants.
    """
    model = prepared(model, until, method, tracked=True)
    if own_births(model.rates.fertility, model.plan, model.years().tolist())[0] > 0:
        model.tables["fertility"].fail(
            "the first age group bears children, so one step would hold two generations. "
            "Use narrower age groups."
        )
    tags = _with_others(model.space.labels["birthplace"], [UNKNOWN])
    parts = Parts(model, scenario, precision, device)
    people = parts.store(len(parts.years), len(tags), *model.space.shape)
    people[0, -1] = model.base
    for now, year in enumerate(parts.starts):
        everyone = people[now].sum(0)
        for k, mothers in enumerate(masks(model, "birthplace")):
            births = parts.whole(everyone * mothers, year, mothers)[1]
            people[now + 1, k] = parts.part(people[now, k], year, births)
        people[now + 1, -1] = parts.part(people[now, -1], year, share=1)
    return _result(parts, people, {"parent_birthplace": tags})


def sorted_by_history(people: np.ndarray, settled: np.ndarray, native: np.ndarray) -> np.ndarray:
    """The four `HISTORIES` on a new first axis, from the stayers and old aliens in `settled`."""
    others = np.maximum(people - settled, 0)  # equal parts may differ by rounding
    return np.stack([settled * native, others * native, settled * ~native, others * ~native])


def stayers(
    model: Model,
    *,
    of: Of | None = None,
    until: int | None = None,
    method: Method | None = None,
    scenario: str | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Project a model by stayers, returners, old aliens and new aliens.

    Natives live in their region of birth: stayers were there at the end of every step, and
    returners were not. Aliens live elsewhere: new ones came to their region in the last step. The
    base population counts as stayers and old aliens. With ``of="status"``, the status in which
    someone started, was born or arrived takes the place of the region of birth. The other
    arguments are those of `mrjax.project`; `scenario` names one to run.

    Returns:
        `population` with the further dimension `history`, and `birthplace` or `initial_status`.
    """
    model = prepared(model, until, method, tracked=False)
    of, tags = dimension_of(model, of), {}
    if of == "region":
        model = prepared(model, None, None, tracked=True)
        homes = np.ones((1,) * 6, bool)
        native = regions_as_birthplaces(model)[None, None, None, :, None]
    else:
        homes = native = masks(model, "status")
        tags = {"initial_status": model.space.labels["status"]}
    parts, places = Parts(model, scenario, precision, device), masks(model, of)
    people = parts.store(len(parts.years), len(HISTORIES), len(homes), *model.space.shape)
    people[0] = sorted_by_history(homes * model.base, homes * model.base, native)
    for now, year in enumerate(parts.starts):
        births = parts.whole(people[now].sum((0, 1)), year)[1]
        for k, home in enumerate(homes):
            own = people[now, :, k]
            after = parts.part(own.sum(0), year, births * home, home)
            fresh = parts.part(0, year, births * home, home * (of == "status"))
            could_stay = own[0] + own[2] + own[3]
            stayed = sum(place * parts.part(could_stay * place, year) for place in places)
            people[now + 1, :, k] = sorted_by_history(after, stayed + native[k] * fresh, native[k])
    return _result(parts, people if tags else people[:, :, 0], {"history": HISTORIES, **tags})
