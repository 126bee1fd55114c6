"""`assemble`: from parameters to the kernels' `Rates`, for runs and for derivatives alike.

It takes NumPy or JAX arrays, and never branches on a value. Factors stay unmultiplied. Every
listed pair of regions is kept, even at zero; `compaction` looks at the values for a faster form.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mrjax._src.core.components import EVENT_TABLES
from mrjax._src.data import states
from mrjax._src.data.grids import Grid, combined, product
from mrjax._src.model import mortality
from mrjax._src.model.calendar_years import aligned
from mrjax._src.model.layout import (
    CELLS,
    CHANGES,
    COUNT,
    PROBABILITY,
    Input,
    Layout,
    Parameters,
)
from mrjax_kernels import Dense, Flow, Infancy, Pattern, Plan, Pool, Rates, Sparse, StatusMatrix
from mrjax_kernels.arrays import divide, namespace


def matrix_of(entry: Input, values: Any, regions: int) -> Dense | Sparse | StatusMatrix:
    """The matrix that a table of moves fills."""
    timeline = Grid(values, entry.years).timeline()
    if entry.pairs is not None:
        return Sparse(timeline, Pattern.of(*entry.pairs, regions))
    return StatusMatrix(timeline) if entry.axes == CHANGES else Dense(timeline)


def _given(name: str, parameters: Parameters, layout: Layout) -> Grid:
    return Grid(parameters[name], layout.inputs[name].years)


def _pattern(name: str, parameters: Parameters, layout: Layout) -> list[Grid]:
    """The factors that spread each row of a table over the cells that it covers.

    With the weights w, a count is shared out as ``w / sum(w)``, and a crude rate becomes
    ``w * sum(people) / sum(w * people)``.
    """
    entry, space, profile = layout.inputs[name], layout.space, layout.inputs.get(f"{name}_profile")
    weighted, factors = profile.keys if profile else (), []
    if states.born_abroad(name, entry.keys, weighted, space):
        foreign = states.foreign_birthplace(space, layout.settings)
        factors = [Grid.of(foreign)]
    if profile is None:
        return factors
    weights = parameters[f"{name}_profile"]
    if entry.holds == COUNT:
        spread = states.spread_over(name, entry.keys, weighted, space)
        weights = weights * np.ones([space.size(d) if d in spread else 1 for d in CELLS])
        sums = weights.sum(tuple(map(CELLS.index, spread)), keepdims=True)
        return [Grid(divide(weights, sums), profile.years), *factors]
    people, lacking = layout.exposed(name)
    heads, exposed = (x.sum(lacking, keepdims=True) for x in (people, people * weights))
    return [Grid(divide(heads, exposed, 1.0), profile.years), Grid(weights, profile.years)]


def _cells(name: str, parameters: Parameters, layout: Layout) -> list[Grid]:
    """The factors of a table by cell: its level, and then any pattern."""
    level, pattern = _given(name, parameters, layout), _pattern(name, parameters, layout)
    if name == "fertility":
        level = level._replace(values=level.values[:, :1])
    if pattern and layout.inputs[name].holds != COUNT:
        return [combined(lambda rate, scale: rate * scale, level, pattern[0]), pattern[1]]
    return [level, *pattern]


def _moves(name: str, scale: list[Grid], parameters: Parameters, layout: Layout) -> Flow:
    entry, space = layout.inputs[name], layout.space
    values = entry.moving(parameters[name], space)
    return Flow(product(scale), matrix_of(entry, values, space.size("region")))


def _pooled(parameters: Parameters, layout: Layout) -> Flow:
    weights = _given("pool_arrivals", parameters, layout)
    share = combined(lambda w: divide(1.0, w.sum(-1, keepdims=True) - w), weights)
    scale = product([*_cells("pool_departures", parameters, layout), share])
    return Flow(scale, Pool(weights.timeline()))


def _deaths(parameters: Parameters, layout: Layout) -> dict[str, Any]:
    settings, step = layout.settings, layout.space.step
    factors = _cells("mortality", parameters, layout)
    chances = layout.inputs["mortality"].holds == PROBABILITY and "age" in layout.space
    if chances:
        factors = [combined(lambda q: mortality.death_rates(q, layout), *factors)]
    a0 = None if settings.a0 is None else np.full((1,) * 5, settings.a0)
    infancy = None if a0 is None else Infancy(a0)
    if "child_mortality" in layout.inputs:
        children, a1 = (
            _given("child_mortality", parameters, layout),
            mortality.childhood_years(layout),
        )
        if chances:
            children = combined(
                lambda q: mortality.rate_with_years_lived(q, step - 1, a1), children
            )
        infancy = Infancy(a0, children.timeline(), np.full((1,) * 5, a1))
    return {"mortality": product(factors), "infancy": infancy}


def _survivorship(parameters: Parameters, layout: Layout) -> dict[str, Any]:
    """Given blocks of a growth matrix, as the probabilities that the transition method takes."""
    entry = layout.inputs["survivorship"]
    alive = entry.leaving(parameters["survivorship"], layout.space)
    fields: dict[str, Any] = {"mortality": Grid(1 - alive, entry.years).timeline()}
    if entry.axes != CELLS:
        # Without age all hazards act on the people at the start, and otherwise moves on survivors.
        scale = [Grid(divide(1.0, alive), entry.years)] * ("age" in layout.space)
        flow = _moves("survivorship", scale, parameters, layout)
        fields |= {"transitions": flow} if entry.axes == CHANGES else {"migration": (flow,)}
    return fields


def _birth_blocks(parameters: Parameters, layout: Layout) -> Flow:
    entry, regions = layout.inputs["birth_blocks"], layout.space.size("region")
    if entry.axes != CELLS:
        return Flow(product([]), matrix_of(entry, parameters["birth_blocks"], regions))
    home = Dense(np.eye(regions)[None, None, None, None])
    return Flow(_given("birth_blocks", parameters, layout).timeline(), home)


def children(parameters: Parameters, layout: Layout) -> dict[str, Any]:
    """The fields of `Rates` that say what sex, birthplace and status a child is born with."""
    space, fields = layout.space, {}
    if "sex" in space:
        ratio = Grid.of(np.full((1,) * 5, layout.settings.sex_ratio_at_birth))
        boys, years = (
            _given("sex_ratio", parameters, layout) if "sex_ratio" in parameters else ratio
        )
        shares = namespace(boys).concatenate([1 / (1 + boys), boys / (1 + boys)], 1)
        fields["sex_shares"] = Grid(shares[:, : space.size("sex")], years).timeline()
    if "newborns" in parameters or "birthplace" in space:
        born = states.birthplace_by_region(space, layout.settings)[None, None, :, None, :]
        same = np.eye(space.size("status"))[None, :, None, :, None]
        fields["newborns"] = born * same
    if "newborns" in parameters:
        weights, entry = parameters["newborns"], layout.inputs["newborns"]
        sums = weights.sum((3, 4), keepdims=True)
        shares = divide(weights, sums) * (1 if "to_birthplace" in entry.keys else born)
        shares = shares * (1 if "to_status" in entry.keys else same)
        shares = namespace(shares).where(sums > 0, shares, born * same)
        fields["newborns"] = Grid(shares, entry.years).timeline()
    return fields


def _following(rule: Any, base: Any) -> Any:
    """A rule measures the population against the base, and so changes with the base."""
    if not hasattr(rule, "shares"):
        return replace(rule, base=base)
    summed = tuple(axis for axis, size in enumerate(rule.shares.shape[:-1]) if size == 1)
    sizes = base.sum(summed, keepdims=True)
    return replace(rule, shares=divide(sizes, sizes.sum(-1, keepdims=True)))


def assemble(parameters: Parameters, layout: Layout) -> Rates:
    """The rates that the parameters stand for. Components without a parameter are left out."""
    parameters, layout = aligned(parameters, layout)
    fields: dict[str, Any] = {"mortality": None, "migration": (), **layout.fixed}
    if "survivorship" in parameters:
        fields |= _survivorship(parameters, layout)
    for name in (name for name in EVENT_TABLES if name in parameters):
        if name == "mortality":
            fields |= _deaths(parameters, layout)
        elif name == "pool_departures":
            fields["migration"] += (_pooled(parameters, layout),)
        elif layout.inputs[name].axes == CELLS:
            fields[layout.field_of(name)] = product(_cells(name, parameters, layout))
        else:
            flow = _moves(name, _pattern(name, parameters, layout), parameters, layout)
            fields[name] = (flow,) if name == "migration" else flow
    if "birth_blocks" in parameters:
        fields["birth_blocks"] = _birth_blocks(parameters, layout)
    if "fertility" in parameters or "birth_blocks" in parameters:
        fields |= children(parameters, layout)
    if fields.get("response") is not None:
        fields["response"] = _following(fields["response"], parameters["population"][0])
    return Rates(**fields)


def readings(layout: Layout) -> dict[str, tuple[bool, str | None]]:
    """For each field of the assembled rates: whether it holds probabilities, and its `cohort`."""
    found: dict[str, tuple[bool, str | None]] = {}
    for name, entry in layout.inputs.items():
        if name in EVENT_TABLES and name != "entrants":
            as_rates = name == "mortality" and "age" in layout.space
            found[layout.field_of(name)] = entry.holds == PROBABILITY and not as_rates, entry.cohort
        elif name == "survivorship":
            moves = {CELLS: [], CHANGES: ["transitions"]}.get(tuple(entry.axes), ["migration"])
            found |= dict.fromkeys(["mortality", *moves], (True, None))
    return found


def plan_of(layout: Layout) -> Plan:
    """How the kernels are to read the assembled rates and take a step."""
    settings, aged, fields = layout.settings, "age" in layout.space, readings(layout)
    newborn = settings.newborn_migrant_exposure
    return Plan(
        step=layout.space.step,
        method=settings.method,
        open_age=settings.open_age if aged else "accumulate",
        ageless=not aged,
        probabilities=tuple(name for name, (chance, _) in fields.items() if chance),
        by_start_age=tuple(name for name, (_, cohort) in fields.items() if cohort == "start"),
        by_end_age=tuple(name for name, (_, cohort) in fields.items() if cohort == "end"),
        tolerance=settings.tolerance,
        certain_death=layout.certain_death,
        migrant_exposure=settings.migrant_exposure,
        newborn_migrant_exposure=settings.migrant_exposure if newborn is None else newborn,
        limit_outflow=settings.limit_outflow,
    )
