"""Keep a long run's tally on disk, so that it can go on after it is stopped."""

import json
import time
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.files import check_output, replacing
from mrjax._src.core.version import FORMAT_VERSION
from mrjax._src.model.summaries import TOTAL
from mrjax._src.run.ensemble.tally import Tally
from mrjax._src.run.ensemble.work import Done, Task

#: A checkpoint is written when this many times its own cost has passed, and not every second.
_PATIENCE, _LEAST_SECONDS = 30, 1.0

#: How far a draw may differ between devices and backends.
_ROUNDING = {"float64": 1e-6, "float32": 1e-3}

_NAMES = {"model": "the model, or an option that changes it,", "kept": "what is to be kept"}


class Checkpoint:
    """A file that holds the first tasks of a run.

    Args:
        path: The file.
        identity: What a run must share with this one to go on from it.
    """

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        check_output(path)
        self.path, self.identity = path, identity
        self.due = 0.0

    def open(self, tally: Tally, resume: bool) -> tuple[int, int] | None:
        """Fill the tally if the run goes on; returns the batch sizes that it was cut by."""
        if not self.path.exists():
            if resume:
                warn(
                    f"There is no checkpoint {self.path}, so the run starts at its first draw.",
                    code="run-restarted",
                )
            return None
        try:
            with np.load(self.path, allow_pickle=False) as file:
                arrays = dict(file)
            header = json.loads(arrays.pop("header").item())
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            problem = f"{self.path} is not a checkpoint of mrjax, or is damaged. Remove it first."
            raise InputError(problem) from None
        if not resume:
            warn(
                f"The run starts again and replaces {self.path}. To go on from one, use resume.",
                code="run-restarted",
            )
            return None
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(f"{self.path} was written by a later mrjax. Upgrade to go on from it.")
        for key, value in self.identity.items():
            if header["identity"].get(key) != value:
                was = "" if key in _NAMES else f" from {header['identity'].get(key)} to {value}"
                raise InputError(
                    f"{self.path}: {_NAMES.get(key, key)} has changed{was} since this checkpoint "
                    "was written. Undo the change, or start again without resuming."
                )
        tally.arrays, tally.tasks = arrays, header["tasks"]
        return header["batch"], header["batches"]

    def verify(self, tally: Tally, repeated: Iterable[tuple[Task, Done]]) -> None:
        """Empty the tally unless its first draws come out the same when they are `repeated`.

        The identity covers a model's files, but not how they are read, nor a response's code.
        """
        kept = tally.arrays[f"summary/{TOTAL}"]
        rtol, alike = _ROUNDING[kept.dtype.name], True
        for task, done in repeated:
            old = kept[task.variant, task.first : task.stop, 1:]
            alike &= np.allclose(done.by_draw["summaries"][TOTAL], old, rtol, atol=rtol)
        if not alike:
            warn(
                f"The draws in {self.path} are not those that the model gives now, as when a later "
                "mrjax reads a table otherwise. So the run starts again at its first draw.",
                code="run-restarted",
            )
            tally.arrays, tally.tasks = {}, 0

    def write(self, tally: Tally, sizes: tuple[int, int], *, now: bool = False) -> None:
        """Write the tally, if it is time to."""
        began = time.monotonic()
        if began < self.due and not now:
            return
        header = {"format_version": FORMAT_VERSION, "identity": self.identity, "tasks": tally.tasks}
        header |= {"batch": sizes[0], "batches": sizes[1]}
        arrays: dict[str, Any] = tally.arrays | {"header": json.dumps(header)}
        with replacing(self.path) as draft, draft.open("wb") as file:
            np.savez(file, **arrays)
        self.due = time.monotonic() + max(_PATIENCE * (time.monotonic() - began), _LEAST_SECONDS)
