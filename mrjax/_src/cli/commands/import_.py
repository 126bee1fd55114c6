"""`mrjax import`."""

from pathlib import Path
from typing import Any, Literal

from mrjax._src.cli.options import Output, Switch, Words, read_pairs
from mrjax._src.core.released import renamed


def _latest_total(frame: Any) -> float:
    rows = frame[frame["year"] == frame["year"].max()] if "year" in frame else frame
    return float(rows["count"].sum() if "count" in rows else "nan")


@renamed(open_age="last_age")
def import_(
    *files: Path,
    output: Output = None,
    format: Literal["census", "irs", "eurostat", "pxweb"] | None = None,
    table: Words = None,
    year: str | None = None,
    region: Words = None,
    level: str | None = None,
    last_age: int | None = None,
    vintage: int | None = None,
    holds: Literal["count", "rate"] | None = None,
    select: Words = None,
    sum_over: Words = None,
    column: Words = None,
    encoding: str | None = None,
    overwrite: Switch = False,
) -> None:
    """Make a model's tables from files of the Census Bureau, the IRS, Eurostat or PxWeb.

    Args:
        files: The files, as they were downloaded.
        output: A model folder or a .csv file. Without it, the tables are only described.
        format: The files' format, if it is not recognised.
        table: A table to take, or what a file holds if it does not say. May be repeated.
        year: A year, a span like 2021-2023 to average events over, or all. A folder gets the
            latest population and the nearest events by default, and a file all years.
        region: A region to keep, or all that start so, like '35*'. May be repeated.
        level: county or state; a NUTS level; or the digits in PxWeb's codes. By default the finest.
        last_age: Join the population's ages from this one on.
        vintage: The vintage of a Census file that has lost its name.
        holds: What the figures of Eurostat or PxWeb are, if not plainly counts.
        select: The one label to take of a column, as in unit=NR. May be repeated.
        sum_over: A column to add up over. May be repeated.
        column: The file's name for one of mrjax's columns, as in status=marsta. May be repeated.
        encoding: The encoding of text that is neither Unicode nor Windows-1252.
        overwrite: Replace tables that are there already.
    """
    from mrjax._src.core import text_tables as printing
    from mrjax._src.data.importing.pipeline import import_files

    made = import_files(
        files,
        output,
        format=format,
        table=table or (),
        year=year,
        region=region or (),
        level=level,
        last_age=last_age,
        vintage=vintage,
        holds=holds,
        select=read_pairs("select", select, "unit=NR"),
        sum_over=sum_over or (),
        columns=read_pairs("column", column, "'status=marital status'"),
        encoding=encoding,
        overwrite=overwrite,
    )
    sources: dict[str, list[str]] = {}
    for note in made.notes:
        source, _, sentence = note.partition(": ")
        sources.setdefault(source, []).append(sentence)
    for source, sentences in sources.items():
        print(source, *sentences, sep="\n  ")
    frames = made.tables.values()
    columns = {
        "Table": [str(made.files.get(name, name)) for name in made.tables],
        "Rows": printing.numbers([len(frame) for frame in frames]),
        "Latest total": printing.numbers([_latest_total(frame) for frame in frames]),
        "Columns": [", ".join(frame) for frame in frames],
    }
    print(f"\n{printing.table(columns)}\n")
    if output is None:
        print("Nothing was written. Name a model folder or a .csv file with -o.")
    elif output.is_dir():
        print(f"Next: mrjax {'check' if (output / 'model.toml').exists() else 'init'} {output}")
