"""PC-Axis and JSON-stat: a value for each combination of labels, as cells with a row for each."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import Sheet, Stored, quoted
from mrjax._src.data.tables.limits import require_cells
from mrjax._src.data.tables.vocabulary import meaning_of

_PX_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*[A-Z][A-Z-]+(?:\[[\w-]+\])?\s*=\s*["\d]')
_PX_ENTRY = re.compile(r'\s*+([A-Z][A-Z0-9-]*+)(\[[\w-]++\])?((?:[^="]++|"[^"]*+")*+)=')
_PX_VALUE = re.compile(r'((?:[^;"]++|"[^"]*+")*+);')
_PX_FIGURE = re.compile(r'"[^"]*"|[^\s,;"]+')
_ROLES = {"time": "year", "geo": "region"}

#: A dimension's name and its labels.
Axis = tuple[str, Sequence[str]]

#: PC-Axis's keywords in one language, each with the names in its brackets.
Entries = dict[tuple[str, ...], list[str]]


def _size(axes: list[Axis], source: str) -> int:
    """The number of values, if the table is within the limits."""
    require_cells(size := math.prod(len(labels) for _, labels in axes), len(axes) + 1, source)
    return size


def _cells(title: str, axes: list[Axis], figures: Sequence[str], source: str) -> Sheet:
    """A title, an empty row, a header, and the values, with the last dimension changing fastest."""
    if len(figures) != (size := _size(axes, source)):
        raise InputError(
            f"{source} has {len(figures):,} values, but its labels make {size:,} cells. If it was "
            "cut short or edited, get a whole copy."
        )
    text = np.full((size + 3, len(axes) + 1), "", object)
    text[0, 0], text[2], text[3:, -1] = title, [*(name for name, _ in axes), "value"], figures
    inner = size
    for k, (_, labels) in enumerate(axes if size else ()):
        inner //= len(labels)
        text[3:, k] = np.array(labels, object)[np.arange(size) // inner % len(labels)]
    return Sheet(text, source, ",", format="pxweb")


def is_px(data: bytes) -> bool:
    """Whether a file is in PC-Axis."""
    return bool(_PX_START.match(data) and re.search(rb"\n\s*(STUB|HEADING|MATRIX|TITLE)\b", data))


def px_encoding(data: bytes) -> str | None:
    """The code page that a PC-Axis file states. Many that state one are UTF-8 all the same."""
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        stated = re.search(rb'\bCODEPAGE\s*=\s*"((?:iso-8859|windows)-\d{1,4})"', data, re.I)
        return stated[1].decode() if stated else "cp1252" if b'"ANSI"' in data[:500] else None
    return None


def _strings(text: str) -> list[str]:
    """The items of a list. Strings with no comma between them are one, broken over lines."""
    items = re.findall(r'(?:"[^"]*+"\s*+)++', text)
    return ["".join(re.findall(r'"([^"]*)"', item)).strip() for item in items]


def _entries(text: str, source: str) -> tuple[dict[str, Entries], str]:
    """For each language the keywords, each with its variable's name; and the data.

    The main language is ``""``.
    """
    entries, position = defaultdict[str, Entries](dict), 0
    while (key := _PX_ENTRY.match(text, position)) and key[1] != "DATA":
        if not (value := _PX_VALUE.match(text, key.end())):
            break
        words = [value[1].strip()] if key[1] == "KEYS" else _strings(value[1])
        entries[(key[2] or "").strip("[]")][key[1], *_strings(key[3])] = words
        position = value.end()
    if not key or key[1] != "DATA":
        line = text.count("\n", 0, position) + 2
        raise InputError(
            f"{source}, line {line}: a PC-Axis keyword or DATA= should follow. Mend it."
        )
    return entries, text[key.end() :]


def _variables(entries: Entries) -> list[str]:
    return [*entries.get(("STUB",), ()), *entries.get(("HEADING",), ())]


def _language(entries: dict[str, Entries]) -> Entries:
    """The main language, or English where more of the variables are known by their names in it."""
    main, english = entries[""], entries["en"]
    whole = [("VALUES", name) in english for name in _variables(english)]
    known = [sum(bool(meaning_of(name)) for name in _variables(x)) for x in (main, english)]
    return english if whole == [True] * len(_variables(main)) and known[1] > known[0] else main


def _by_keys(entries: Entries, figures: list[str], size: int, source: str) -> list[str]:
    """All values, where each row starts with its labels and rows of zeros are left out."""
    stubs = entries.get(("STUB",), [])
    labels = [entries.get((*entries.get(("KEYS", x), ["VALUES"]), x), []) for x in stubs]
    places = [{label: k for k, label in enumerate(x)} for x in labels]
    width = size // max(math.prod(map(len, labels)), 1)
    keyed = [key[1] for key in entries if key[0] == "KEYS" and key[1:]]
    order = [keyed.index(x) for x in stubs] if sorted(keyed) == sorted(stubs) else range(len(stubs))
    found, seen, step = ["0"] * size, set(), len(stubs) + width
    for row in (figures[k : k + step] for k in range(0, len(figures), step)):
        given = [row[k].strip() if len(row) == step else "" for k in order]
        key = tuple(x.get(label, -1) for x, label in zip(places, given, strict=True))
        if len(row) < step or -1 in key or key in seen:
            start = quoted(" ".join(row[: len(stubs)]))
            raise InputError(f"{source}: the row {start} is short, repeated or unlisted. Mend it.")
        seen.add(key)
        first = int(np.ravel_multi_index(key, list(map(len, labels)))) * width
        found[first : first + width] = row[len(stubs) :]
    return found


def read_px(text: str, source: str) -> Sheet:
    """The cells of a PC-Axis file."""
    languages, data = _entries(text, source)
    entries, axes = _language(languages), list[Axis]()
    for name in _variables(entries):
        if not (labels := entries.get(("VALUES", name))):
            raise InputError(f"{source} has no VALUES for the variable {name!r}. Add them.")
        if [name] == entries.get(("CONTVARIABLE",)):
            units = [entries.get(("UNITS", label), []) for label in labels]
            name, labels = "contents", list(map(_with_unit, labels, units))
        elif len(set(labels)) < len(labels) == len(codes := entries.get(("CODES", name), [])):
            labels = [f"{code} {label}" for code, label in zip(codes, labels, strict=True)]
        axes.append((name, labels))
    size, keyed = _size(axes, source), any(key[0] == "KEYS" for key in languages[""])
    title = entries.get(("TITLE",)) or entries.get(("CONTENTS",)) or [""]
    unit = [] if ("CONTVARIABLE",) in entries else entries.get(("UNITS",), [])
    data = data.rstrip("\x1a")
    if not (data.rstrip().endswith(";") or (data[-1:].isspace() and not keyed)):
        raise InputError(
            f"{source}: the data do not end with ';', so it may be cut short. Check it."
        )
    figures = [x.strip('"') for x in _PX_FIGURE.findall(data)]
    if keyed:
        figures = _by_keys(languages[""], figures, size, source)
    return _cells(_with_unit(title[0], unit), axes, figures, source)


def _with_unit(label: str, unit: Sequence[str]) -> str:
    """A label with its unit, unless that is a plain one."""
    plain = r"(?i)|numbers?|persons?|personer|personas|antal|anzahl|people"
    return label if not unit or re.fullmatch(plain, unit[0]) else f"{label} ({unit[0]})"


def _codes(key: str, category: dict[str, Any], size: int) -> list[str]:
    """The codes of a dimension of JSON-stat, in order."""
    index = category.get("index") or list(category["label"])
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else list(index)
    if len(codes) != size or (isinstance(index, dict) and set(index.values()) != set(range(size))):
        raise ValueError(f"the index of {key!r} does not have its size, {size}")
    return codes


def _axis(key: str, about: dict[str, Any], roles: dict[str, Any], size: int) -> Axis:
    """A dimension of JSON-stat. Its role, where it has one, names it."""
    codes = _codes(key, category := about["category"], size)
    labels = [str(category.get("label", {}).get(code, code)) for code in codes]
    if len(set(labels)) < len(labels):
        labels = [f"{code} {label}" for code, label in zip(codes, labels, strict=True)]
    if roles.get("metric") == [key]:
        units = (category.get("unit", {}).get(code, {}) for code in codes)
        bases = ([str(unit.get("label", unit.get("base", "")))] for unit in units)
        return "contents", list(map(_with_unit, labels, bases))
    named = [ours for role, ours in _ROLES.items() if roles.get(role) == [key]]
    name = str(about.get("label", key))
    return named[0] if named and not meaning_of(name) else name, labels


def _as_sdmx(
    dataset: dict[str, Any], shape: dict[str, Any], figures: list[str], source: str
) -> Sheet:
    """Eurostat's dataset by its codes, which tell which regions lie within which."""
    axes: list[Axis] = [("DATAFLOW", [str(dataset.get("extension", {}).get("id", ""))])]
    for key, size in zip(shape["id"], shape["size"], strict=True):
        codes = _codes(key, dataset["dimension"][key]["category"], size)
        axes.append(("TIME_PERIOD" if key == "time" else str(key), list(map(str, codes))))
    cells = _cells("", axes, figures, source)
    cells.text[2, -1] = "OBS_VALUE"
    return replace(cells, text=cells.text[2:], format="eurostat")


