"""Rates that a model can carry, but that no population has: mostly slips of units."""

from collections.abc import Iterator

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.checking.findings import Finding
from mrjax._src.analysis.checking.indicators import SOURCES, overall
from mrjax._src.core.errors import ModelWarning, listing
from mrjax._src.data.tables.table import Table
from mrjax._src.model.lifelike import OLD_AGE, usual_death_rate
from mrjax._src.model.measures import annual
from mrjax._src.model.model import Model
from mrjax_kernels import at

#: What a model as a whole can plausibly imply, and a typical value to measure a slip from.
_WHOLE = {
    "total_fertility": (0.6, 8.7, 2.0),
    "birth_rate": (0.003, 0.065, 0.015),
    "life_expectancy": (20, 100, None),
    "death_rate": (0.0005, 0.06, 0.01),
    "mean_age_at_childbearing": (21, 38, None),
    "out_migration_rate": (0.0001, 0.15, 0.035),
    "immigration_rate": (0, 0.1, 0.006),
    "emigration_rate": (0, 0.1, 0.006),
    "net_migration_rate": (-0.08, 0.08, 0.004),
}

#: What one region can, if it has people enough for it not to be chance.
_REGIONAL = {
    "total_fertility": (0.4, 9),
    "life_expectancy": (25, 105),
    "out_migration_rate": (0, 0.5),
    "in_migration_rate": (0, 0.5),
    "immigration_rate": (0, 0.2),
    "emigration_rate": (0, 0.2),
    "net_migration_rate": (-0.2, 0.2),
}
_ENOUGH = 1000

#: Births in a step, per person of the first age group, that a population can follow on with.
_FEWEST, _MOST = 0.58, 1.9

#: What may have made values so many times too large.
_RATE_SLIPS = {
    0.001: "If they were divided by 1,000 twice, undo that.",
    0.2: "If they were divided by five, undo that: they were annual already.",
    5: "If they are over five years, or any other span, divide them by its length.",
    100: "If they are per cent, divide them by 100.",
    1000: "If they are per thousand, divide them by 1,000.",
    100_000: "If they are per 100,000, divide them by that.",
}
_COUNT_SLIPS = {
    0.001: "If the counts are in thousands, multiply them out.",
    0.2: _RATE_SLIPS[0.2],
    5: "If the counts are over five years, or any other span, divide them by its length.",
    1000: "If the population is in thousands, multiply it out.",
}

_WORDS = {"out_migration_rate": "out-migration rate", "in_migration_rate": "in-migration rate"}


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " "))


def _table(model: Model, name: str) -> Table:
    """The table behind an indicator."""
    return next(model.tables[table] for table in SOURCES[name] if table in model.tables)


def _doubt(table: Table | None, text: str, code: str = "implausible") -> Finding:
    """A doubt that opens with its table's source."""
    source, name = (table.source, table.name) if table else ("", "")
    return Finding.of(ModelWarning(source + text, code=code, table=name))


def _slip(table: Table, sign: str, factor: float | None) -> Finding:
    """A `sign`, with the likeliest reason for values that are `factor` times what they would be."""
    if not factor or 0.35 < factor < 2.6:
        return _doubt(table, f"{sign} Check its ages, its units and its year.")
    counts = table.value == "count" and "exposure" not in table.frame
    slips = _COUNT_SLIPS if counts else _RATE_SLIPS
    slip = min(slips, key=lambda slip: abs(np.log(factor / slip)))
    if counts and slip == 1000:
        return _doubt(table, f"{sign} {slips[slip]}", code="population-in-thousands")
    return _doubt(table, f"{sign} {slips[slip]}")


def _births(model: Model, whole: xr.Dataset) -> Finding | None:
    """Births that are out of step with the children who are there already."""
    if "total_fertility" not in whole or not (children := model.base[:, 0].sum()):
        return None
    births, table = float(whole["birth_rate"] * whole["population"]), model.tables["fertility"]
    ratio = births * model.space.step / children
    if _FEWEST <= ratio <= _MOST or model.space.step > 10:
        return None
    sign = (
        f" implies a total fertility of {float(whole['total_fertility']):,.3g}, and "
        f"{ratio:,.3g} times as many births as the first age group has children for."
    )
    if 0.35 < ratio < _FEWEST:
        sign += " If it has only daughters, or is per person, give all births per woman."
    elif _MOST < ratio < 2.6 and "sex" not in model.space:
        sign += " If it is per woman, make it per person, as the population has no sex."
    else:
        return _slip(table, sign, ratio)
    return _doubt(table, sign)


def _deaths(model: Model, whole: xr.Dataset) -> Finding | None:
    """Death rates of the old that no population has had."""
    table, ages = model.tables.get("mortality"), model.space.labels.get("age", (0,))
    old_ages = ages[-1] >= OLD_AGE
    if "death_rate" not in whole or not table or table.value == "probability" or not old_ages:
        return None
    with jax.enable_x64(True):
        rates = annual(at(model.rates, model.settings.start), "mortality", model.plan)
    if not (old := model.base[:, -1]).sum():
        return None
    rate = (rates[:, -1] * old).sum() / old.sum()
    usual = usual_death_rate(ages[-1])
    if 1 / 3 < rate / usual < 3:
        return None
    sign = f" implies a death rate of {rate:,.3g} a year at ages {ages[-1]}+, where about "
    return _slip(table, f"{sign}{usual:.2g} is usual.", rate / usual)


