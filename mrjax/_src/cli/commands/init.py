"""`mrjax init`."""

from pathlib import Path


def init(folder: Path, /, *, start: int | None = None, until: int | None = None) -> None:
    """Write a commented model.toml to edit, with made-up tables if the folder has none.

    Args:
        folder: The model's folder. It is made if need be, and nothing in it is overwritten.
        start: The year of the base population, if its table does not say.
        until: The last year; by default 30 years on.
    """
    from mrjax import starting

    files = starting.init(folder, start=start, until=until)
    made_up = f", and made-up tables to replace: {', '.join(file.name for file in files[1:])}"
    print(f"Written: {files[0]}{made_up * (len(files) > 1)}")
    print(f"Next: mrjax check {folder}, then mrjax run {folder} -o result.nc")
