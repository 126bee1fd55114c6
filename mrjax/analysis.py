"""Analyses of a model or a result: summaries, sources of growth, and smaller models' bias."""

from mrjax._src.analysis.outcomes.past_accounts import observed_accounts, reconstruct
from mrjax._src.analysis.outcomes.sources import sources_of_growth
from mrjax._src.analysis.outcomes.summaries import summarise
from mrjax._src.analysis.shrinking.bias import measure_bias
from mrjax._src.analysis.shrinking.merging import merge
from mrjax._src.analysis.shrinking.reducing import against_rest, to_net_migration
from mrjax._src.core.released import keep_paths

__all__ = [
    "against_rest",
    "measure_bias",
    "merge",
    "observed_accounts",
    "reconstruct",
    "sources_of_growth",
    "summarise",
    "to_net_migration",
]
keep_paths(__name__, "bias merging past reducing sources summaries")
