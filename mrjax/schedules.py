"""Model schedules: curves by age that stand for tables, and their fit to data."""

from mrjax._src.core.released import keep_paths
from mrjax._src.data.schedules.fitting import fit_schedule
from mrjax._src.data.schedules.schedule import Schedule
from mrjax._src.data.schedules.tables import table_function

__all__ = ["Schedule", "fit_schedule", "table_function"]
keep_paths(__name__, "fitting schedule tables")
