"""The table `mortality`, which may split the first age group into 0 and the rest."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError
from mrjax._src.data.events import Inputs, rate_factors
from mrjax._src.data.grids import Grid, product
from mrjax._src.data.tables.table import Table
from mrjax_kernels import Infancy

#: Years lived at ages 1 to 4 by those who die there, as a share of the four; they die early.
_A1_SHARE = 1.5 / 4


def _split_rates(table: Table, inputs: Inputs) -> tuple[Grid, Grid]:
    """Mortality with age 0 alone in its first group, and that of the rest of the group."""
    if table.value == "count" and "exposure" not in table.frame:
        table.fail(
            "deaths at 0 and at 1-4 need their own exposures, as the population has them in one "
            "group. Add an exposure column, give rates, or add the two rows together.",
            table.frame["age"] == 1,
        )
    ages, step = inputs.space.labels["age"], inputs.space.step
    widths = {0: 1, 1: step - 1}
    labels = {
        text: (group._replace(width=None) if group.width == widths.get(group.low) else group, row)
        for text, (group, row) in table.age_labels.items()
    }
    if any(group.low == 0 and group.width == step for group, _ in labels.values()):
        table.fail(f"age 1 lies within the group 0-{step - 1}. Label that group 0.")
    space = replace(inputs.space, labels={**inputs.space.labels, "age": (0, 1, *ages[1:])})
    rates, years = rate_factors(replace(table, age_labels=labels), replace(inputs, space=space))[0]
    return Grid(np.delete(rates, 1, axis=2), years), Grid(rates[:, :, 1:2], years)


def _years_lived(name: str, given: float, width: int, rates: Any, table: Table) -> np.ndarray:
    if given >= width or given * np.max(rates) >= 1:
        raise InputError(
            f"{name} = {given:g} is more than those who die in that group can have lived in it, "
            f"given its width of {width} and the rates in {table.source}. Lower it."
        )
    return np.full((1,) * 5, given)


def mortality(table: Table, inputs: Inputs) -> dict[str, Any]:
    """The fields `mortality` and `infancy` of `Rates`."""
    space, settings = inputs.space, inputs.settings
    from_birth = space.labels.get("age", (None,))[0] == 0
    split = from_birth and space.step > 1 and "age" in table.keys and 1 in table.labels("age")
    if settings.a1 is not None and not split:
        table.fail("`a1` is set, but there is no row for the ages 1-4. Add it, or remove `a1`.")
    if not split and settings.a0 is None:
        return {"mortality": product(rate_factors(table, inputs))}
    if not from_birth or table.value == "probability" or settings.options("mortality").cohort:
        table.fail(
            "infant mortality (`a0`, or the ages 0 and 1-4) needs death rates by age from 0. "
            "Give such rates, or remove `a0` and merge the two ages."
        )
    infancy = Infancy()
    if split:
        rates, children = _split_rates(table, inputs)
        factors, width = [rates], space.step - 1
        a1 = _years_lived("a1", settings.a1 or _A1_SHARE * width, width, children.values, table)
        infancy = Infancy(None, children.timeline(), a1)
    else:
        factors = rate_factors(table, inputs)
    highest = np.prod([factor.values[:, :, 0].max() for factor in factors])
    a0 = _years_lived("a0", settings.a0 or 0.35, 1 if split else space.step, highest, table)
    infancy = replace(infancy, a0=a0 if settings.a0 else None)
    return {"mortality": product(factors), "infancy": infancy}
