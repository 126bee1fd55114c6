"""The keys of `[schedules]`."""

from mrjax.settings.section import Section


class ScheduleKeys(Section):
    """An entry of `[schedules]`."""
