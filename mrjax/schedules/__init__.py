"""Model schedules: curves by age that stand for tables, and their fit to data."""

from mrjax.schedules.schedule import Schedule
from mrjax.schedules.tables import table_function

__all__ = ["Schedule", "table_function"]
