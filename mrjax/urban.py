"""Simple models of growth and urbanisation, and corrections to an urban and rural forecast.

Arguments are numbers or labelled arrays, which broadcast by the names of their dimensions: one
call serves any number of places and scenarios.
"""

from mrjax._src.analysis.urban.curves import (
    Logistic,
    doubling_time,
    exponential,
    fit_logistic,
    growth_rate,
    logistic_through,
    zero_growth,
)
from mrjax._src.analysis.urban.land import DensitySurface, LandChange, fit_density
from mrjax._src.analysis.urban.regions import Regions
from mrjax._src.analysis.urban.shares import growth_difference, ratio, residence_ratios, residual
from mrjax._src.analysis.urban.sheppard import corrections, equilibria
from mrjax._src.analysis.urban.sources import crossover, keyfitz
from mrjax._src.core.released import keep_paths

__all__ = [
    "DensitySurface",
    "LandChange",
    "Logistic",
    "Regions",
    "corrections",
    "crossover",
    "doubling_time",
    "equilibria",
    "exponential",
    "fit_density",
    "fit_logistic",
    "growth_difference",
    "growth_rate",
    "keyfitz",
    "logistic_through",
    "ratio",
    "residence_ratios",
    "residual",
    "zero_growth",
]
keep_paths(__name__, "curves land regions shares sheppard sources")
