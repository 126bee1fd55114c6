"""What fixed rates lead to: stable growth, reproduction, and momentum."""

from mrjax._src.analysis.growth.reproduction import reproduction
from mrjax._src.analysis.growth.stability import growth_matrix, stable
from mrjax._src.analysis.growth.stationary import momentum, stationary_population
from mrjax._src.core.released import keep_paths

__all__ = ["growth_matrix", "momentum", "reproduction", "stable", "stationary_population"]
keep_paths(__name__, "arrivals generations inertia matrix stability")
