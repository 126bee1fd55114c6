"""The steps of `[prepare]`, in their order."""

from collections.abc import Mapping

from mrjax.preparing.draft import Draft
from mrjax.preparing.record import Prepared
from mrjax.settings import Settings
from mrjax.settings.linked import plain
from mrjax.tables.table import Table


def prepare(
    tables: Mapping[str, Table], settings: Settings
) -> tuple[dict[str, Table], Settings, Prepared]:
    """The prepared tables, the settings without `prepare`, and the record of what was done."""
    keys, draft = settings.prepare, Draft(dict(tables), settings)
    assert keys is not None
    if keys.flows is not None:
        from mrjax.flows.preparing import prepare_flows

        prepare_flows(draft, keys.flows)
    kept = {key: value for key, value in plain(draft.settings).items() if key != "prepare"}
    return draft.tables, Settings.parse(kept, "Model"), draft.record
