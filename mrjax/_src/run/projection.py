"""`project`: from a model to a labelled result."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr

from mrjax._src.core.arguments import check_whole
from mrjax._src.core.errors import InputError, ModelWarning, suggest, warn
from mrjax._src.core.results import measures_text
from mrjax._src.core.runtime import HOW_TO_BUILD, Backend, Device, Precision, Runtime
from mrjax._src.core.settings import Method
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.model import Model
from mrjax._src.model.provenance import provenance
from mrjax._src.model.scenarios.variants import forecasts, variants
from mrjax._src.run import deterministic, measuring
from mrjax._src.run.diagnosis import warn_of_shortfall
from mrjax._src.run.doubts import Doubts
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Flows, Wanted

#: A run of this many cell-steps takes seconds longer without the native step.
_LARGE = 2e7


@cache
def _say_what_is_missing() -> None:
    warn(
        "The native step is not built, so this run takes the JAX step, which gives the same "
        f"numbers several times more slowly. {HOW_TO_BUILD}.",
        code="no-native-step",
    )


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
    return Wanted(
        components, summed, "matrix" if flows is True else flows or None, model.space.hidden
    )


def _path(given: str | Path | None) -> Path | None:
    return None if given is None else Path(given)


def _judge_central_paths(doubts: Doubts) -> None:
    """Project without shocks, only for the doubts. The draws have given all other warnings."""
    totals = Wanted(False, tuple(doubts.job.model.space.labels), None)
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", ModelWarning)
        deterministic.run(doubts.job, totals, None, False, doubts)


def project(
    model: Model,
    *,
    until: int | None = None,
    method: Method | None = None,
    scenarios: Mapping[str, Any] | Sequence[str] | None = None,
    components: bool | None = None,
    by: Sequence[str] | None = None,
    flows: bool | Flows = False,
    measures: bool | None = None,
    whole_numbers: bool | str = False,
    draws: int | None = None,
    seed: int = 0,
    trajectories: str | Path | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    scheduler: Any = None,
    precision: Precision = "float64",
    device: Device | None = None,
    backend: Backend | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Project a model and its scenarios from the base population.

    Args:
        model: The model.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
        scenarios: The names of those of the model's scenarios to run, or a dictionary of
            scenarios to run in their place. The baseline is always run.
        components: Whether to keep the components of change; by default only without draws.
        by: The dimensions to keep, if not all. The others are summed over.
        flows: Also report `migrants` by origin and destination: as a ``"matrix"`` (True), or as
            a list of ``"pairs"``, which is far smaller where flows are sparse.
        measures: Add the variables `total_fertility` and `life_expectancy`; by default only for
            a model with `[assumptions]`. The report shows the whole population's without them.
        whole_numbers: Round every cell so that totals are kept. The name of a grouping keeps its
            groups' totals too.
        draws: The number of random draws of the model's uncertainty.
        seed: With its index, this alone decides a draw.
        trajectories: A Zarr store to write every draw's cells to.
        checkpoint: A file in which to keep the draws done so far.
        resume: Go on from the checkpoint.
        scheduler: A dask client, or a scheduler's address, to run the draws on.
        precision: The precision of the arithmetic and of the result.
        device: Where to run; by default on GPUs, if JAX finds any.
        backend: Which step to run: the C++ one (``"native"``) or JAX's. By default it is native on
            a CPU, if that was built. Draws of whole persons always take JAX's.
        batch_size: How many projections each device advances at once; by default what suits it.
        progress: Whether to show a progress bar; by default only on a terminal.

    Returns:
        `population` by year, and the events over the step that starts in each year. With draws,
        each draw's `total` by region and other summaries, their quantiles, and each cell's
        `population_mean` and `population_sd`.
    """
    if not isinstance(model, Model):
        raise InputError("project takes a Model. Read a folder with mrjax.load first.")
    counts = ("batch size", batch_size, 1), ("number of draws", draws, 1), ("seed", seed, 0)
    for name, value, least in counts:
        if value is not None:
            check_whole(name, value, least)
    if draws is None and (trajectories or checkpoint or resume or scheduler):
        raise InputError("Trajectories, checkpoints and clusters are for ensembles. Ask for draws.")
    if draws is not None and flows:
        raise InputError(
            "Flows by origin and destination are not kept for draws. Ask for one only."
        )
    if draws is not None and whole_numbers:
        raise InputError(
            "Means and quantiles of draws are not rounded. Ask for draws or for whole numbers."
        )
    if resume and checkpoint is None:
        raise InputError("There is no checkpoint to resume from. Name one, or an output file.")
    changes: dict[str, Any] = {"until": until, "method": method}
    if isinstance(scenarios, Mapping):
        changes |= {"scenarios": scenarios, "grids": {}}
    model = model.replace(**{key: value for key, value in changes.items() if value is not None})
    if draws and model.settings.uncertainty.whole_persons and backend in (None, "native"):
        backend = "jax"
    # With a cluster, the device and the backend are those of its workers.
    runtime = Runtime.choose(precision, *(("cpu", None) if scheduler else (device, backend)))
    chosen = None if isinstance(scenarios, Mapping) else scenarios
    with runtime.active():
        fitted = forecasts(model)
        job = Job(model, variants(model, fitted, chosen), runtime)
    work = model.space.cells * len(job.years) * len(job.variants) * (draws or 1)
    if not (backend or scheduler) and runtime.on_cpu and not runtime.native and work > _LARGE:
        _say_what_is_missing()
    wanted = _wanted(model, draws is None if components is None else components, by, flows)
    if measures is None:
        measures = model.settings.assumptions is not None
    if measures:
        measuring.check_names(model)
    doubts = Doubts(job)
    if draws is None:
        attrs = provenance(model, precision=precision, device=runtime.kind, backend=runtime.backend)
        result = deterministic.run(job, wanted, batch_size, progress, doubts)
    else:
        from mrjax._src.run.ensemble import running

        attrs = provenance(
            model,
            precision=precision,
            device=runtime.kind,
            backend=runtime.backend,
            draws=int(draws),
            seed=int(seed),
        )
        options = running.Options(
            int(draws),
            int(seed),
            batch_size,
            device,
            backend,
            _path(trajectories),
            _path(checkpoint),
            resume,
            scheduler,
            progress,
        )
        result = running.run(job, wanted, fitted, options, attrs)
        # The means may lack the cells that the counts are in.
        if doubts.counted and (wanted.summed or wanted.hidden):
            _judge_central_paths(doubts)
        doubts.see_means(result["population_mean"])
    warn_of_shortfall(result)
    doubts.tell(whole := measuring.of_the_whole(job))
    if whole.data_vars:
        attrs |= {"measures": measures_text(whole)}
    if measures:
        result = result.assign(measuring.measures_of(job, wanted.summed).astype(precision))
    if list(job.variants) == [BASELINE]:
        result = result.isel(scenario=0, drop=True)
    result = result.assign_attrs(attrs)
    if whole_numbers:
        from mrjax._src.run import rounding

        grouping = whole_numbers if isinstance(whole_numbers, str) else None
        result = rounding.whole_numbers(result, groups=grouping)
    return result
