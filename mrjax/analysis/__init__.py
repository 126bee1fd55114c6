"""Analyses of a model or a result: summaries, sources of growth, and smaller models' bias."""

from mrjax.analysis.bias import measure_bias
from mrjax.analysis.merging import merge
from mrjax.analysis.past import observed_accounts, reconstruct
from mrjax.analysis.reducing import against_rest, to_net_migration
from mrjax.analysis.sources import sources_of_growth
from mrjax.analysis.summaries import summarise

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
