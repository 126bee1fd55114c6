"""The steps of `[prepare.flows]`."""

from typing import Any

from mrjax._src.core.errors import InputError
from mrjax._src.core.settings.flows import (
    Birthplaces,
    FlowEstimates,
    GravityKeys,
    Interval,
    LogLinear,
    Net,
)
from mrjax._src.data.flows.children import CHILDREN, EARLIER, PROFILE, from_birthplaces
from mrjax._src.data.flows.distances import gravity
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.intervals import convert_interval
from mrjax._src.data.flows.loglinear import log_linear
from mrjax._src.data.flows.net import NET, match_net
from mrjax._src.data.flows.places import distance_rows
from mrjax._src.data.flows.pooling import pool, with_remainder
from mrjax._src.data.flows.tidy import FLOWS, MARGIN, TOTALS, Tidy, as_counts
from mrjax._src.data.flows.totals import from_totals
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.flow_tables import TABLES, Holdings
from mrjax._src.data.preparing.record import Prepared


def _migration(held: Holdings, step: str) -> Tidy:
    if (table := held.table("migration")) is None:
        raise InputError(f"prepare.flows: {step} works on the table migration. Add it.")
    return table


def _interval(held: Holdings, keys: Interval, last: bool) -> None:
    table, settings, step = _migration(held, "`interval`"), held.draft.settings, held.space.step
    profiled, cohort = held.profile("migration", table), settings.options("migration").cohort
    alone = "pool_departures" not in held.draft.tables
    to = step if settings.method == "transition" and last and alone and not profiled else None
    people = None if cohort == "end" else held.people
    estimate = convert_interval(
        table, years=keys.years, to=to, factor=keys.factor, population=people
    )
    if profiled:  # a profile spreads counts, not rates
        counts = as_counts(Tidy(estimate["migration"], "rate", table.source), held.people)
        estimate = Estimate({"migration": counts.frame}, estimate.method, **estimate.findings)
    if keys.years == step and "age" in table.keys and alone and not (to or cohort):
        held.set_cohort({"migration": "start"})
        estimate.method += " They stay those of the cohort with that age at the step's start."
    held.take(estimate)


def _birthplaces(held: Holdings, keys: Birthplaces) -> None:
    ages = held.space.labels.get("age", (None,))
    if ages[0] != 0:
        raise InputError(
            "prepare.flows.birthplaces needs a population by age from 0. For another, call "
            "mrjax.flows.from_birthplaces and keep the ages that apply."
        )
    now, then = (
        held.given(f"birthplaces.{key}", getattr(keys, key), CHILDREN, ("birthplace", "sex"))
        for key in ("children", "earlier_children")
    )
    profile = held.given("birthplaces.profile", keys.profile, PROFILE)
    if profile is None and keys.earlier is None and "migration" in held.profiles:
        own = held.profiles["migration"]
        profile = held.given("birthplaces.profile", own.rows, PROFILE)
    regions = ("origin", "destination")  # the ratios may be those of another country
    earlier = held.given("birthplaces.earlier", keys.earlier, EARLIER, regions)
    estimate = from_birthplaces(
        now, ages=ages, profile=profile, earlier=earlier, earlier_children=then
    )
    held.take(estimate, TABLES)


def _gravity(held: Holdings, keys: GravityKeys, **totals: Any) -> Estimate:
    rows = distance_rows(keys.distances)
    if rows.digest:
        digests = {"prepare.flows.gravity.distances": rows.digest}
        held.draft.record = held.draft.record.then(Prepared(digests=digests))
    return gravity(
        **totals,
        distances=rows,
        observed=held.given("gravity.observed", keys.observed, FLOWS),
        population=held.people,
        **{key: getattr(keys, key) for key in ("form", "decay", "mean_distance", "pairs")},
    )


def _log_linear(held: Holdings, keys: LogLinear, **totals: Any) -> Estimate:
    return log_linear(
        _migration(held, "a log-linear model without totals")
        if totals["departures"] is None
        else None,
        keep=keys.keep,
        borrow=held.given("log_linear.borrow", keys.borrow, FLOWS),
        interactions=keys.interactions,
        population=held.people,
        **totals,
    )


def _from_totals(held: Holdings, keys: FlowEstimates) -> Estimate:
    totals = {
        key: held.given(key, getattr(keys, key), TOTALS) for key in ("departures", "arrivals")
    }
    layers = [key for table in totals.values() if table for key in table.layers]
    totals["scale_to"] = keys.scale_to
    if keys.gravity:
        return _gravity(held, keys.gravity, **totals)
    if keys.chosen == "log-linear":
        return _log_linear(held, keys.log_linear or LogLinear(), **totals)
    if keys.chosen == "pool":
        return pool(**totals)
    if keys.chosen == "remainder":
        _migration(held, "a remainder")
        return with_remainder(held.by("migration", layers), **totals, population=held.people)
    margins = {key: held.given(f"margins.{key}", x, MARGIN) for key, x in keys.margins.items()}
    layers += [key for table in margins.values() for key in table.layers]
    seed = held.by("migration", layers)
    return from_totals(**totals, seed=seed, margins=margins, population=held.people)


def _net(held: Holdings, keys: Net) -> None:
    net, weights = held.given("net.totals", keys.totals, NET), held.table("pool_arrivals")
    listed = held.by("migration", net.layers)
    pooled = held.by("pool_departures", [*net.layers, *(weights.layers if weights else ())])
    held.take(match_net(net, listed, pooled, weights, population=held.people, spread=keys.spread))


def prepare_flows(draft: Draft, keys: FlowEstimates) -> None:
    """Estimate the draft's flows by each step that the keys ask for."""
    held = Holdings(draft)
    if keys.interval:
        _interval(held, keys.interval, last=not (keys.chosen or keys.net))
    if keys.birthplaces:
        _birthplaces(held, keys.birthplaces)
    if keys.chosen:
        held.take(_from_totals(held, keys), TABLES)
        if "pool_departures" in draft.tables and "migration" in draft.tables:
            held.set_cohort({"pool_departures": draft.settings.options("migration").cohort})
    if keys.net:
        _net(held, keys.net)
    held.finish()