def _levels(model: Model, whole: xr.Dataset) -> dict[str, Finding]:
    """For each table whose level is implausible in the model as a whole, the first sign of it."""
    signs = {"fertility": _births(model, whole), "mortality": _deaths(model, whole)}
    found = {name: sign for name, sign in signs.items() if sign}
    from_birth = model.space.labels.get("age", (0,))[0] == 0
    for name, (low, high, typical) in _WHOLE.items():
        if name not in whole or (not from_birth and name in ("life_expectancy", "death_rate")):
            continue
        value, table = float(whole[name].mean()), _table(model, name)
        if value and (value < low or value > high):
            sign = f" implies an overall {_words(name)} of {value:,.3g}, outside the plausible "
            factor = abs(value) / typical if typical else None
            found.setdefault(table.name, _slip(table, f"{sign}{low:g} to {high:g}.", factor))
    return found


def _regions(model: Model, indicators: xr.Dataset, doubted: set[str]) -> Iterator[Finding]:
    people = indicators["population"]
    counted = people >= min(_ENOUGH, float(people.max()) / 100)  # they may be in thousands
    for name, (low, high) in _REGIONAL.items():
        if name not in indicators or doubted & set(SOURCES[name]):
            continue
        if name == "life_expectancy" and model.space.labels["age"][0] > 0:
            continue
        values = indicators[name].mean([d for d in indicators[name].dims if d != "region"])
        odd = values[counted & ((values < low) | (values > high))].to_series()
        if len(odd):
            odd = odd.iloc[np.argsort(-abs(odd.to_numpy() - (low + high) / 2), kind="stable")]
            named = listing((f"{region} ({value:,.3g})" for region, value in odd.items()), 5)
            yield _doubt(
                _table(model, name),
                f": the {_words(name)} is outside the plausible "
                f"{low:g} to {high:g} in {named}. Check their rows, and their populations.",
            )


def _sexes(model: Model, whole: xr.Dataset) -> Iterator[Finding]:
    if model.space.size("sex") < 2:
        return
    women, men = model.base.sum((2, 3, 4))
    ages = np.array(model.space.labels.get("age", (0,)))
    young, old, remedy = ages < 15, ages >= 70, "If the sexes are swapped, swap them back."
    if women[young].sum() > men[young].sum() and men[old].sum() > women[old].sum():
        sign = " has more girls than boys, and more old men than old women."
        yield _doubt(model.tables["population"], f"{sign} {remedy}")
    elif "life_expectancy" in whole and (gap := float(whole["life_expectancy"].diff("sex")[0])) > 1:
        sign = f" implies that men outlive women by {gap:.1f} years."
        yield _doubt(_table(model, "life_expectancy"), f"{sign} {remedy}")


def _sex_ratio(model: Model) -> Iterator[Finding]:
    table = model.tables.get("sex_ratio")
    ratio = float(np.median(table.values)) if table else model.settings.sex_ratio_at_birth
    if not 1 <= ratio <= 1.25:
        sign = f": {ratio:g} boys are born for each girl, where about 1.05 is usual."
        yield _doubt(table, sign if table else f"sex_ratio_at_birth{sign}")


def _years(model: Model) -> Iterator[Finding]:
    """Years of a table that are in other units than the year before."""
    for table in (model.tables.get(name) for name in ("fertility", "mortality", "migration")):
        if table and "year" in table.keys and "exposure" not in table.frame:
            totals = table.frame.groupby(table.frame["year"].astype(int))[table.value].sum()
            jumps = totals / totals.shift()
            if len(jumps := jumps[(jumps > 4) | ((jumps > 0) & (jumps < 1 / 4))]):
                yield _doubt(
                    table,
                    f": the values of {jumps.index[0]} are {jumps.iloc[0]:,.3g} "
                    "times those of the year before. Check that both are whole, and in one unit.",
                )


def doubts(model: Model, indicators: xr.Dataset) -> Iterator[Finding]:
    """What is implausible in a model, going by the indicators that it implies."""
    whole = overall(indicators)
    levels = _levels(model, whole)
    doubted = set(levels)
    if (
        len(swollen := [x.table for x in levels.values() if x.code == "population-in-thousands"])
        > 1
    ):
        sign = f" is about a thousand times too small for the counts of {listing(swollen)}."
        sign += " If it is in thousands, multiply it out."
        yield _doubt(model.tables["population"], sign, code="population-in-thousands")
        doubted |= (counts := {name for name, t in model.tables.items() if t.value == "count"})
        levels = {name: sign for name, sign in levels.items() if name not in counts}
    yield from levels.values()
    if "region" in indicators.dims:
        yield from _regions(model, indicators, doubted)
    unsure = ["life_expectancy"] * ("mortality" in doubted)
    yield from _sexes(model, whole.drop_vars(unsure, errors="ignore"))
    yield from _sex_ratio(model)
    yield from _years(model)
    one_way = "immigration" not in model.tables and "emigration" not in doubted
    leaving = float(whole.get("emigration_rate", 0))
    if one_way and leaving and leaving - whole.get("net_migration_rate", 0) > 0.01:
        sign = f": {leaving:.1%} of people leave each year, and the model has no immigration."
        yield _doubt(model.tables["emigration"], f"{sign} Add it, unless that is meant.")
