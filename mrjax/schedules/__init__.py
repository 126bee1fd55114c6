"""Model schedules: curves by age that stand for tables, and their fit to data."""

from mrjax.schedules.fitting import fit_schedule
from mrjax.schedules.schedule import Schedule
from mrjax.schedules.tables import table_function

__all__ = ["Schedule", "fit_schedule", "table_function"]
