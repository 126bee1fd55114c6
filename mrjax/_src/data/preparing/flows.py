"""The steps of `[prepare.flows]`."""

from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.flows import FlowEstimates, FromBirthplaces, Interval, LogLinear
from mrjax._src.data.flows.children import CHILDREN, EARLIER, PROFILE, from_birthplaces
from mrjax._src.data.flows.distances import distance_rows
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.gravity import gravity
from mrjax._src.data.flows.intervals import convert_interval
from mrjax._src.data.flows.loglinear import log_linear
from mrjax._src.data.flows.net import NET, match_net
from mrjax._src.data.flows.pooling import pool, with_remainder
from mrjax._src.data.flows.tables import FLOWS, Tidy
from mrjax._src.data.flows.totals import MARGIN, TOTALS, from_totals
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.flow_tables import TABLES, FlowTables


def _migration(tables: FlowTables, step: str) -> Tidy:
    if (table := tables.table("migration")) is None:
        raise InputError(f"prepare.flows: {step} works on the table migration. Add it.")
    return table


def _interval(tables: FlowTables, keys: Interval, last: bool) -> None:
    table = _migration(tables, "`interval`")
    settings, step = tables.draft.settings, tables.space.step
    profiled, cohort = tables.profile("migration", table), settings.options("migration").cohort
    alone = "pool_departures" not in tables.draft.tables
    to = (
        step
        if settings.method in ("transition", "office") and last and alone and not profiled
        else None
    )
    people = None if cohort == "end" else tables.people
    estimate = convert_interval(
        table, years=keys.years, to=to, factor=keys.factor, population=people
    )
    if profiled:  # a profile spreads counts, not rates
        counts = Tidy(estimate["migration"], "rate", table.source).as_counts(tables.people)
        estimate = Estimate({"migration": counts.frame}, estimate.method, **estimate.findings)
    if keys.years == step and "age" in table.keys and alone and not (to or cohort):
        tables.set_cohort("migration", "start")
        estimate.method += " They stay those of the cohort with that age at the step's start."
    tables.take(estimate)


def _birthplaces(tables: FlowTables, keys: FromBirthplaces) -> None:
    ages = tables.space.labels.get("age", (None,))
    if ages[0] != 0:
        raise InputError(
            "prepare.flows.birthplaces needs a population by age from 0. For another, call "
            "mrjax.flows.from_birthplaces and keep the ages that apply."
        )
    now, then = (
        tables.given(f"birthplaces.{key}", getattr(keys, key), CHILDREN, ("birthplace", "sex"))
        for key in ("children", "earlier_children")
    )
    profile = tables.given("birthplaces.profile", keys.profile, PROFILE)
    if profile is None and keys.earlier is None and "migration" in tables.profiles:
        own = tables.profiles["migration"]
        profile = tables.given("birthplaces.profile", own.rows, PROFILE)
    regions = ("origin", "destination")  # the ratios may be those of another country
    earlier = tables.given("birthplaces.earlier", keys.earlier, EARLIER, regions)
    estimate = from_birthplaces(
        now, ages=ages, profile=profile, earlier=earlier, earlier_children=then
    )
    tables.take(estimate, TABLES)


def _from_totals(tables: FlowTables, keys: FlowEstimates) -> Estimate:
    totals = {k: tables.given(k, getattr(keys, k), TOTALS) for k in ("departures", "arrivals")}
    layers = [key for table in totals.values() if table for key in table.layers]
    totals["scale_to"] = keys.scale_to
    if keys.chosen == "pool":
        return pool(**totals)
    totals["population"] = tables.people
    if keys.gravity:
        options = dict(keys.gravity)
        options["distances"] = distance_rows(keys.gravity.distances)
        tables.draft.note_file("prepare.flows.gravity.distances", options["distances"])
        options["observed"] = tables.given("gravity.observed", keys.gravity.observed, FLOWS)
        return gravity(**totals, **options)
    if keys.chosen == "log-linear":
        terms, own = keys.log_linear or LogLinear(), None
        if keys.departures is None:
            own = _migration(tables, "a log-linear model without totals")
        borrow = tables.given("log_linear.borrow", terms.borrow, FLOWS)
        return log_linear(own, **totals, **dict(terms, borrow=borrow))
    if keys.chosen == "remainder":
        _migration(tables, "a remainder")
        return with_remainder(tables.by("migration", layers), **totals)
    margins = {key: tables.given(f"margins.{key}", x, MARGIN) for key, x in keys.margins.items()}
    layers += [key for table in margins.values() for key in table.layers]
    return from_totals(**totals, seed=tables.by("migration", layers), margins=margins)


def prepare_flows(draft: Draft, keys: FlowEstimates) -> None:
    """Estimate the draft's flows by each step that the keys ask for."""
    tables = FlowTables(draft)
    if keys.interval:
        _interval(tables, keys.interval, last=not (keys.chosen or keys.net))
    if keys.birthplaces:
        _birthplaces(tables, keys.birthplaces)
    if keys.chosen:
        tables.take(_from_totals(tables, keys), TABLES)
        if "pool_departures" in draft.tables and "migration" in draft.tables:
            tables.set_cohort("pool_departures", draft.settings.options("migration").cohort)
    if keys.net:
        net = tables.given("net.totals", keys.net.totals, NET)
        weights, listed = tables.table("pool_arrivals"), tables.by("migration", net.layers)
        pooled = tables.by("pool_departures", [*net.layers, *(weights.layers if weights else ())])
        flows = listed, pooled, weights
        tables.take(match_net(net, *flows, population=tables.people, spread=keys.net.spread))
    tables.finish()
