"""What fixed rates lead to: stable growth, reproduction, and momentum."""

from mrjax.growth.arrivals import stationary_population
from mrjax.growth.generations import reproduction
from mrjax.growth.inertia import momentum
from mrjax.growth.matrix import growth_matrix
from mrjax.growth.stability import stable

__all__ = ["growth_matrix", "momentum", "reproduction", "stable", "stationary_population"]
