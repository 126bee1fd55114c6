"""What is kept of the draws so far, and the result that it becomes."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.model.summaries import LabelledMeasure
from mrjax._src.run.ensemble.moments import Moments
from mrjax._src.run.ensemble.work import Done, Task
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Wanted


def with_years(name: str, by_step: np.ndarray, first: Any, axis: int) -> np.ndarray:
    """From steps to years: a population gains its `first` year, and events a missing last one."""
    edge = np.full_like(by_step.take([0], axis), np.nan if first is None else first)
    return np.concatenate([edge, by_step] if name == "population" else [by_step, edge], axis)


def _quantiles(levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`np.quantile` from (variant, draw, label) to (variant, level, label), by one sort of rows."""
    ordered = values.swapaxes(1, 2).copy()
    ordered.sort()
    places = levels * (values.shape[1] - 1)
    low, high = (ordered[..., end(places).astype(int)] for end in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        found = low + (high - low) * (places % 1)
    return np.where(np.isnan(ordered[..., -1:]), np.nan, found).swapaxes(1, 2)


class Tally:
    """Each cell's moments and each draw's summaries, for every variant.

    Attributes:
        arrays: By variant first, under ``mean/``, ``squares/`` or ``summary/`` and a name.
        tasks: The number of tasks added, which are always the first ones in order.
    """

    def __init__(
        self, job: Job, wanted: Wanted, summaries: Mapping[str, LabelledMeasure], draws: int
    ):
        self.job, self.wanted, self.summaries, self.draws = job, wanted, summaries, draws
        self.arrays: dict[str, np.ndarray] = {}
        self.tasks = 0

    def summary_size(self) -> float:
        """The bytes that the summaries of all draws take."""
        width = sum(prod(map(len, summary.coords.values())) for summary in self.summaries.values())
        rows = len(self.job.variants) * self.draws * len(self.job.years)
        return float(rows) * width * self.job.runtime.dtype.itemsize

    def _array(self, key: str, shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
        if key not in self.arrays:
            self.arrays[key] = np.zeros((len(self.job.variants), *shape), dtype)
        return self.arrays[key]

    def add(self, task: Task, done: Done) -> None:
        """Add the next task."""
        for name, new in done.moments.items():
            kept = [
                self._array(f"{part}/{name}", new.mean.shape)[task.variant] for part in new._fields
            ]
            for step in range(len(new.mean)):  # a step at a time stays in the cache
                old, more = (Moments(mean[step], squares[step]) for mean, squares in (kept, new))
                kept[0][step], kept[1][step] = old.merged(task.first, more, task.stop - task.first)
        for name, values in done.by_draw["summaries"].items():
            shape = self.draws, len(self.job.years), values.shape[-1]
            rows = self._array(f"summary/{name}", shape, values.dtype)[task.variant]
            with np.errstate(divide="ignore", invalid="ignore"):
                rows[task.first : task.stop, 0] = self.summaries[name].measure(self.job.model.base)
            rows[task.first : task.stop, 1:] = values
        self.tasks += 1

    def _cells(self, name: str, before: dict[str, Any]) -> dict[str, xr.DataArray]:
        model, people = self.job.model, name == "population"
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = np.sqrt(self.arrays[f"squares/{name}"] / (self.draws - 1))
        parts = {
            "mean": (self.arrays[f"mean/{name}"], self.wanted.kept(model.base)),
            "sd": (spread, 0),
        }
        variables = {}
        for statistic, (values, first) in parts.items():
            values = with_years(name, values, first if people else None, 1)
            values = values.astype(self.job.runtime.dtype, copy=False)
            array = self.wanted.label(model.space, name, values, before)
            variables[f"{name}_{statistic}"] = array.assign_attrs(statistic=statistic)
        return variables

    def _summary(self, name: str, before: dict[str, Any]) -> dict[str, xr.DataArray]:
        summary, values = self.summaries[name], self.arrays[f"summary/{name}"]
        scenarios, years = {"scenario": before["scenario"]}, {"year": before["year"]}
        variables = {
            name: summary.label(values, scenarios | {"draw": np.arange(self.draws)} | years)
        }
        levels = np.unique(self.job.model.settings.quantiles)
        with ThreadPoolExecutor(self.job.runtime.cores) as pool:
            by_year = pool.map(partial(_quantiles, levels), np.moveaxis(values, 2, 0))
            found = np.stack(list(by_year), 2)
        quantiles = summary.label(found, scenarios | {"quantile": levels} | years)
        variables[f"{name}_quantiles"] = quantiles.assign_attrs(statistic="quantiles")
        if len(thresholds := np.unique(summary.thresholds)):
            above = np.stack([(values > threshold).mean(1) for threshold in thresholds], 1)
            above[np.broadcast_to(np.isnan(values).any(1, keepdims=True), above.shape)] = np.nan
            chances = summary.label(above, scenarios | {f"{name}_threshold": thresholds} | years)
            variables[f"{name}_exceedance"] = chances.assign_attrs(
                statistic="exceedance", units="1"
            )
        return variables

    def dataset(self) -> xr.Dataset:
        """The finished ensemble, labelled."""
        before = {"scenario": np.array(list(self.job.variants), object), "year": self.job.years}
        variables: dict[str, xr.DataArray] = {}
        for name in self.summaries:
            variables |= self._summary(name, before)
        for key in (key for key in self.arrays if key.startswith("mean/")):
            variables |= self._cells(key.removeprefix("mean/"), before)
        return xr.Dataset(variables)
