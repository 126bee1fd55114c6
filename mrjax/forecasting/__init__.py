"""Time series forecasts of rates: VAR, ARIMA and Lee-Carter."""

from mrjax.forecasting.driving import drivers, fits
from mrjax.forecasting.fitting import Fit, fit

__all__ = ["Fit", "drivers", "fit", "fits"]