def _figure(value: Any) -> str:
    if isinstance(value, bool | list | dict):
        raise ValueError(f"{str(value)[:30]} is no value")
    return "" if value is None else value if isinstance(value, str) else Stored(repr(value))


def _dataset(document: Any, source: str) -> dict[str, Any]:
    """The one dataset of a document, in version 2 or in the bundles of version 1."""
    found = [document, *document.values()] if isinstance(document, dict) else []
    found = [x for x in found if isinstance(x, dict) and {"value", "dimension"} <= x.keys()]
    if len(found) != 1:
        raise InputError(
            f"{source} is JSON, with {len(found)} JSON-stat datasets in it. Download one table as "
            "JSON-stat, or as CSV."
        )
    return found[0]


def read_json_stat(text: str, source: str) -> Sheet:
    """The cells of a JSON-stat file."""
    try:
        dataset = _dataset(json.loads(text), source)
        shape = dataset if "id" in dataset else dataset["dimension"]
        axes = [
            _axis(key, dataset["dimension"][key], shape.get("role") or {}, size)
            for key, size in zip(shape["id"], shape["size"], strict=True)
        ]
        values, size = dataset["value"], _size(axes, source)
        if isinstance(values, dict):
            if not all(0 <= int(position) < size for position in values):
                raise ValueError("a value lies beyond the last cell")
            values = [values.get(str(position)) for position in range(size)]
        figures = list(map(_figure, values))
        if dataset.get("source") == "ESTAT" and "time" in shape["id"]:
            return _as_sdmx(dataset, shape, figures, source)
        return _cells(str(dataset.get("label") or ""), axes, figures, source)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{source} is not whole JSON-stat: {reason}. Get a whole copy.") from None
