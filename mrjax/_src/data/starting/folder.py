"""`init`: a model.toml that suits a folder's tables, and made-up tables if it has none."""

import json
import shutil
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from math import ceil
from pathlib import Path

import numpy as np

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.files import check_output, replacing
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import TableOptions
from mrjax._src.data import folder as loading
from mrjax._src.data.starting.schedules import has_schedule, schedule_text
from mrjax._src.data.tables.opening import Files
from mrjax._src.data.tables.reading import SUFFIXES, read_file
from mrjax._src.data.tables.table import Table, check

_HERE = Path(__file__).parent
_TEMPLATE = _HERE / "template"

#: The year of the made-up population, and the years that a new model runs for.
_MADE_UP_START, _HORIZON = 2025, 30


def _readable(files: Mapping[str, Files]) -> dict[str, Table]:
    tables = {}
    for name, file in files.items():
        try:
            tables[name] = check(name, read_file(file, SCHEMAS[name]), TableOptions())
        except InputError as error:
            warn(
                f"{error} model.toml is written without regard to this table.",
                code="table-passed-over",
            )
    return tables


def _start(tables: dict[str, Table]) -> int:
    """The population's year; failing that, the first that every table has values for."""
    years = {name: t.labels("year") for name, t in tables.items() if "year" in t.keys}
    if "population" in years:
        return max(years["population"])
    firsts = [
        min(found)
        for name, found in years.items()
        if found and name not in ("controls", "observed")
    ]
    start = max(firsts, default=date.today().year)
    reason = "The population does not give its year"
    if "population" not in tables:
        reason = "There is no population to take the year from"
    warn(f"{reason}, so start = {start} is a guess. Correct it.", code="start-guessed")
    return start


def _lacking_age(files: Mapping[str, Files], tables: dict[str, Table]) -> list[str]:
    """The tables of counts that need a profile, and for which there is a usual one."""
    if "population" not in tables or "age" not in tables["population"].keys:
        return []
    counts = [
        n for n in EVENT_TABLES if n in tables and tables[n].value == "count" and has_schedule(n)
    ]
    return [n for n in counts if "age" not in tables[n].keys and f"{n}_profile" not in files]


def _settings_text(
    files: Mapping[str, Files], start: int | None, until: int | None, totals: bool
) -> str:
    from jinja2 import Template

    tables = _readable(files)
    people = tables.get("population")
    labels = {key: people.labels(key) for key in people.keys} if people else {}
    ages = sorted(labels.get("age", ()))
    step = int(np.median(np.diff(ages))) if len(ages) > 1 else 1
    start = _start(tables) if start is None else start
    end = start + step * ceil(_HORIZON / step)
    if until is not None and (until < start or (until - start) % step):
        raise InputError(
            f"{until} is not a whole number of {step}-year steps on from {start}. Try {end}."
        )
    if assumed := _lacking_age(files, tables):
        warn(
            f"The counts in {listing(assumed)} have no age, so model.toml spreads them by model "
            "schedules. Replace those with profiles of your own, if you have any.",
            code="profile-assumed",
        )
    given = {
        *files,
        *["mortality"] * ("survivorship" in files),
        *["fertility"] * ("birth_blocks" in files),
    }
    absent = [name for name in ("mortality", "fertility") if name not in given and ages[:1] == [0]]
    chances = [name for name, table in tables.items() if table.value == "probability"]
    by_step = {"survivorship", "birth_blocks"} & set(files) or (
        ages and {*chances} & {*EVENT_TABLES} - {"mortality"}
    )
    text = (_HERE / "model.toml.jinja").read_text(encoding="utf-8")
    return Template(text, trim_blocks=True).render(
        start=start,
        until=end if until is None else until,
        end=end,
        step=step,
        method="transition" if by_step else "exponential",
        regions=[json.dumps(region, ensure_ascii=False) for region in labels.get("region", ())],
        has_birthplace="birthplace" in labels,
        old=next((age for age in ages if age >= 65), None),
        components=[
            n for n in ("fertility", "mortality", "migration", "immigration") if n in files
        ],
        assumed={name: schedule_text(f"{name}_profile") for name in assumed},
        offered={name: "# " + schedule_text(name).replace("\n", "\n# ") for name in absent},
        totals=totals,
    )


def init(folder: str | Path, *, start: int | None = None, until: int | None = None) -> list[Path]:
    """Write a commented model.toml to edit, with made-up tables if the folder has none.

    Args:
        folder: The model's folder. It is made if need be, and nothing in it is overwritten.
        start: The year of the base population, if its table does not say.
        until: The last year; by default 30 years on.

    Returns:
        The files written, model.toml first.
    """
    folder = Path(folder).expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder.")
    check_output(folder / "model.toml" if folder.exists() else folder)
    files = loading.table_files(folder)[0] if folder.exists() else {}
    made_up = [] if files else sorted(_TEMPLATE.glob("*.csv"))
    if made_up:
        files = loading.table_files(_TEMPLATE)[0]
        start = _MADE_UP_START if start is None else start
    if not (totals := bool(made_up) and start == _MADE_UP_START):
        made_up = [file for file in made_up if file in files.values()]
    paths = [folder / "model.toml", *(folder / file.name for file in made_up)]
    for path in (path for path in paths if path.exists() or path.is_symlink()):
        raise InputError(f"{path} exists already, and is left as it is. Edit it, or remove it.")
    others = sorted(p.name for p in folder.glob("*") if p.name.lower().endswith(SUFFIXES))
    if made_up and others:
        warn(
            f"{folder} has {listing(others)}, but none is named as a table, like population.csv. "
            "The model will run on made-up tables until you put yours in their place.",
            code="made-up-tables",
        )
    text = _settings_text(files, start, until, totals)
    if (pending := folder / loading.PENDING).is_file():
        text += f"\n# What the imported tables need.\n{pending.read_text(encoding='utf-8')}"
    folder.mkdir(exist_ok=True)
    with ExitStack() as drafts:
        drafts.enter_context(replacing(paths[0])).write_text(text, encoding="utf-8")
        for file, path in zip(made_up, paths[1:], strict=True):
            shutil.copyfile(file, drafts.enter_context(replacing(path)))
    pending.unlink(missing_ok=True)
    return paths
