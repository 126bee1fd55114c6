"""Write a model as a folder."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mrjax._src.core.errors import InputError
from mrjax._src.core.files import replacing
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain
from mrjax._src.core.settings.tables import without_layout
from mrjax._src.core.version import FORMAT_VERSION
from mrjax._src.data.tables.table import Table, as_rows


def linked_frame(link: Any, place: tuple[str, ...]) -> pd.DataFrame:
    return as_rows(link, Schema(VALUES), ".".join(place)).frame


def toml_ready(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): toml_ready(value) for key, value in node.items() if value is not None}
    return [toml_ready(item) for item in node] if isinstance(node, list) else node


def save_model(
    tables: Mapping[str, Table],
    settings: Settings,
    folder: Path,
    save_lender: Callable[[Any, Path], None],
) -> None:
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
                linked_frame(link, place).to_csv(draft / written[-1], index=False)
            else:
                save_lender(link, draft / written[-1])
            return written[-1]

        keys = toml_ready(plain(settings, write)) | {"format_version": FORMAT_VERSION}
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
                table.frame.to_csv(draft / f"{name}.csv", index=False)
