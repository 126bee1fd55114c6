"""`project`: from a model to a labelled result."""

from collections.abc import Sequence

import xarray as xr

from mrjax import deterministic
from mrjax.errors import InputError, suggest
from mrjax.job import BASELINE, Job
from mrjax.model import Model
from mrjax.recording import Flows, Wanted
from mrjax.results import provenance
from mrjax.runtime import Device, Precision, Runtime
from mrjax.settings import Method


def _wanted(
    model: Model, components: bool, by: Sequence[str] | None, flows: bool | Flows
) -> Wanted:
    labels = model.space.labels
    kept = [by] if isinstance(by, str) else list(labels if by is None else by)
    for dimension in kept:
        if dimension not in labels:
            raise InputError(f"by: the model has no {dimension!r}. {suggest(dimension, labels)}")
    if flows not in (True, False, "matrix", "pairs"):
        raise InputError(f"flows = {flows!r} is unknown. Choose matrix or pairs.")
    summed = tuple(dimension for dimension in labels if dimension not in kept)
    return Wanted(components, summed, "matrix" if flows is True else flows or None)


def project(
    model: Model,
    *,
    until: int | None = None,
    method: Method | None = None,
    components: bool = True,
    by: Sequence[str] | None = None,
    flows: bool | Flows = False,
    precision: Precision = "float64",
    device: Device | None = None,
    batch_size: int | None = None,
) -> xr.Dataset:
    """Project a model from its base population.

    Args:
        model: The model.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
        components: Whether to keep the components of change.
        by: The dimensions to keep, if not all. The others are summed over.
        flows: Also report `migrants` by origin and destination: as a ``"matrix"`` (True), or as
            a list of ``"pairs"``, which is far smaller where flows are sparse.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default a GPU, if JAX finds one.
        batch_size: How many projections each device advances at once; by default what suits it.

    Returns:
        `population` by year, and the events over the step that starts in each year.
    """
    if not isinstance(model, Model):
        raise InputError("project takes a Model. Read a folder with mrjax.load first.")
    if batch_size is not None and batch_size < 1:
        raise InputError(f"The batch size is {batch_size}. Choose 1 or more.")
    changes = {"until": until, "method": method}
    model = model.replace(**{key: value for key, value in changes.items() if value is not None})
    job = Job(model, {BASELINE: model.rates}, Runtime.choose(precision, device))
    result = deterministic.run(
        job, _wanted(model, components, by, flows), batch_size, lambda _: None
    )
    result = result.isel(scenario=0, drop=True)
    return result.assign_attrs(provenance(model, precision=precision))
