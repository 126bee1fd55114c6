"""Word a step's status: find the cell or the total at fault, and say what to do about it."""

from typing import Any, NoReturn

import jax
import numpy as np
import xarray as xr

from mrjax._src.core.components import COMPONENTS, EVENT_TABLES
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.space import describe
from mrjax._src.model.calendar_years import NOT_ANNUAL, covered
from mrjax._src.model.model import Model
from mrjax._src.run.unmet_totals import refuse_unmet, warn_of_unused
from mrjax_kernels import Rates, Status, at, respond
from mrjax_kernels.arrays import total
from mrjax_kernels.cohorts import Cohorts
from mrjax_kernels.hazards import Hazards, midway
from mrjax_kernels.transition import as_probabilities

#: The tables whose events take people out of a cell.
_LEAVING = ("survivorship", *(x for x, name in EVENT_TABLES.items() if COMPONENTS[name].leaving))

#: What to say of the statuses that point to no cell.
_CAUSES = {
    Status.NOT_CONVERGED: "hardly anyone leaves the open age group, so its stationary size cannot "
    'be found. Raise its death rates, or set open_age = "accumulate".',
    Status.TOO_FEW_PRODUCTS: "the rates are far higher than those that the step was planned for. "
    "Lower them.",
    Status.TOO_FEW_ROUNDS: "the first or the open age group bears children here, but not at the "
    "rates that the step was planned for. Give it some fertility in the model too.",
    Status.NEGATIVE_FACTOR: "the rule returns a negative factor. Keep its factors at zero or more.",
}


def sources(model: Model) -> str:
    """The files that the rates of leaving come from."""
    return ", ".join(model.tables[name].source for name in _LEAVING if name in model.tables)


def _worst(model: Model, values: Any) -> tuple[str, float]:
    values = np.broadcast_to(np.nan_to_num(values, nan=np.inf), model.space.shape)
    index = np.unravel_index(np.argmax(values), values.shape)
    return model.space.cell(index), float(values[index])


def warn_of_years(model: Model, years: np.ndarray) -> None:
    """Say when a table's last year is held past its period, or a year is passed over."""
    starts = years[:-1]
    warn_of_unused(model)
    for name, table in model.tables.items():
        if (
            name in ("population", "controls", "observed")
            or "year" not in table.keys
            or not len(starts)
        ):
            continue
        listed = np.sort(table.labels("year"))
        annual = model.settings.calendar_years and name not in NOT_ANNUAL
        reach = covered(model.settings, model.space.step)[0][-1] if annual else 0
        period = max(
            np.diff(listed)[-1] if len(listed) > 1 else 0, 1 if annual else model.space.step
        )
        if len(listed) and starts[-1] + reach >= listed[-1] + period:
            warn(
                f"{table.source} ends with the year {listed[-1]}, whose values are held until "
                f"{years[-1]}. Add later years if they should change.",
                code="rates-held",
                table=table.name,
            )
        used = listed[np.searchsorted(listed, starts, "right") - 1] if len(listed) else listed
        unused = np.setdiff1d(listed[(listed > years[0]) & (listed < starts[-1])], used)
        if len(unused) and not annual:
            warn(
                f"{table.source}: each {model.space.step}-year step takes the values of the year "
                f"it starts in, so {len(unused)} year(s) such as {unused[0]} are not used. "
                "Average them over each step if they should count, or set calendar_years = true.",
                code="years-unused",
                table=table.name,
            )


def trapped_states(hazards: Hazards, shape: tuple[int, ...]) -> np.ndarray:
    """The states from which no chain of moves leads to one that loses people."""

    def spread(x: jax.Array) -> Any:
        return total([0 * x, *hazards.arrivals(x)])

    loss = np.broadcast_to(hazards.loss(), shape)
    leaves, back = loss > 0, jax.vjp(spread, np.ones(shape))[1]
    while (more := (np.asarray(back(leaves.astype(float))[0]) > 0) & ~leaves).any():
        leaves = leaves | more
    return ~leaves | (loss < 0)


def check_way_out(model: Model, rates: Rates, year: int) -> None:
    """Refuse an open age group that would hold people for ever, as its closure divides by that."""
    now, shape = at(rates, year), model.space.shape
    losses = [
        now.mortality,
        now.emigration,
        None if now.net_migration is None else -now.net_migration,
    ]
    if (total(losses)[:, -1] > 0).all():
        return
    hazards = Cohorts(now, model.plan, shape).side(0, [shape[1] - 1])
    trapped = np.zeros(shape, bool)
    trapped[:, -1:] = trapped_states(hazards, (shape[0], 1, *shape[2:]))
    if trapped.any():
        raise InputError(
            f"{sources(model)}; {_worst(model, trapped)[0]}, year {year}: the open age group "
            "loses nobody, so its people would live for ever. Give it a death rate above any "
            'net in-migration, or set open_age = "accumulate".'
        )


def check_fertility(model: Model, own_births: float) -> None:
    """Refuse a first age group that bears about as many children in a step as it has members."""
    if own_births >= 0.9:
        raise InputError(
            f"{model.tables['fertility'].source}: at a rate of "
            f"{2 * own_births / model.space.step:g} in the first age group, children would bear "
            "children without end. Give annual rates per woman, by her age."
        )


