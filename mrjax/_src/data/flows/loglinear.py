"""The multiplicative components of a table of flows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.core.arguments import check_known
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing
from mrjax._src.core.schema import Schema
from mrjax._src.core.settings.flows import ScaleTo
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.tables import FLOWS, PAIR, Tidy, distinct, read, read_moves
from mrjax._src.data.flows.totals import all_pairs, balanced, raked, read_totals, require_others

_COMPONENT = Schema(("weight",), FLOWS.keys)


def _term(name: str, table: Tidy) -> list[str]:
    """The dimensions of a term like ``origin:age``."""
    keys = list(dict.fromkeys(key.strip() for key in name.split(":")))
    check_known(keys, table.keys, f"{table.source}: the term {name!r} needs a column")
    return keys


def _effect(flows: Tidy, keys: Sequence[str]) -> Tidy:
    """A margin over the product of all lower effects, where the margin is positive."""
    margin = flows.only(flows.values > 0).sum(keys)
    effect = np.ones(len(margin.frame))
    for size in range(len(keys) + 1):
        for lower in combinations(keys, size):
            effect *= margin.sum(lower).at(margin.frame) ** (-1.0) ** (len(keys) - size)
    return margin.holding(effect, "weight")


def _product(effects: Sequence[Tidy], labels: Mapping[str, pd.Index], source: str) -> Tidy:
    """The product of effects in every cell between two regions where it is positive."""
    paired = [effect for effect in effects if set(PAIR) <= set(effect.keys)]
    if paired:
        cells = max(paired, key=lambda effect: len(effect.keys))
        cells = cells.only(cells.frame["origin"] != cells.frame["destination"])
    else:
        cells = all_pairs(labels["origin"], labels["destination"])
    cells = cells.crossed(dict(labels))
    weights = np.ones(len(cells.frame))
    for effect in effects:
        weights *= effect.at(cells.frame)
    return replace(cells.holding(weights).only(weights > 0), source=source)


def components(migration: Any, *, population: Any = None) -> dict[str, pd.DataFrame]:
    """Split flows into components whose product they are.

    ``total`` is the number of moves, a main effect such as ``origin`` is a share of it, and an
    interaction such as ``origin:destination`` is a margin over what the lower terms lead one to
    expect. Each has the column `weight`, and a row left out is zero. `population` is needed
    only if `migration` holds rates.
    """
    flows = read_moves("migration", migration).as_counts(population)
    if not flows.values.any():
        flows.fail("nobody moves, so there is nothing to split. Give some flows.")
    keys = [*PAIR, *flows.layers]
    terms = [term for size in range(len(keys) + 1) for term in combinations(keys, size)]
    return {":".join(term) or "total": _effect(flows, term).frame for term in terms}


def recompose(parts: Mapping[str, Any]) -> Estimate:
    """Multiply components into `migration`, after any have been changed, dropped or borrowed.

    The product is raked to the total and the main effects, so that these still hold.
    """
    effects = [read(f"the component {name}", part, _COMPONENT) for name, part in parts.items()]
    lowest = {tuple(effect.keys): effect for effect in effects if len(effect.keys) < 2}
    keys = list(dict.fromkeys([*PAIR, *(key for effect in effects for key in effect.keys)]))
    if missing := [":".join(t) or "total" for t in [(), *zip(keys)] if t not in lowest]:
        raise InputError(f"The components lack {listing(missing)}. Keep every main effect.")
    total = lowest.pop(()).values.sum()
    margins = [x.holding(total * ratio(x.values, x.values.sum())) for x in lowest.values()]
    labels = {key: distinct(margins, key) for key in keys}
    seed = _product(effects, labels, "the product of the components")
    method = f"Flows are the product of {', '.join(parts)}, raked to the main effects."
    return Estimate({"migration": raked(seed, margins)}, method)


def log_linear(
    migration: Any = None,
    *,
    keep: Sequence[str] = (),
    borrow: Any = None,
    interactions: Sequence[str] = ("origin:destination",),
    departures: Any = None,
    arrivals: Any = None,
    population: Any = None,
    scale_to: ScaleTo | None = None,
) -> Estimate:
    """Estimate `migration` by a log-linear model, with interactions kept or borrowed.

    This is the Poisson estimate with the borrowed interactions as an offset.

    Args:
        migration: Flows whose main effects are kept. Or give `departures` and `arrivals`.
        keep: Interactions of `migration` to keep too, like ``origin:age``. Others are smoothed out.
        borrow: Flows of another period or source.
        interactions: Those to take from `borrow`.
        departures: Moves a year out of each `region`, and by any other dimensions.
        arrivals: Moves a year into each `region`.
        population: The people that the flows apply to, if they hold rates.
        scale_to: As in `from_totals`.
    """
    scaling = ""
    keep, interactions = ([x] if isinstance(x, str) else x for x in (keep, interactions))
    if migration is not None and departures is None and arrivals is None:
        own = read_moves("migration", migration).as_counts(population)
        years = [key for key in own.keys if key == "year"]
        terms = [_term(name, own) for name in (*own.keys, *keep)]
        margins = [own.sum(list(dict.fromkeys([*years, *term]))) for term in terms]
        kept = f"{', '.join(['the main effects', *keep])} of {own.source}"
    elif migration is None and departures is not None and arrivals is not None and not keep:
        *margins, scaling = balanced(read_totals(departures, arrivals), scale_to)
        require_others(*margins)
        kept = " and ".join(margin.source for margin in margins)
    else:
        raise InputError(
            "A log-linear model takes its margins from migration, with any terms to `keep`, or "
            "else from departures and arrivals. Give one or the other."
        )
    labels = {key: distinct(margins, key) for margin in margins for key in margin.keys}
    effects, source = [], "a table without stayers"
    if borrow is not None:
        lender = read_moves("borrow", borrow).as_counts(population)
        effects = [_effect(lender, _term(name, lender)) for name in interactions]
        if lacking := {key for effect in effects for key in effect.keys} - set(labels):
            lender.fail(
                f"the margins have no {listing(sorted(lacking))}, so an interaction with it has "
                "no main effect. Borrow other interactions, or rake these flows as a seed."
            )
        source = lender.source
        kept += f", and borrow {', '.join(interactions)} from {source}"
    listed = [x.only(x.values > 0) for x in margins if set(PAIR) <= set(x.keys)]
    seed = _product([*effects, *(x.holding(1.0, "weight") for x in listed)], labels, source)
    method = f"Flows came from a log-linear model. They keep {kept}.{scaling}"
    return Estimate({"migration": raked(seed, margins)}, method)
