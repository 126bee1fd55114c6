"""`check`: from a model's keys, through its tables, to a run and what its rates imply."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from mrjax._src.analysis.checking.building import sound_model
from mrjax._src.analysis.checking.findings import Finding, Findings, Inquiry
from mrjax._src.analysis.checking.indicators import SOURCES, implied
from mrjax._src.analysis.checking.keys import Place, sound_keys, with_links
from mrjax._src.analysis.checking.plausibility import doubts
from mrjax._src.analysis.checking.running import check_run
from mrjax._src.analysis.checking.tables import known_labels, sound_table
from mrjax._src.core.errors import InputError, ModelWarning
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain
from mrjax._src.data import folder as loading
from mrjax._src.data.folder import changed
from mrjax._src.data.starting.schedules import offer
from mrjax._src.data.tables.reading import read_file
from mrjax._src.data.tables.table import Table
from mrjax._src.data.tables.units import impossible_rates
from mrjax._src.model.model import Model


def _tables(folder: Path, settings: Settings, inquiry: Inquiry) -> dict[str, Table]:
    """What is usable of each table."""
    files, faults = loading.table_files(folder, settings)
    for name, fault in faults.items():
        if name not in inquiry.lost:
            inquiry.error(
                fault, offer(name) * ((fault.code, name) == ("missing-table", "mortality"))
            )
    inquiry.lost |= set(faults)
    tables = {}
    for name in (name for name in SCHEMAS if name in files and name not in inquiry.lost):
        options = settings.options(name)
        rows = inquiry.result(partial(read_file, files[name], SCHEMAS[name], options))
        if rows and (table := sound_table(name, rows, options, inquiry)):
            tables[name] = table
    for name, table in list(tables.items()) if settings.prepare is None else ():
        if name != "population" and "population" in tables and not table.schema.totals:
            if known := known_labels(table, tables["population"], settings, inquiry):
                tables[name] = known
            else:
                del tables[name]
    inquiry.lost |= set(files) - set(tables)
    return tables


def _stand_in(keys: dict[str, Any], removed: list[Place], tables: dict[str, Table]) -> None:
    """Give faulty keys the values that the tables suggest, so that the tables are not blamed."""
    if ("start",) in removed:
        dated = {
            name: min(t.labels("year"), default=0) for name, t in tables.items() if "year" in t.keys
        }
        keys["start"] = dated.get("population", max(dated.values(), default=0))
        keys.pop("until", None)
    by_step = {"survivorship", "birth_blocks"} & set(tables)
    if ("method",) in removed and (
        by_step or any(t.value == "probability" for t in tables.values())
    ):
        keys["method"] = "transition"


def _doubt_alone(tables: Mapping[str, Table], inquiry: Inquiry) -> None:
    """Judge by their own values the tables whose implications cannot be worked out."""
    for name, doubt in impossible_rates(tables).items():
        inquiry.warning(ModelWarning(doubt, code="implausible", table=name))


def _read(given: str | Path, changes: dict[str, Any], inquiry: Inquiry) -> Model | None:
    """As much of a model as is sound."""
    path = loading.settings_file(given)
    read = inquiry.result(partial(loading.read_settings, path))
    keys = plain(changed(read or {}, changes))
    if read is None or (removed := sound_keys(keys, str(path), inquiry)) is None:
        inquiry.findings.unchecked.append("the keys and the tables")
        return None
    inquiry.lost |= {p[1] for p in removed if p[0] in ("tables", "schedules") and len(p) > 1}
    settings, keys = Settings.parse(keys, str(path)), with_links(keys, path.parent, inquiry)
    tables = _tables(path.parent, settings, inquiry)
    _stand_in(keys, removed, tables)
    shaping = any(place[0] in ("prepare", "track", "birthplace") for place in removed)
    if shaping or (model := sound_model(tables, keys, inquiry)) is None:
        inquiry.findings.unchecked.append("how the tables fit together, and the scenarios")
        _doubt_alone(tables, inquiry)
        return None
    if {("start",), ("until",)} & set(removed):
        return model.replace(until=model.settings.start + model.space.step)
    return model


def _join(signs: list[Finding], inquiry: Inquiry) -> None:
    """Add the signs of the implausible, so that one fault keeps only its most telling warning."""
    findings, doubted = inquiry.findings, {sign.table for sign in signs}
    findings.warnings = [
        x for x in findings.warnings if not (x.code == "implausible" and x.table in doubted)
    ]
    inquiry.warning(*signs)


def _implications(model: Model, inquiry: Inquiry) -> None:
    faulty = {name.removesuffix("_profile") for name in inquiry.lost | inquiry.damaged}
    if "population" in faulty:
        inquiry.findings.unchecked.append("whether the rates are plausible")
        _doubt_alone(model.tables, inquiry)
        return
    quiet = Inquiry()  # a life table's own warnings repeat a run's, or are not about one
    given = model.replace(forecasts={}) if model.settings.forecasts else model
    found = quiet.attempt(partial(implied, given))
    if isinstance(found, InputError):
        inquiry.error(found)
        return
    found = found.drop_vars([name for name in found if faulty & set(SOURCES[str(name)])])
    inquiry.findings.implied = found
    _join(list(doubts(model, found)), inquiry)
    _doubt_alone({name: t for name, t in model.tables.items() if name in faulty}, inquiry)
    births = {"fertility", "birth_blocks", "entrants", "controls"} & {*model.tables, *inquiry.lost}
    if not births and model.space.labels.get("age", (0,))[0] == 0:
        schedule = offer("fertility") if "age" in model.space else ""
        message = f"The model has no table fertility, so nobody is born. Add one.{schedule}"
        inquiry.warning(ModelWarning(message, code="no-births"))
    if inquiry.findings.ok:
        inquiry.warning(*(x for x in quiet.findings.warnings if x.code == "no-life-expectancy"))


def check(model: Model | str | Path, **changes: Any) -> Findings:
    """List all of a model's problems, and find the fertility, mortality and migration it implies.

    Args:
        model: A folder, a .toml file, a built-in example, or a `Model`.
        changes: Settings in place of the model's, as in ``method="linear"``.
    """
    inquiry = Inquiry()
    if tables := sorted(set(changes) & set(SCHEMAS)):
        raise InputError(f"check changes only settings. Make a Model with the new {tables[0]}.")
    if isinstance(model, Model):
        sound = inquiry.result(partial(model.replace, **changes))
    else:
        sound = _read(model, changes, inquiry)
    if sound is not None:
        inquiry.result(partial(check_run, sound, inquiry))
        inquiry.result(partial(_implications, sound, inquiry))
    return inquiry.findings
