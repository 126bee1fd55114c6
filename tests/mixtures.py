"""Seeded small models that mix the ways in which tables can be given."""

import numpy as np
import pandas as pd

import mrjax

AGES, REGIONS, SEXES = np.arange(0, 100, 5), ["a", "b", "c"], ["female", "male"]


def rows(**labels):
    return pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)


def death_rates(age):
    return 0.0004 + 0.004 * (age == 0) + 3e-5 * np.exp(0.09 * (age + 2.5))


def _mortality(rng, kind, people):
    """A table of one of the kinds, with the settings that go with it."""
    table = rows(region=REGIONS, sex=SEXES, age=[0, 1, *AGES[1:]] if "split" in kind else AGES)
    level = table["region"].map(dict(zip(REGIONS, rng.uniform(0.7, 1.3, 3), strict=True)))
    rate = death_rates(table["age"]) * level * np.where(table["sex"] == "male", 1.3, 1)
    cohort = {"tables": {"mortality": {"cohort": kind.split()[-1]}}} if "cohort" in kind else {}
    if "probability" in kind:
        width = table["age"].map({0: 1, 1: 4}).fillna(5) if "split" in kind else 5
        return table.assign(probability=-np.expm1(-width * rate)), cohort
    if kind == "count":
        return table.assign(count=rate * people["count"]), {}
    return table.assign(rate=rate), {"a0": 1.0} if kind == "a0" else cohort


#: How mortality is given, each with a method.
KINDS = [
    ("rate", "exponential"),
    ("count", "linear"),
    ("probability", "exponential"),
    ("probability", "linear"),
    ("split", "exponential"),
    ("split probability", "transition"),
    ("a0", "linear"),
    ("cohort start", "exponential"),
    ("probability cohort start", "transition"),
    ("probability cohort end", "exponential"),
    ("cohort end", "transition"),
    ("rate", "transition"),
    ("probability cohort end", "office"),
    ("split", "office"),
]


def inputs(seed):
    """The tables and settings of a model; the seed picks its kind of mortality and the rest."""
    rng, (kind, method) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    people = rows(region=REGIONS, sex=SEXES, age=AGES)
    people["count"] = rng.uniform(500, 1500, len(people)) * np.exp(-((people["age"] / 70) ** 4))
    deaths, keys = _mortality(rng, kind, people)
    keys |= {"population": people, "mortality": deaths, "method": method}
    births = rows(**{"year": [2020, 2025]} if seed % 2 else {}, region=REGIONS, age=AGES[3:9])
    births["count" if seed % 4 == 0 else "rate"] = rng.uniform(0.03, 0.08, len(births)) * (
        1000 if seed % 4 == 0 else 1
    )
    moves = rows(origin=REGIONS, destination=REGIONS).query("origin != destination")
    profile = rows(sex=SEXES, age=AGES).assign(weight=rng.uniform(0.2, 1, 2 * len(AGES)))
    keys |= {"fertility": births, "migration": moves.assign(count=rng.uniform(20, 200, 6))}
    keys |= {"migration_profile": profile, "immigration_profile": profile}
    keys["immigration"] = rows(region=REGIONS).assign(count=rng.uniform(10, 100, 3))
    if seed % 3 == 0:
        keys["pool_departures"] = rows(region=REGIONS).assign(rate=rng.uniform(0, 0.01, 3))
        keys["pool_arrivals"] = rows(region=REGIONS).assign(weight=rng.uniform(1, 2, 3))
    if seed % 3 == 1:
        keys["track"] = ["birthplace"]
    return keys | {"flow_form": "sparse" if seed % 5 == 0 else None, "start": 2020, "until": 2030}


def mixed_model(seed, **changes):
    return mrjax.Model(**inputs(seed) | changes)
