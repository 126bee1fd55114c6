"""Flows between regions, estimated from the data that an office has."""

from mrjax._src.core.released import keep_paths
from mrjax._src.data.flows.children import from_birthplaces
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.gravity import gravity
from mrjax._src.data.flows.intervals import convert_interval
from mrjax._src.data.flows.loglinear import components, log_linear, recompose
from mrjax._src.data.flows.net import match_net
from mrjax._src.data.flows.pooling import pool, with_remainder
from mrjax._src.data.flows.raking import rake
from mrjax._src.data.flows.totals import from_totals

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
keep_paths(__name__, "children distances estimate intervals loglinear net pooling raking totals")
