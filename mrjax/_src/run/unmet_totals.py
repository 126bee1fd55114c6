"""Say which totals are not used, and which one a step could not meet."""

from dataclasses import replace
from typing import Any, NoReturn

import jax
import numpy as np

from mrjax._src.core.errors import InputError, warn
from mrjax._src.data.control_labels import bare_ages
from mrjax._src.data.tables.table import Table
from mrjax._src.model.controls import Totals, totals, usable
from mrjax._src.model.model import Model
from mrjax_kernels import Outcome, Rates, at, step, tune
from mrjax_kernels.controls import LARGEST_FACTOR, POPULATION, accuracy, counts

#: A total for the base year may differ by this share from the base population without a word.
_ROUNDED = 1e-6


def _worst(entry: Totals, year: int, cells: Any) -> tuple[float, int, float]:
    """The largest miss of the step that starts in `year`, its row, and the number reached."""
    margin = at(entry.margin, year)
    misses = np.nan_to_num(np.asarray(margin.miss(cells)), nan=np.inf) * (margin.bound > 0)
    worst = int(np.argmax(np.nan_to_num(misses)))
    row = int(entry.rows.on(np.array([year]))[0].flat[worst])
    return float(misses.flat[worst]), row, float(np.asarray(margin.sums(cells)).flat[worst])


def _warn_of_wider_ages(table: Table, step: int) -> None:
    ages = sorted(set(bare_ages(table.labels("age")).values()))
    if len(ages) > 2 and len(gaps := set(np.diff(ages))) == 1 and (gap := gaps.pop()) > step:
        warn(
            f"{table.source} lists ages {gap} years apart, and each is taken as one of the "
            f"population's {step}-year groups. If they are wider, write bands like "
            f"{ages[0]}-{ages[1] - 1}.",
            code="age-gaps",
            table=table.name,
        )


def warn_of_unused(model: Model) -> None:
    """Warn of totals that no step uses, that the base contradicts, or whose ages seem wider."""
    start, length = model.settings.start, model.space.step
    for table in filter(None, map(model.tables.get, ("controls", "observed"))):
        if table.schema.totals and "age" in table.keys:
            _warn_of_wider_ages(table, length)
        if (unused := ~usable(model, table)).any():
            warn(
                f"{table.source}: {unused.sum()} row(s), such as those of "
                f"{table.frame['year'][unused].iloc[0]}, are not used, as the projection's years "
                f"are {start}, {start + length} and so on. Give totals for those years.",
                code="years-unused",
                table=table.name,
            )
        if "year" not in table.keys or start not in table.labels("year"):
            continue
        with jax.enable_x64(True):
            found = [
                _worst(entry, start - length, model.base)
                for entry in totals(model, model.tables, model.rates)
                if entry.table is table and entry.margin.component == POPULATION
            ]
        miss, row, reached = max(found, default=(0, 0, 0))
        if miss > _ROUNDED:
            warn(
                f"{table.source}, row {table.frame.index[row]}: the base population has "
                f"{reached:,.10g} people here and not {table.values[row]:,.10g}. It is left as it "
                "is; correct one of the two.",
                code="totals-unmet",
                table=table.name,
            )


def _refuse_stated(
    rates: Rates, outcome: Outcome, year: int, where: str, allowed: float, model: Model
) -> None:
    """Refuse a change's `total` that the step misses, or any if no table could be at fault."""
    stated = [at(margin, year) for margin in rates.controls if margin.source not in model.tables]
    cells = counts(outcome.events, stated, outcome.population)
    for margin in stated:
        misses = np.nan_to_num(margin.miss(cells[margin.component]), nan=np.inf)
        if misses.max() > allowed or (len(stated) == len(rates.controls) and margin is stated[-1]):
            sums = margin.targets, margin.sums(cells[margin.component])
            wanted, reached = (
                np.asarray(x).flat[np.argmax(misses)] / model.space.step for x in sums
            )
            raise InputError(
                f"{margin.source}: {where}the total of {wanted:,.10g} cannot be met; the step from "
                f"{year} reaches {reached:,.10g}. Check that it is a count a year, and that rates "
                f"up to {LARGEST_FACTOR} times the model's can give it.",
                key=margin.source,
            )


def refuse_unmet(model: Model, rates: Rates, year: int, where: str, people: Any) -> NoReturn:
    """Name the row that the step from `people` misses most."""
    people, rates = jax.tree.map(
        lambda x: np.asarray(x, float) if np.asarray(x).dtype.kind == "f" else x, (people, rates)
    )
    plan = replace(tune(model.plan, people, rates, [year]), bands=())
    outcome = step(people, rates, plan, year)
    _refuse_stated(rates, outcome, year, where, accuracy(plan.tolerance_for(people))[1], model)
    sources = {margin.source for margin in rates.controls}
    entries = [x for x in totals(model, model.tables, model.rates) if x.margin.source in sources]
    cells = counts(outcome.events, [entry.margin for entry in entries], outcome.population)
    found = [_worst(entry, year, cells[entry.margin.component]) for entry in entries]
    (miss, row, reached), entry = max(zip(found, entries, strict=True), key=lambda pair: pair[0])
    table, name = entry.table, entry.margin.component
    if not miss > accuracy(plan.tolerance_for(people))[1]:
        table.fail(
            f"{where}the totals of the step from {year} take more digits than the precision has. "
            "Use float64."
        )
    reached /= 1 if name == POPULATION else model.space.step
    if reached == 0:
        cause = "There is nobody here to scale. Merge the row with another, or remove it."
    elif sum(other.margin.component == name for other in entries) > 1:
        cause = "Totals that overlap must agree exactly. Make them add up, or remove one."
    elif name == POPULATION:
        cause = "The special populations alone are more. Lower them, or raise the total."
    else:
        cause = (
            f"Check that it is a count a year, that it agrees with the other totals, and that "
            f"rates up to {LARGEST_FACTOR} times the model's can give it."
        )
    table.fail(
        f"{where}the total of {table.values[row]:,.10g} cannot be met; the step from {year} "
        f"reaches {reached:,.10g}. {cause}",
        np.arange(len(table.frame)) == row,
    )
