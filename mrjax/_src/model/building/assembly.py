"""Put all of a model's tables together as the kernels' `Rates` and `Plan`."""

from collections.abc import Mapping
from typing import Any

from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import PROFILED
from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.events import Inputs, count_factors, rate_factors
from mrjax._src.data.grids import product
from mrjax._src.data.tables.table import Table
from mrjax._src.model.building import births, blocks, deaths, moves, responses, special
from mrjax_kernels import Plan, Rates

#: The field of `Rates` that each table of events fills, where the names differ.
_FIELDS = {"pool_departures": "migration"}

_BY_COHORT = tuple(name for name in PROFILED if name != "entrants")


def _check_company(tables: Mapping[str, Table], space: Space) -> None:
    """Refuse tables that need another, exclude another, or have no place in this population."""
    needs = {name: name.removesuffix("_profile") for name in tables}
    needs |= {"pool_departures": "pool_arrivals", "pool_arrivals": "pool_departures"}
    for name, table in tables.items():
        if needs[name] not in tables:
            table.fail(f"this table goes with one named {needs[name]}. Add that, or remove this.")
    if "mortality" not in tables and "survivorship" not in tables:
        raise InputError("The model has no table named mortality. Add it, with zeros if need be.")
    excluded = {"survivorship": ["mortality"], "birth_blocks": ["fertility"]}
    if "survivorship" in tables and "destination" in tables["survivorship"].keys:
        excluded["survivorship"] += ["migration", "pool_departures"]
    if "survivorship" in tables and "to_status" in tables["survivorship"].keys:
        excluded["survivorship"] += ["transitions"]
    for name, others in excluded.items():
        for other in others:
            if name in tables and other in tables:
                tables[other].fail(f"{tables[name].source} holds this already. Remove one of them.")
    first = space.labels.get("age", (0,))[0]
    for name in ("fertility", "birth_blocks"):
        if name in tables and first > 0:
            tables[name].fail(
                f"the population starts at age {first}, so births cannot join it. Remove this "
                f"table, and give those who reach {first} each year in the table entrants."
            )


def _holds_count(settings: Settings) -> bool:
    return settings.options("net_migration").hold == "count"


def build_rates(inputs: Inputs) -> Rates:
    """Every table as annual rates or annual counts."""
    tables = inputs.tables
    _check_company(tables, inputs.space)
    if "survivorship" in tables:
        fields = blocks.survivorship(tables["survivorship"], inputs)
    else:
        fields = deaths.mortality(tables["mortality"], inputs)
    builders: dict[str, Any] = {
        "fertility": births.fertility,
        "birth_blocks": blocks.birth_blocks,
        "immigration": births.arrivals,
        "entrants": births.arrivals,
        "transitions": moves.status_flow,
        "emigration": lambda table, inputs: product(rate_factors(table, inputs)),
    }
    fields |= {name: builders[name](tables[name], inputs) for name in builders if name in tables}
    if "fertility" in tables or "birth_blocks" in tables:
        fields |= {"sex_shares": births.sex_shares(inputs), "newborns": births.newborns(inputs)}
    flows = list(fields.get("migration", ()))
    if "migration" in tables:
        flows.append(moves.listed_flow(tables["migration"], inputs))
    if "pool_departures" in tables:
        flows.append(moves.pooled_flow(tables["pool_departures"], tables["pool_arrivals"], inputs))
    if (net := tables.get("net_migration")) and _holds_count(inputs.settings):
        if net.value != "count" or "exposure" in net.frame:
            net.fail('hold = "count" needs plain counts. Give them, or remove the key.')
        fields["net_migrants"] = product(count_factors(net, inputs))
    elif net:
        fields["net_migration"] = product(rate_factors(net, inputs))
    fields["migration"] = tuple(flows)
    if special.NAME in tables:
        fields["special"] = special.special(inputs)
    if keys := inputs.settings.reclassification:
        fields["reclassification"] = responses.reclassification(keys, inputs)
    if rule := inputs.settings.response:
        fields["response"] = responses.response(rule, Rates(**fields), inputs)
    return Rates(**fields)


def _check_method(tables: Mapping[str, Table], settings: Settings, space: Space) -> None:
    stationary = settings.open_age == "stationary"
    for name, table in tables.items() if "age" in space else ():
        blockwise = name in ("survivorship", "birth_blocks")
        chances = table.value == "probability" and name in _BY_COHORT
        if settings.method != "transition" and (blockwise or (chances and name != "mortality")):
            table.fail(
                f"the {settings.method} method takes rates, and this table is by step. "
                'Set method = "transition", or give rates.'
            )
        if stationary and (name == "survivorship" or (chances and settings.method == "transition")):
            table.fail('the stationary closure needs rates. Set open_age = "accumulate".')


def build_plan(tables: Mapping[str, Table], settings: Settings, space: Space) -> Plan:
    """How the kernels are to read the rates and take a step."""
    _check_method(tables, settings, space)
    for name, options in settings.tables.items():
        if options.cohort and name not in _BY_COHORT:
            raise InputError(f"tables.{name}: only events can be by cohort. Remove `cohort`.")
        if options.hold == "count" and name != "net_migration":
            raise InputError(f"tables.{name}: only net_migration can `hold` counts. Remove it.")
    readings: dict[str, tuple[bool, str | None]] = {}
    for name in (name for name in _BY_COHORT if name in tables):
        table, cohort = tables[name], settings.options(name).cohort
        field = "net_migrants" if name == "net_migration" and _holds_count(settings) else name
        made_rate = table.value == "count" and field not in ("immigration", "net_migrants")
        if cohort == "end" and made_rate and "exposure" not in table.frame:
            table.fail("counts by age at the step's end need an exposure column. Add it.")
        reading = table.value == "probability", cohort
        if readings.setdefault(_FIELDS.get(name, field), reading) != reading:
            table.fail("give it as migration is given: both as probabilities or by cohort, or not.")
    if "survivorship" in tables:
        keys = tables["survivorship"].keys
        implied = {"mortality": True, "migration": "origin" in keys}
        implied["transitions"] = "to_status" in keys
        readings |= {name: (True, None) for name, given in implied.items() if given}
    return Plan(
        step=space.step,
        method=settings.method,
        open_age=settings.open_age if "age" in space else "accumulate",
        ageless="age" not in space,
        probabilities=tuple(name for name, (chance, _) in readings.items() if chance),
        by_start_age=tuple(name for name, (_, cohort) in readings.items() if cohort == "start"),
        by_end_age=tuple(name for name, (_, cohort) in readings.items() if cohort == "end"),
        tolerance=settings.tolerance,
    )
