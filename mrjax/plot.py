"""Plots of results. Each takes an optional matplotlib `ax`, and returns the axes it drew on."""

from mrjax._src.core.released import keep_paths
from mrjax._src.output.plot.ages import pyramid
from mrjax._src.output.plot.derivatives import sensitivity
from mrjax._src.output.plot.events import components
from mrjax._src.output.plot.fits import calibration, schedule
from mrjax._src.output.plot.maps import map
from mrjax._src.output.plot.moves import flows
from mrjax._src.output.plot.paths import fan, scenarios

__all__ = [
    "calibration",
    "components",
    "fan",
    "flows",
    "map",
    "pyramid",
    "scenarios",
    "schedule",
    "sensitivity",
]
keep_paths(__name__, "ages derivatives events fits maps moves paths")
