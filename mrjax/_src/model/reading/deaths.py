"""The table `mortality`, which may split the first age group into 0 and the rest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.data.tables.table import Table
from mrjax._src.model.layout import PROBABILITY, Input, Layout
from mrjax._src.model.mortality import childhood_years
from mrjax._src.model.reading.events import read_events

Found = dict[str, tuple[Input, np.ndarray]]


def _split(table: Table, tables: Mapping[str, Table], layout: Layout) -> Found:
    """Mortality with age 0 alone in its first group, and that of the rest of the group."""
    if table.value == "count" and "exposure" not in table.frame:
        table.fail(
            "deaths at 0 and at 1-4 need their own exposures, as the population has them in one "
            "group. Add an exposure column, give rates, or add the two rows together.",
            table.frame["age"] == 1,
        )
    ages, step = layout.space.labels["age"], layout.space.step
    widths = {0: 1, 1: step - 1}
    labels = {
        text: (group._replace(width=None) if group.width == widths.get(group.low) else group, row)
        for text, (group, row) in table.age_labels.items()
    }
    if any(group.low == 0 and group.width == step for group, _ in labels.values()):
        table.fail(f"age 1 lies within the group 0-{step - 1}. Label that group 0.")
    space = replace(layout.space, labels={**layout.space.labels, "age": (0, 1, *ages[1:])})
    entry, values = read_events(
        replace(table, age_labels=labels), tables, replace(layout, space=space)
    )
    entry = replace(entry, from_counts=False, exposure=None)
    ageless = replace(entry, keys=[key for key in entry.keys if key != "age"])
    return {
        "mortality": (entry, np.delete(values, 1, axis=2)),
        "child_mortality": (ageless, values[:, :, 1:2]),
    }


def _check_years_lived(name: str, given: float, width: int, rate: float, table: Table) -> None:
    if given >= width or (table.value != "probability" and given * rate >= 1):
        raise InputError(
            f"{name} = {given:g} is more than those who die in that group can have lived in it, "
            f"given its width of {width} and the rates in {table.source}. Lower it.",
            key=name,
        )


def _reading_of_probabilities(
    table: Table, entry: Input, layout: Layout, split: bool, ambiguous: bool
) -> Input:
    """Probabilities are a life table's, from one exact age to the next, unless by cohort."""
    settings, marked = layout.settings, layout.settings.options("mortality").model_fields_set
    if settings.method == "transition" and not ("cohort" in marked or split or settings.a0):
        if ambiguous:
            warn(
                f"{table.source}: the transition method takes each probability as that of the "
                "cohort with that age at the step's start, and no newborn dies. Under "
                '[tables.mortality], set cohort = "start" to confirm that, or cohort = false if '
                "these are a life table's, from one exact age to the next.",
                code="cohort-assumed",
                table=table.name,
            )
        return replace(entry, cohort="start")
    return entry


def read_mortality(table: Table, tables: Mapping[str, Table], layout: Layout) -> Found:
    """The parameter `mortality`, and `child_mortality` if the table has the ages 1-4 apart."""
    space, settings = layout.space, layout.settings
    from_birth = space.labels.get("age", (None,))[0] == 0
    split = from_birth and space.step > 1 and "age" in table.keys and 1 in table.labels("age")
    if settings.a1 is not None and not split:
        table.fail("`a1` is set, but there is no row for the ages 1-4. Add it, or remove `a1`.")
    if (split or settings.a0) and (not from_birth or settings.options("mortality").cohort):
        table.fail(
            "infant mortality (`a0`, or the ages 0 and 1-4) needs a table by age from 0, and not "
            "by cohort. Give such a table, or remove `a0` and merge the two ages."
        )
    found = (
        _split(table, tables, layout)
        if split
        else {"mortality": read_events(table, tables, layout)}
    )
    entry, values = found["mortality"]
    if split:
        highest = found["child_mortality"][1].max()
        _check_years_lived("a1", childhood_years(layout), space.step - 1, highest, table)
    if split or settings.a0:
        width, highest = 1 if split else space.step, values[:, :, 0].max()
        _check_years_lived("a0", settings.a0 or 0.35, width, highest, table)
    born = from_birth and "fertility" in tables and entry.holds != PROBABILITY
    if born and settings.method == "transition" and entry.cohort == "start":
        warn(
            f"{table.source} is by the age at the step's start, so under the transition method no "
            'newborn dies. Give their rate as the first age, with cohort = "end".',
            code="cohort-assumed",
            table=table.name,
        )
    if entry.holds == PROBABILITY and "age" in space:
        ambiguous = "fertility" in tables or bool((values != values[:, :, :1]).any())
        reading = _reading_of_probabilities(table, entry, layout, split, ambiguous)
        found["mortality"] = reading, values
    return found