def refuse(
    status: int, model: Model, rates: Rates, year: int, where: str, before: Any, after: Any = None
) -> NoReturn:
    """Say why the step that starts in `year` failed, given the people `before` and `after` it."""
    end = year + model.space.step
    if status == Status.TOTAL_NOT_MET:
        refuse_unmet(model, rates, year, where, before)
    if status == Status.OVERDRAWN:
        _refuse_overdraft(model, rates, year, where, before)
    if status in (Status.NEGATIVE, Status.NOT_FINITE):
        _refuse_people(status, model, after, end, where, at(rates.net_migrants, year))
    source = "response" if status == Status.NEGATIVE_FACTOR else sources(model)
    raise InputError(f"{source}; {where}year {year} to year {end}: {_CAUSES[Status(status)]}")


def _refuse_overdraft(model: Model, rates: Rates, year: int, where: str, people: Any) -> NoReturn:
    """Name the cell that the step from `people` overdraws."""
    plan, shape = model.plan, model.space.shape
    cohorts = Cohorts(respond(at(rates, year), people, year), plan, shape)
    start, end = cohorts.sides(range(shape[1]))
    closing = (np.arange(shape[1]) - shape[1]).reshape(-1, 1, 1, 1)
    stationary = plan.open_age == "stationary"
    halves = jax.numpy.maximum(start.leaving(), -end.loss() * (plan.method == "linear"))
    taken: Any = np.where(closing == -2, halves / 2, 0) if stationary else np.zeros(())
    remedy = 'Set open_age = "accumulate", or use narrower age groups.'
    subject = "the stationary closure"
    if plan.ageless:
        taken, subject, remedy = start.leaving(), "a step without age", "Lower the rates."
    elif taken.max() <= 1 and plan.method == "linear":
        taken, subject = np.where(stationary & (closing == -1), 0, halves / 2), "the linear method"
        remedy = 'Set method = "exponential", which takes any rates, or use narrower age groups.'
    elif taken.max() <= 1:
        chances = as_probabilities(midway(start, end), set(plan.probabilities))
        moving = chances.leaving() - chances.death
        taken, subject = np.maximum(moving, chances.death), f"the {plan.method} method"
        remedy = "Lower the probabilities, so that those out of one state add up to at most 1."
    cell, share = _worst(model, taken)
    if share <= 1 and rates.controls:
        name = rates.controls[0].source
        source = model.tables[name].source if name in model.tables else name
        raise InputError(
            f"{source}; {where}year {year}: the totals "
            f"take rates beyond what {subject} can carry. Check the totals. {remedy}"
        )
    raise InputError(
        f"{sources(model)}; {where}{cell}, year {year}: at these rates {subject} would take "
        f"{share:.3g} times the people who are there, and leave a negative number. {remedy}"
    )


def _refuse_people(
    status: int, model: Model, people: Any, year: int, where: str, net: Any = None
) -> NoReturn:
    if status == Status.NEGATIVE:
        cell, missing = _worst(model, -people)
        table, office = model.tables.get("net_migration"), model.plan.method == "office"
        sex, age, *state = map(int, np.unravel_index(np.argmin(people), people.shape))
        outflows = np.broadcast_to(0 if net is None else net, people.shape) < 0
        counted = outflows[sex, max(age - 1, 0) : age + 1][..., state[0], state[1], state[2]].any()
        if counted or (table and not office):
            raise InputError(
                f"{table.source if table else 'net_migration'}; {where}{cell}, year {year}: net "
                f"migration takes {missing:.4g} more people than are there. Lower it, let it act "
                'as a rate with hold = "rate", or set limit_outflow = true to take those who are.',
                code="negative-people",
            )
        if office:
            raise InputError(
                f"{sources(model)}; {where}{cell}, year {year}: at these rates the office method "
                f"takes {missing:.4g} more people than are there, as those who leave and those "
                "who die add up to more than all. Lower them, or raise `migrant_exposure`.",
                code="negative-people",
            )
    cell, _ = _worst(model, np.where(people >= 0, people, np.inf))
    raise InputError(
        f"The projection has no usable number for {where}{cell}, year {year}. Check that the "
        "rates are annual and per person, not per thousand."
    )


def check_people(model: Model, people: np.ndarray, year: int, where: str = "") -> None:
    """Refuse a population that no step gave, if it is negative or has outgrown its numbers."""
    if people.min() < 0:
        _refuse_people(Status.NEGATIVE, model, people, year, where)
    if not np.isfinite(people.max()):
        _refuse_people(Status.NOT_FINITE, model, people, year, where)


def warn_of_shortfall(result: xr.Dataset) -> None:
    """Say how many of the net out-migrants were not there to leave, under `limit_outflow`."""
    for name in {"shortfall", "shortfall_mean"} & set(result):
        missing = result[name].fillna(0)
        if missing.max() > 0:
            worst = missing[np.unravel_index(np.argmax(missing.values), missing.shape)]
            cell = describe({str(key): label.item() for key, label in worst.coords.items()})
            warn(
                f"net_migration: {float(missing.sum()):,.6g} net out-migrants were not there to "
                f"leave, most of all at {cell}. The result's `{name}` has them by cell.",
                code="outflow-limited",
                table="net_migration",
            )
