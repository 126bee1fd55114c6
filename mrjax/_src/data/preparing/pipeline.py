"""The steps of `[prepare]`, in their order."""

from collections.abc import Mapping

from mrjax._src.core.settings import Settings
from mrjax._src.core.settings.linked import plain
from mrjax._src.data.preparing.ages import split_ages, splits_population
from mrjax._src.data.preparing.boundaries import crosswalk
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import respell
from mrjax._src.data.preparing.pooling import pool_years
from mrjax._src.data.preparing.record import Prepared
from mrjax._src.data.preparing.shrinking import shrink_rates
from mrjax._src.data.tables.table import Table


def prepare(
    tables: Mapping[str, Table], settings: Settings
) -> tuple[dict[str, Table], Settings, Prepared]:
    """The prepared tables, the settings without `prepare`, and the record of what was done."""
    keys, draft = settings.prepare, Draft(dict(tables), settings)
    assert keys is not None
    if keys.pool_years is not None:
        pool_years(draft, keys.pool_years)
    if keys.crosswalk is not None:
        crosswalk(draft, keys.crosswalk)
    respell(draft)
    if keys.shrink_rates is not None:
        shrink_rates(draft, keys.shrink_rates)
    # Flows are estimated in the population's own age groups, which every table must then have.
    last = keys.split_ages is not None and splits_population(draft, keys.split_ages)
    if keys.split_ages is not None and not last:
        split_ages(draft, keys.split_ages)
    if keys.flows is not None:
        from mrjax._src.data.preparing.flows import prepare_flows

        prepare_flows(draft, keys.flows)
    if keys.split_ages is not None and last:
        split_ages(draft, keys.split_ages)
    kept = {key: value for key, value in plain(draft.settings).items() if key != "prepare"}
    return draft.tables, Settings.parse(kept, "Model"), draft.record
