"""Time series forecasts of rates: VAR, ARIMA and Lee-Carter."""
