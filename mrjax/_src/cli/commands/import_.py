"""`mrjax import`."""

import re
from pathlib import Path
from typing import Any, Literal

from mrjax._src.cli.options import Output, Switch, Words, read_pairs
from mrjax._src.core.released import renamed
from mrjax._src.core.settings.tables import Format


def _latest_total(frame: Any) -> float:
    rows = frame[frame["year"] == frame["year"].max()] if "year" in frame else frame
    return float(rows["count"].sum() if "count" in rows else "nan")


def _labels(flag: str, words: list[str] | None) -> dict[str, list[str]]:
    """The labels that a flag names for each column."""
    found: dict[str, list[str]] = {}
    for word in words or ():
        ((column, label),) = read_pairs(flag, [word], "unit=NR").items()
        found.setdefault(column, []).append(label)
    return found


@renamed(open_age="last_age")
def import_(
    *files: Path,
    output: Output = None,
    format: Format | None = None,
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
    recipe: Path | None = None,
    sheet: Words = None,
    header: str | None = None,
    last_row: int | None = None,
    drop: Words = None,
    ignore: Words = None,
    across: str | None = None,
    scale: float | None = None,
    groups: Switch = False,
    exposure: Literal["residents", "returns"] = "residents",
    overwrite: Switch = False,
) -> None:
    """Make a model's tables from statistical offices' files, as they were downloaded.

    Args:
        files: The files, as they were downloaded.
        output: A model folder or a .csv file. Without it, the tables are only described.
        format: The files' format, if it is not recognised.
        table: A table to take, or what a file holds if it does not say. May be repeated.
        year: A year, a span like 2021-2023 to average events over, or all. A folder gets the
            latest population and the nearest events by default, and a file all years.
        region: A region to keep, or all that start so, like '35*'. May be repeated.
        level: The level of regions, by its number or the publisher's name. By default the finest.
        last_age: Join the population's ages from this one on.
        vintage: The vintage of a Census file that has lost its name.
        holds: What the figures are, if not plainly counts.
        select: A label to take of a column, as in unit=NR. May be repeated.
        sum_over: A column to add up over. May be repeated.
        column: The name or position of one of mrjax's columns, as in region=2. May be repeated.
        encoding: The encoding of text that is neither Unicode nor Windows-1252.
        recipe: A .toml file with the keys of an entry of model.toml's tables. Flags go over it.
        sheet: The sheet of a workbook. May be repeated, as in female=Women, to join several.
        header: The number of the row that names the columns, or its first and last, as in 6-8.
        last_row: The number of the table's last row.
        drop: A label whose rows are left out, as in 'Age=Median age'. May be repeated.
        ignore: A column to leave unread. May be repeated.
        across: The dimension whose labels head the columns, such as region.
        scale: A factor for the figures: 1000 for thousands.
        groups: Make groups in model.toml of the larger regions in the file.
        exposure: Whom the IRS's movers are set against: all residents, or the people on returns.
        overwrite: Replace tables that are there already.
    """
    import tomli_w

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
        select=_labels("select", select),
        sum_over=sum_over or (),
        columns=read_pairs("column", column, "'status=marital status'"),
        encoding=encoding,
        overwrite=overwrite,
        recipe=recipe,
        exposure=exposure,
        sheet=read_pairs("sheet", sheet, "female=Women") if "=" in "".join(sheet or ()) else sheet,
        header=header and [int(x) if x.isdecimal() else x for x in re.split("[-,]", header)],
        last_row=last_row,
        drop=_labels("drop", drop),
        ignore=ignore,
        across=across,
        scale=scale,
        groups=groups or None,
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
    if "groups" in made.settings and (output is None or not output.is_dir()):
        print(tomli_w.dumps({"groups": made.settings["groups"]}))
    if output is None:
        print("Nothing was written. Name a model folder or a .csv file with -o.")
    elif output.is_dir():
        print(f"Next: mrjax {'check' if (output / 'model.toml').exists() else 'init'} {output}")
