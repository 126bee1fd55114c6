"""Tables by calendar year, aligned to steps that run from one base date to the next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.dates import elapsed
from mrjax._src.core.settings import Settings
from mrjax._src.data.control_labels import components_of
from mrjax._src.data.tables.table import Table
from mrjax._src.model.layout import Layout, Parameters
from mrjax_kernels.controls import POPULATION

#: The tables that are of a date or of a whole step, and never of a calendar year.
NOT_ANNUAL = ("population", "special_populations", "survivorship", "birth_blocks")


def offset(settings: Settings) -> float:
    """How far into its year a step starts, if tables are by calendar year; otherwise zero."""
    return elapsed(settings.base_date) if settings.calendar_years and settings.base_date else 0.0


def covered(settings: Settings, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The years that a step covers, counted from that in which it starts, and their shares."""
    begins, years = offset(settings), np.arange(step + 1)
    shares = (np.minimum(years + 1, begins + step) - np.maximum(years, begins)) / step
    return years[shares > 0], shares[shares > 0]


def _by_step(values: Any, listed: np.ndarray, layout: Layout) -> tuple[Any, np.ndarray]:
    """Each step's mean of the years that it covers, in the steps in which that is new."""
    start, step = layout.settings.start, layout.space.step
    within, shares = covered(layout.settings, step)
    starts = np.arange(start, max(listed[-1], start) + step, step)
    rows = np.searchsorted(listed, starts[:, None] + within, "right") - 1
    new = np.append(True, np.diff(rows, axis=0).any(1))
    mean = first = values[rows[new, 0]]
    for row, share in zip(rows[new, 1:].T, shares[1:].tolist(), strict=True):
        mean = mean + share * (values[row] - first)  # what does not change stays exact, as q = 1
    return mean, starts[new]


def aligned(parameters: Parameters, layout: Layout) -> tuple[Parameters, Layout]:
    """The parameters by step, and their layout. It is linear, so derivatives follow."""
    if not layout.settings.calendar_years:
        return parameters, layout
    arrays, inputs = dict(parameters), dict(layout.inputs)
    for name, entry in layout.inputs.items():
        if name in parameters and name not in NOT_ANNUAL and len(entry.years) > 1:
            arrays[name], years = _by_step(parameters[name], entry.years, layout)
            inputs[name] = replace(entry, years=years)
    return arrays, replace(layout, inputs=inputs)


def check_totals(tables: Mapping[str, Table], layout: Layout) -> None:
    """Refuse totals of events by calendar year, where a step is not that year."""
    table, settings = tables.get("controls"), layout.settings
    if not settings.calendar_years or table is None or "year" not in table.keys:
        return
    events = components_of(table) != POPULATION
    if events.any() and covered(settings, layout.space.step)[0].tolist() != [0]:
        table.fail(
            "a total of events is met over one step, and with calendar_years = true it would be "
            "that of a calendar year. Give the events in their own table, or give all tables by "
            "step and remove `calendar_years`.",
            events,
        )
