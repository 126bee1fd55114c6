"""Flows between regions, estimated from the data that an office has."""

from mrjax.flows.children import from_birthplaces
from mrjax.flows.distances import gravity
from mrjax.flows.estimate import Estimate
from mrjax.flows.intervals import convert_interval
from mrjax.flows.loglinear import components, log_linear, recompose
from mrjax.flows.net import match_net
from mrjax.flows.pooling import pool, with_remainder
from mrjax.flows.raking import rake
from mrjax.flows.totals import from_totals

__all__ = [
    "Estimate",
    "components",
    "convert_interval",
    "from_birthplaces",
    "from_totals",
    "gravity",
    "log_linear",
    "match_net",
    "pool",
    "rake",
    "recompose",
    "with_remainder",
]
