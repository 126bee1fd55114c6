"""Time series forecasts of rates: VAR, ARIMA and Lee-Carter."""

from mrjax._src.core.released import keep_paths
from mrjax._src.model.forecasting.driving import drivers, fits
from mrjax._src.model.forecasting.fitting import Fit, fit

__all__ = ["Fit", "drivers", "fit", "fits"]
keep_paths(__name__, "driving fitting")
