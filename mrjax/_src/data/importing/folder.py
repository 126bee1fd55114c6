"""The model folder that tables are imported into, and the writing of them."""

import tomllib
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.files import check_output, inert, replacing, table_paths
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings import Settings, TableOptions
from mrjax._src.data import folder as loading
from mrjax._src.data.importing.fitting import Target
from mrjax._src.data.tables.decoding import decode
from mrjax._src.data.tables.opening import Files
from mrjax._src.data.tables.reading import SUFFIXES, read_file
from mrjax._src.data.tables.table import check


def is_folder(output: Path) -> bool:
    """Whether the output is a model folder, and not a CSV file."""
    if output.is_dir() or not output.name.lower().endswith((*SUFFIXES, ".toml")):
        if output.is_file():
            raise InputError(f"{output} is a file. Name a folder, or a file that ends in .csv.")
        check_output(output / "model.toml" if output.is_dir() else output)
        return True
    check_output(output, ".csv")
    return False


def _holds(known: Any, wanted: Mapping[str, Any]) -> bool:
    return isinstance(known, dict) and all(known.get(key) == x for key, x in wanted.items())


class Folder:
    """A model folder's settings and the files of its tables, as far as it has any."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.settings: Settings | None = None
        self.files: dict[str, Files] = {}
        if path is not None and (file := path / "model.toml").is_file():
            self.settings = Settings.parse(loading.read_settings(file), str(file))
        if path is not None and path.is_dir():
            self.files = loading.table_files(path, self.settings)[0]

    def fit(self, target: Target) -> Target:
        """The target with the year, regions and ages of the folder's population."""
        if "population" not in self.files:
            return target
        options = self.settings.options("population") if self.settings else TableOptions()
        rows = read_file(self.files["population"], SCHEMAS["population"], options)
        return replace(
            target, start=self.settings.start if self.settings else None
        ).with_population(check("population", rows, options).frame)

    def warn_of_order(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Say where tables that are there already could not be fitted to these."""
        earlier = {name: file for name, file in self.files.items() if name not in tables}
        if "migration" in tables and "net_migration" in earlier:
            warn(
                f"{earlier['net_migration']} may count the same moves as the new flows. If it is "
                "the Census Bureau's, import it again with --overwrite to keep only those abroad.",
                code="counted-twice",
            )
        if "population" in tables and earlier:
            warn(
                f"The tables in {self.path} came before this population, and may not fit its "
                "regions and ages. If `mrjax check` says so, import them again with --overwrite.",
                code="stale-files",
            )

    def record(self, keys: Mapping[str, Any], notes: list[str]) -> None:
        """Put the keys that imported tables need in model.toml, or in a file for `init` to take."""
        if not keys:
            return
        file = self.path and self.path / ("model.toml" if self.settings else loading.PENDING)
        earlier = decode(file.read_bytes(), str(file))[0] if file and file.exists() else ""
        known = tomllib.loads(earlier)
        new = {
            key: {n: x for n, x in keys[key].items() if not _holds(known.get(key, {}).get(n), x)}
            for key in keys
        }
        if not (text := tomli_w.dumps({key: entries for key, entries in new.items() if entries})):
            return
        try:
            tomllib.loads(whole := f"{earlier.rstrip()}\n\n{text}".lstrip())
        except tomllib.TOMLDecodeError:  # it has those headings already
            file = None
        if file:
            with replacing(file) as draft:
                draft.write_text(whole, encoding="utf-8")
            notes.append(
                f"{file}: Added {listing(f'[{k}.{name}]' for k in new for name in new[k])}."
            )
        elif cohorts := new.get("tables"):
            lines = tomli_w.dumps({"tables": cohorts})
            warn(
                f"Its ages are reached by the end of the year. Add to model.toml:\n{lines}",
                code="by-cohort",
            )
        if not file and self.path and new.get("groups"):
            warn(
                f"No groups were written, as model.toml has {listing(new['groups'])}.",
                code="left-out",
            )

    def paths(self, names: list[str]) -> list[Path]:
        """Where the tables go."""
        assert self.path is not None
        paths = [self.path / f"{name}.csv" for name in names]
        for name, path in zip(names, paths, strict=True):
            if self.files.get(name, path) != path:
                raise InputError(f"{self.files[name]} holds {name} already. Remove it first.")
        return paths


def write(
    tables: Mapping[str, pd.DataFrame],
    output: Path,
    folder: Folder,
    sources: list[Path],
    overwrite: bool,
) -> dict[str, Path]:
    """Write all of the tables or none."""
    names = list(tables)
    paths = table_paths(output, ".csv", names) if folder.path is None else folder.paths(names)
    for path in (path for path in paths if path.exists()):
        if any(path.samefile(source) for source in sources) or path.is_dir():
            raise InputError(f"{path} cannot be replaced by what is imported. Move it first.")
        if not overwrite:
            raise InputError(
                f"{path} exists already, so nothing was written. Pass --overwrite to replace it, "
                "or choose other tables with --table. Import files of one table together."
            )
    folder.warn_of_order(tables)
    paths[0].parent.mkdir(exist_ok=True)
    with ExitStack() as drafts:
        for path, frame in zip(paths, tables.values(), strict=True):
            draft = drafts.enter_context(replacing(path))
            frame.map(inert).to_csv(draft, index=False, lineterminator="\r\n")
    return dict(zip(names, paths, strict=True))
