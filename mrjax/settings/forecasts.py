"""The keys of `[forecasts]`."""

from mrjax.settings.section import Section


class Forecast(Section):
    """An entry of `[forecasts]`."""
