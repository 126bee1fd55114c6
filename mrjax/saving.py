"""Write a model as a folder, and take the fingerprint that tells when a model has changed."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mrjax.errors import InputError
from mrjax.files import replacing
from mrjax.loading import load
from mrjax.model import Model
from mrjax.settings.linked import plain
from mrjax.settings.tables import lasting
from mrjax.tables.schema import VALUES, Schema
from mrjax.tables.table import as_rows
from mrjax.version import FORMAT_VERSION


def _frame(link: Any, place: tuple[str, ...]) -> pd.DataFrame:
    return as_rows(link, Schema(VALUES), ".".join(place)).frame


def _toml_ready(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): _toml_ready(value) for key, value in node.items() if value is not None}
    return [_toml_ready(item) for item in node] if isinstance(node, list) else node


def save_model(model: Model, folder: Path) -> None:
    """Write a new folder that holds the model and everything it points to."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Name a new or empty folder.")
    with replacing(folder) as draft:
        draft.mkdir()
        written: list[str] = []

        def write(key: str, link: Any, place: tuple[str, ...]) -> str:
            (draft / "linked").mkdir(exist_ok=True)
            written.append(f"linked/{place[0]}_{len(written) + 1}{'.csv' * (key == 'table')}")
            if key == "table":
                _frame(link, place).to_csv(draft / written[-1], index=False)
            else:
                lender = link if isinstance(link, Model) else load(link)
                save_model(lender.replace(scenarios={}, grids={}), draft / written[-1])
            return written[-1]

        keys = _toml_ready(plain(model.settings, write)) | {"format_version": FORMAT_VERSION}
        keys["tables"] = {
            name: kept
            for name, options in keys.get("tables", {}).items()
            if (kept := lasting(options))
        }
        try:
            (draft / "model.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
        except TypeError as error:
            raise InputError(f"The model cannot be saved: {error}. Remove that setting.") from None
        for name, table in model.tables.items():
            if name not in model.settings.schedules:
                table.frame.to_csv(draft / f"{name}.csv", index=False)


def _digest(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return hashlib.sha256(repr(list(frame)).encode() + rows.tobytes()).hexdigest()


def settings_text(model: Model) -> str:
    """The settings as JSON, with a hash in place of each table or model that they point to."""

    def hashed(key: str, link: Any, place: tuple[str, ...]) -> str:
        if key == "table":
            return _digest(_frame(link, place))
        lender = link if isinstance(link, Model) else load(link)
        return fingerprint(lender.replace(scenarios={}, grids={}))

    def named(rule: Any) -> str:
        return str(getattr(rule, "__qualname__", type(rule).__qualname__))

    return json.dumps(_toml_ready(plain(model.settings, hashed)), sort_keys=True, default=named)


def fingerprint(model: Model) -> str:
    """A hash of the model's settings and of the contents of its tables."""
    tables = {name: _digest(table.frame) for name, table in model.tables.items()}
    return hashlib.sha256((settings_text(model) + json.dumps(tables)).encode()).hexdigest()
