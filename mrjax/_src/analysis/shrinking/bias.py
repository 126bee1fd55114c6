"""Project a smaller model beside the full one, and measure what shrinking it costs."""

from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import xarray as xr

from mrjax._src.analysis.shrinking import reducing
from mrjax._src.analysis.shrinking.groupings import Merger
from mrjax._src.analysis.shrinking.merging import merged_model, merger_for
from mrjax._src.analysis.shrinking.reducing import Across, Hold, against_rest, all_against_rest
from mrjax._src.analysis.shrinking.rewriting import baseline, shrinkable
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.errors import InputError
from mrjax._src.core.groups import Groups
from mrjax._src.core.results import described
from mrjax._src.core.runtime import Device, Precision
from mrjax._src.core.settings import Method
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.run.projection import project

_MEANINGS = {
    "full": ("population by the full model", "people"),
    "shrunk": ("population by the smaller model", "people"),
    "bias": ("the smaller model less the full one", "people"),
    "aggregation_bias": ("the merged model less the full one", "people"),
    "decomposition_bias": ("the reduced model less the one that it was reduced from", "people"),
    "relative_bias": ("the bias as a share of the full model's population", "1"),
}


def _population(model: Model, by: list[str], last: int | None, **run: Any) -> xr.DataArray:
    """The people at all of the model's ages, or with those from `last` on added up."""
    model = copy(model)
    model.space = replace(model.space, hidden=0)
    people = project(model, components=False, by=by, **run)["population"].astype(float)
    return people if last is None else people.groupby(people["age"].clip(max=last)).sum()


def _summed_up(people: xr.DataArray, merger: Merger) -> xr.DataArray:
    """The full model's people in the merged model's cells."""
    for dimension in (d for d in merger.groupings if d in people.dims):
        sums = merger.along(dimension, people.values, people.dims.index(dimension))
        coords = {d: people[d].values for d in people.dims}
        people = xr.DataArray(sums, coords | {dimension: merger.new.coordinate(dimension)})
    return people


def _each_against_rest(model: Model, across: Across, run: Any) -> xr.DataArray:
    labels = list(model.space.labels[across])
    if across == "region" and not {"survivorship", "birth_blocks"} & set(model.tables):
        return run(all_against_rest(model)).sel(region=labels)
    own = [run(against_rest(model, x, across=across)).sel({across: [x]}) for x in labels]
    return xr.concat(own, across)


def measure_bias(
    model: Model,
    *,
    region: Groups | str | None = None,
    status: Groups | str | None = None,
    birthplace: Groups | str | None = None,
    age: int | str | None = None,
    last_age: int | None = None,
    reduce: Literal["net", "rest"] | None = None,
    across: Across | None = None,
    hold: Hold = "rate",
    until: int | None = None,
    method: Method | None = None,
    precision: Precision = "float64",
    device: Device | None = None,
) -> xr.Dataset:
    """Merge a model, reduce it, or do both in that order, and project its baseline each way.

    Args:
        model: The full model.
        region: As for `merge`, and so are `status`, `birthplace`, `age` and `last_age`.
        reduce: ``"net"`` for net migration; ``"rest"`` for each region against the rest.
        across: Whether to reduce regions or statuses; by default regions, if there are any.
        hold: As for `to_net_migration`.
        until: As for `project`, and so are `method`, `precision` and `device`.

    Returns:
        `full`, `shrunk`, `bias` and `relative_bias`, in the smaller model's cells and in the years
        that both reach. `bias` is the sum of `aggregation_bias` and `decomposition_bias`. Against
        the rest, birthplaces are added up.
    """
    model = baseline(shrinkable(model, until=until, method=method))
    if reduce is not None:
        check_choice("reduce", reduce, "net", "rest")
    if (hold != "rate" and reduce != "net") or (across and not reduce):
        raise InputError("`across` goes with `reduce`, and `hold` with net. Add that, or drop it.")
    merger = merger_for(model, age, last_age, region=region, status=status, birthplace=birthplace)
    if not merger.groupings and not reduce:
        raise InputError("There is nothing to compare. Say what to merge, or how to reduce.")
    smaller = merged_model(merger) if merger.groupings else model
    smaller.years()
    across = reducing.check_across(smaller, across) if reduce else None
    by = [d for d in smaller.space.labels if not (d == "birthplace" and reduce == "rest")]
    folding = model.space.hidden and "age" not in merger.groupings
    last = model.space.shown.labels["age"][-1] if folding else None
    run = partial(_population, by=by, last=last, precision=precision, device=device)
    full = _summed_up(run(model), merger)
    shrunk = merged = run(smaller) if merger.groupings else full
    if reduce == "net":
        shrunk = run(reducing.to_net_migration(smaller, across=across, hold=hold))
    elif across:
        shrunk = _each_against_rest(smaller, across, run)
    how = {"merged": ", ".join(merger.groupings), "reduced": reduce or "", "precision": precision}
    full, merged, shrunk = xr.align(full, merged, shrunk, exclude=by)  # the years that all reach
    arrays = {
        "full": full,
        "shrunk": shrunk,
        "bias": shrunk - full,
        "aggregation_bias": merged - full,
        "decomposition_bias": shrunk - merged,
        "relative_bias": ratio_or_nan(shrunk, full) - 1,
    }
    return described(arrays, _MEANINGS).assign_attrs(provenance(model, **how))
