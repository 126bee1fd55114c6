"""The record of how a result was made, and the fingerprint that tells when a model has changed."""

import hashlib
import json
from functools import partial
from typing import Any

import pandas as pd

from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.settings.linked import plain, replaced_table
from mrjax._src.core.version import FORMAT_VERSION, __version__
from mrjax._src.data.folder import like_own
from mrjax._src.data.tables.table import as_rows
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
        **run,
    }
