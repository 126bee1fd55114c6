"""How a command starts and ends: its files are checked first, and written last."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import mrjax
from mrjax._src.cli.cache import use_cache
from mrjax._src.core.errors import InputError


def start(output: Path | None = None) -> None:
    """Check the netCDF file to write, and cache compiled programs so that only one run compiles."""
    if output is not None:
        mrjax.files.check_output(output, ".nc")
    use_cache()


def check_csv_files(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse CSV files that cannot be written, or that would replace an input or one another."""
    taken = [path.resolve() for path in filter(None, inputs)]
    for path in filter(None, outputs):
        mrjax.files.check_output(path, ".csv")
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice, and would be overwritten. Choose another.")
        taken.append(path.resolve())


def check_new_folder(folder: Path) -> None:
    """Refuse a folder that cannot be written, or that holds anything."""
    mrjax.files.check_output(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Name a new or empty folder.")


def read_source(source: str) -> Any:
    """A result, if the name ends in .nc, and otherwise a model."""
    return mrjax.open_result(source) if source.lower().endswith(".nc") else mrjax.load(source)


def write_csv(frame: Any, path: Path) -> None:
    """Write a data frame in which no text becomes a formula in a spreadsheet."""
    inert, texts = mrjax.exporting.inert, frame.select_dtypes(exclude=["number", "bool"])
    frame = frame.assign(**{name: frame[name].astype("category").map(inert) for name in texts})
    # With this line ending, a carriage return within a label is quoted too.
    frame.rename(columns=inert).to_csv(path, index=False, lineterminator="\r\n")


def finish(text: str, *written: Path | None) -> None:
    """Print a command's text, and the files that it wrote."""
    paths = " and ".join(map(str, filter(None, written)))
    print(f"{text}\n\nWritten to {paths}" if paths else text)


def deliver(result: Any, text: str, output: Path | None, also: Path | None = None) -> None:
    """Write an analysis, if that is asked for, and print its text. `also` is written already."""
    if output is not None:
        mrjax.save(result, output)
    finish(text, output, also)
