"""Write a model as a folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mrjax._src.core.errors import InputError
from mrjax._src.core.files import replacing
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.forecasts import FORECASTABLE
from mrjax._src.core.settings.linked import Visit, plain
from mrjax._src.core.settings.tables import LAYOUT, without_layout
from mrjax._src.core.version import FORMAT_VERSION
from mrjax._src.data.folder import history_at, read_history
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.shaping import by_recipe
from mrjax._src.data.tables.table import as_rows


def linked_frame(
    link: Any, place: tuple[str, ...], settings: Settings, shaped: bool = False
) -> pd.DataFrame:
    """The table that a key points to. If `shaped`, a history has all of its recipe applied."""
    if (past := history_at(place, settings)) and isinstance(link, str | Path):
        link = read_history(Path(link).expanduser(), past, place[-1])
    rows = as_rows(link, Schema(VALUES), ".".join(place))
    return (by_recipe(rows, Names(options=past)) if past and shaped else rows).frame


class _Folder(str):
    """The path of a saved model, which a scenario gives under the key `model`."""


def toml_ready(node: Any) -> Any:
    if not isinstance(node, dict):
        return [toml_ready(item) for item in node] if isinstance(node, list) else node
    return {
        "model" if isinstance(value, _Folder) else str(key): toml_ready(value)
        for key, value in node.items()
        if value is not None
    }


def save_model(
    tables: Mapping[str, pd.DataFrame],
    settings: Settings,
    folder: Path,
    saved: Visit,
) -> None:
    """Write a new folder that holds the model and everything it points to.

    `saved` gives the data frame or the model to write for each link.
    """
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already. Name a new or empty folder.")
    with replacing(folder) as draft:
        draft.mkdir()
        written: list[str] = []

        def write(key: str, link: Any, place: tuple[str, ...]) -> str:
            (draft / "linked").mkdir(exist_ok=True)
            thing = saved(key, link, place)
            tabular = isinstance(thing, pd.DataFrame)
            written.append(f"linked/{place[0]}_{len(written) + 1}{'.csv' * tabular}")
            if tabular:
                thing.to_csv(draft / written[-1], index=False)
                return written[-1]
            thing.save(draft / written[-1])
            return _Folder(written[-1])

        keys = toml_ready(plain(settings, write)) | {"format_version": FORMAT_VERSION}
        if "cohort" in settings.options("mortality").model_fields_set:  # false is a choice too
            keys["tables"]["mortality"].setdefault("cohort", False)
        for forecast in keys.get("forecasts", {}).values():
            for name in set(forecast) & set(FORECASTABLE):
                kept = forecast[name].keys() - (LAYOUT - {"groups"})
                forecast[name] = {key: x for key, x in forecast[name].items() if key in kept}
        keys["tables"] = {
            name: kept
            for name, options in keys.get("tables", {}).items()
            if (kept := without_layout(options))
        }
        try:
            (draft / "model.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
        except TypeError as error:
            raise InputError(f"The model cannot be saved: {error}. Remove that setting.") from None
        for name, table in tables.items():
            if name not in settings.schedules:
                table.to_csv(draft / f"{name}.csv", index=False)
