"""Every draw's full trajectory, written to Zarr as the tasks come in."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mrjax._src.core.errors import InputError, extra
from mrjax._src.core.files import check_output
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.run.ensemble.tally import Tally, with_years
from mrjax._src.run.ensemble.work import Done, Task

#: Values in a chunk, about.
_CHUNK = 2_000_000


class Store:
    """A Zarr store that is filled under a draft name, and takes its own name once whole."""

    def __init__(self, path: Path, tally: Tally, attrs: dict[str, Any]) -> None:
        self.zarr = extra("zarr", "zarr", "Writing trajectories")
        check_output(path)
        self.path, self.tally, self.attrs = path, tally, attrs
        self.draft = path.with_name(f"{path.name}.partial")
        for folder in (path, self.draft):
            if folder.exists() and not (folder / ".zgroup").is_file():
                raise InputError(f"{folder} exists and is not a Zarr store. Choose another name.")
        self.scenarios = list(tally.job.variants) != [BASELINE]
        names = {"scenario": np.array(list(tally.job.variants), object)} if self.scenarios else {}
        self.coords = names | {"draw": np.arange(tally.draws), "year": tally.job.years}

    def begin(self, finished: bool) -> None:
        """Start a new draft, or find the one that holds the tasks done before."""
        if self.tally.tasks and not (self.draft.exists() or (finished and self.path.exists())):
            raise InputError(f"{self.draft} is gone, and its draws with it. Start again.")
        if not self.tally.tasks:
            space, summed = self.tally.job.model.space.shown, self.tally.wanted.summed
            labels = {d: space.coordinate(d) for d in space.labels if d not in summed}
            shell = xr.Dataset(coords=self.coords | labels, attrs=self.attrs)
            shell.to_zarr(self.draft, mode="w", zarr_format=2, consolidated=False)

    def _variable(self, name: str, like: xr.DataArray) -> Any:
        group = self.zarr.open_group(self.draft, mode="a", zarr_format=2)
        if name in group:
            return group[name]
        coords, cells = self.coords, like.shape[2:]
        years = int(np.clip(_CHUNK // np.prod(cells), 1, like.shape[1]))
        return group.create_array(
            name,
            shape=(*map(len, coords.values()), *cells),
            chunks=(*[1] * (len(coords) - 1), years, *cells),
            dtype=like.dtype,
            fill_value=np.nan,
            attributes={"_ARRAY_DIMENSIONS": [*coords, *like.dims[2:]], **like.attrs},
        )

    def add(self, task: Task, done: Done) -> None:
        """Write a task's draws."""
        job, wanted = self.tally.job, self.tally.wanted
        before = {"draw": np.arange(task.first, task.stop), "year": job.years}
        for name, by_step in done.by_draw["cells"].items():
            first = wanted.kept(job.model.base) if name == "population" else None
            by_year = with_years(name, by_step, first, 1)
            values = wanted.label(job.model.space, name, by_year, before)
            place = (*[task.variant] * self.scenarios, slice(task.first, task.stop))
            try:
                self._variable(name, values)[place] = values.values
            except OSError as error:
                raise InputError(f"{self.draft} could not be written: {error}.") from None

    def finish(self) -> None:
        """Put the whole store in the place of any earlier one."""
        if not self.draft.exists():
            return
        self.zarr.consolidate_metadata(self.draft, zarr_format=2)
        if self.path.exists():
            shutil.rmtree(self.path)
        self.draft.rename(self.path)
