"""A model schedule with its parameters."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.core.errors import InputError
from mrjax._src.core.labels import parse_age
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.core.settings.schedules import AgeScale, Scheduled, ScheduleKeys
from mrjax._src.data.schedules.ages import Group, groups_of
from mrjax._src.data.schedules.families import family_named
from mrjax._src.data.schedules.fit_tables import label_names, parameter_frame
from mrjax._src.data.schedules.measures import MEASURES, measures
from mrjax._src.data.schedules.parameters import Parameters
from mrjax._src.data.schedules.tables import evaluated
from mrjax._src.data.tables.table import as_rows


def _as_table(arrays: dict[str, Any]) -> pd.DataFrame:
    """Labelled parameters as rows. Cells in which all are missing have no row."""
    for name, array in arrays.items():
        if not isinstance(array, xr.DataArray) or set(array.dims) - set(array.coords):
            raise InputError(f"Schedule: give {name} as a number, or as a DataArray with labels.")
    merged = xr.Dataset(dict(zip(arrays, xr.align(*arrays.values(), join="outer"), strict=True)))
    return merged.reset_coords(drop=True).to_dataframe().dropna(how="all").reset_index()


def _own(table: Any) -> Any:
    """A table that later changes to the user's frame or file leave alone."""
    if isinstance(table, str | Path):
        return as_rows(table, Schema(VALUES), "Schedule")
    return table.copy() if isinstance(table, pd.DataFrame | xr.DataArray) else table


class Schedule(Scheduled):
    """A curve by age, which a `Model` takes in place of a table of rates or a profile.

    Args:
        curve: The curve's name, such as ``rogers-castro``.
        table: A data frame or a file with a column for each parameter that differs, and for what
            it differs by.
        standard: For ``brass``, death rates by age in place of Brass's general standard.
        age_scale: ``completed`` takes the curve at x as the rate of those aged x. ``exact`` takes
            it as the intensity at that exact age, and integrates it.
        holds: ``rate``; ``probability``, over a model's step; or ``count``, in each year of age.
        parameters: Numbers, or labelled arrays. `level` scales the curve to that gross rate.
    """

    def __init__(
        self,
        curve: str,
        table: Any = None,
        *,
        standard: Any = None,
        age_scale: AgeScale = "completed",
        holds: str = "rate",
        **parameters: Any,
    ) -> None:
        arrays = {name: value for name, value in parameters.items() if np.ndim(value)}
        if arrays and table is not None:
            raise InputError("Schedule: give the parameters that differ as arrays or as a table.")
        numbers = {n: np.asarray(x).item() for n, x in parameters.items() if n not in arrays}
        keys = {"curve": curve, "parameters": numbers, "age_scale": age_scale, "holds": holds}
        if arrays or table is not None:
            keys["table"] = _as_table(arrays) if arrays else _own(table)
        if standard is not None:
            keys["standard"] = {"table": _own(standard)}
        self.settings = ScheduleKeys.parse(keys, "Schedule")
        self._given = Parameters(self.settings, "Schedule")

    @classmethod
    def from_fit(cls, fit: xr.Dataset, standard: Any = None) -> "Schedule":
        """The curves of a result of `fit_schedule`, if all of its fits are good."""
        if "convergence" not in fit or "curve" not in fit.attrs:
            raise InputError("Schedule.from_fit takes a result of fit_schedule. Give one.")
        if bool(fit.attrs["own_standard"]) != (standard is not None):
            raise InputError("Schedule.from_fit: give the `standard` that the fit had, if any.")
        frame = parameter_frame(fit)
        keys = [key for key in label_names(fit) if fit[key].ndim]
        family = family_named(fit.attrs["curve"], "Schedule.from_fit")
        for size, *shape in (family.terms[term] for term in family.optional):
            if size in frame and not frame[size].any():
                frame = frame.drop(columns=[size, *shape])
        kept = [name for name in frame if name in (*keys, *family.ranges, "convergence")]
        how = {key: fit.attrs[key] for key in ("age_scale", "holds")}
        return cls(family.name, frame[kept], standard=standard, **how)

    @property
    def parameters(self) -> xr.Dataset:
        """A variable for each parameter."""
        given = self._given
        return xr.Dataset({n: given.labelled(x) if x.ndim else x for n, x in given.values.items()})

    def rates(self, ages: Iterable[int | str] = range(100)) -> xr.DataArray:
        """The curve's average over each age group, given like ``5``, ``"5-9"`` or ``"85+"``.

        A group that states no width reaches to the next.
        """
        labels = []
        for age in ages:
            try:
                labels.append(parse_age(str(age)))
            except ValueError as error:
                raise InputError(f"Schedule.rates: {age!r} {error}") from None
        if not labels:
            raise InputError("Schedule.rates: there are no ages. Give some.")
        groups = groups_of(labels)
        values = evaluated(self._given, groups, counts=self.settings.holds == "count")
        return self._given.labelled(values, age=[g.low for g in groups]).rename(self.settings.holds)

    def measures(self, first_age: int = 0, last_age: int = 99) -> xr.Dataset:
        """The level, peak age and other usual measures over some ages."""
        if not 0 <= first_age <= last_age:
            raise InputError("Schedule.measures: the first age must be from 0 to the last.")
        given, span = self._given, [Group(first_age, last_age - first_age + 1)]
        p = {name: np.broadcast_to(x, len(given.index.frame)) for name, x in given.values.items()}
        found = measures(given.family, p, span, self.settings.age_scale, given.standard)
        arrays = {name: given.labelled(values) for name, values in found.items()}
        return xr.Dataset({n: x.assign_attrs(long_name=MEASURES[n]) for n, x in arrays.items()})

    def __repr__(self) -> str:
        index, values = self._given.index, self._given.values
        by = f"by {', '.join(index.keys)}"
        shown = [f"{n}={x.item():.4g}" if x.size == 1 else f"{n} {by}" for n, x in values.items()]
        return f"<mrjax.Schedule {self.settings.curve}: {', '.join(shown)}>"
