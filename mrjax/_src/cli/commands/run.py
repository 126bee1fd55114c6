"""`mrjax run`."""

from pathlib import Path
from typing import Literal

import mrjax
from mrjax._src.cli.options import (
    Device,
    Method,
    ModelName,
    Output,
    Precision,
    Switch,
    Until,
    Words,
)
from mrjax._src.cli.running import start
from mrjax._src.core.errors import InputError, warn


def run(
    model: ModelName,
    /,
    *,
    output: Output = None,
    until: Until = None,
    method: Method = None,
    scenario: Words = None,
    components: bool | None = None,
    by: Words = None,
    flows: Literal["matrix", "pairs"] | None = None,
    measures: bool | None = None,
    whole_numbers: Switch = False,
    keep_totals: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    trajectories: Path | None = None,
    checkpoint: Path | None = None,
    resume: Switch = False,
    scheduler: str | None = None,
    precision: Precision = "float64",
    device: Device = None,
    backend: Literal["native", "jax"] | None = None,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> None:
    """Project a model and its scenarios, and print a summary.

    Args:
        output: The file to write the result to: .nc, or as tables .csv, .csv.gz, .parquet, .xlsx.
        scenario: Run only this scenario beside the baseline. May be repeated.
        components: Keep births, deaths and moves; by default only without draws.
        by: A dimension to keep; the others are summed over. May be repeated.
        flows: Also keep the moves by origin and destination.
        measures: Keep total fertility and life expectancy by region and year, as variables.
        whole_numbers: Round every cell so that totals are kept.
        keep_totals: Round so, and keep the totals of this grouping of regions too.
        draws: The number of random draws of the model's uncertainty.
        seed: With its index, this alone decides a draw.
        trajectories: A Zarr store to write every draw's cells to.
        checkpoint: Where draws are kept until the run ends; by default OUTPUT.checkpoint.
        resume: Go on from the checkpoint of a run that was stopped.
        scheduler: The address of a dask scheduler to run the draws on.
        backend: The C++ step (native) or JAX's; by default native on a CPU, if it is built.
        batch_size: How many projections each device advances at once.
        progress: Show a progress bar; by default only on a terminal.
    """
    from mrjax._src.cli.result_text import overview
    from mrjax._src.data.tables.units import impossible_rates
    from mrjax._src.model.lifelike import is_lifelike

    if output is not None:
        mrjax.exporting.check_export(output, ".nc")
        if draws is not None and checkpoint is None:
            checkpoint = output.with_name(f"{output.name}.checkpoint")
    start()
    loaded = mrjax.load(model)
    inputs = {Path(table.source).resolve() for table in loaded.tables.values()}
    if output is not None and output.resolve() in inputs:
        raise InputError(f"{output} is one of the model's tables. Write the result elsewhere.")
    result = mrjax.project(
        loaded,
        until=until,
        method=method,
        scenarios=scenario,
        components=components,
        by=by,
        flows=flows or False,
        measures=measures,
        whole_numbers=keep_totals or whole_numbers,
        draws=draws,
        seed=seed,
        trajectories=trajectories,
        checkpoint=checkpoint,
        resume=resume,
        scheduler=scheduler,
        precision=precision,
        device=device,
        backend=backend,
        batch_size=batch_size,
        progress=progress,
    )
    if output is not None:
        files = [output]
        if output.suffix.lower() == ".nc":
            mrjax.save(result, output)
        else:
            files = mrjax.export(result, output)
        if checkpoint is not None:
            checkpoint.unlink(missing_ok=True)
    for name, doubt in () if is_lifelike(loaded) else impossible_rates(loaded.tables).items():
        warn(doubt, code="implausible", table=name)  # of a lifelike model, `project` has
    print(overview(model, result))
    if output is not None:
        print(f"\nWritten to {', '.join(map(str, files))}")
