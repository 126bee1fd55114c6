"""Plots of results. Each takes an optional matplotlib `ax`, and returns the axes it drew on."""

from mrjax.plot.ages import pyramid
from mrjax.plot.derivatives import sensitivity
from mrjax.plot.events import components
from mrjax.plot.fits import schedule
from mrjax.plot.maps import map
from mrjax.plot.moves import flows
from mrjax.plot.paths import fan, scenarios

__all__ = ["components", "fan", "flows", "map", "pyramid", "scenarios", "schedule", "sensitivity"]
