"""The record of how a result was made, and the fingerprint that tells when a model has changed."""

import hashlib
import json
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.schema import SCHEMAS, Schema
from mrjax._src.core.settings import TableOptions
from mrjax._src.core.settings.linked import plain, replaced_table
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.data.folder import like_own
from mrjax._src.data.grids import grid
from mrjax._src.data.tables.table import as_rows, check
from mrjax._src.model.model import Model, lending
from mrjax._src.model.saving import linked_frame, toml_ready


def _digest(frame: pd.DataFrame) -> str:
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    return hashlib.sha256(repr(list(frame)).encode() + rows.tobytes()).hexdigest()


def settings_text(model: Model) -> str:
    """The settings as JSON, with a hash in place of each table or model that they point to."""

    def hashed(key: str, link: Any, place: tuple[str, ...]) -> str:
        if key == "table" and (name := replaced_table(place)) in model.settings.tables:
            link = like_own(
                partial(as_rows, link, SCHEMAS[name], name), model.settings.tables[name]
            )
        if key == "table":
            return _digest(linked_frame(link, place, model.settings))
        return fingerprint(lending(link))

    def named(rule: Any) -> str:
        return str(getattr(rule, "__qualname__", type(rule).__qualname__))

    return json.dumps(toml_ready(plain(model.settings, hashed)), sort_keys=True, default=named)


def fingerprint(model: Model) -> str:
    """A hash of the model's settings and of the contents of its tables."""
    tables = {name: _digest(table.frame) for name, table in model.tables.items()}
    keys = json.loads(settings_text(model))
    for name, options in list(keys.get("tables", {}).items()):
        # Confirming that counts become rates changes no number, and so stops no run from resuming.
        if name != "net_migration" and options.pop("hold", None) and not options:
            del keys["tables"][name]
    if model.settings.tables and not keys["tables"]:
        del keys["tables"]
    return hashlib.sha256((json.dumps(keys) + json.dumps(tables)).encode()).hexdigest()


def _past_counts(model: Model) -> dict[str, str]:
    """The counts of `[history]` up to the start, as JSON by year and region."""
    if (history := model.settings.history) is None:
        return {}
    space, keys = model.space, ("region",) * ("region" in model.space)
    schema = Schema(("count",), ("year", *keys), ("year", *keys))
    table = check("history.table", history.table, TableOptions(), schema)
    if not (known := np.array(table.labels("year")) <= model.settings.start).any():
        table.fail(f"no count is from {model.settings.start} or before. Add earlier years.")
    table = table.only(known[table.frame["year"].cat.codes.to_numpy()])
    (counts, years), listed = (grid(table, space, model.settings.start, x, keys) for x in (None, 1))
    values = np.where(listed.values > 0, counts.round(2), np.array(None)).reshape(len(years), -1)
    record = {
        "year": years.tolist(),
        "region": space.labels.get("region"),
        "count": values.tolist(),
    }
    return {"past_counts": json.dumps(record, separators=(",", ":"))}


def provenance(model: Model, **run: Any) -> dict[str, Any]:
    """The attributes that record how a result was made."""
    digests = {name: table.rows.digest for name, table in model.tables.items()}
    digests |= model.prepared.digests
    return {
        "format_version": FORMAT_VERSION,
        "mrjax_version": __version__,
        "step": model.space.step,
        "method": model.settings.method,
        "open_age": model.settings.open_age,
        **({"base_date": date} if (date := model.settings.base_date) else {}),
        "tables": " ".join(model.tables),
        "settings": settings_text(model),
        "input_sha256": json.dumps({name: digest for name, digest in digests.items() if digest}),
        **({"prepared": json.dumps(model.prepared.steps)} if model.prepared.steps else {}),
        **_past_counts(model),
        **run,
    }
