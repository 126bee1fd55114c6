"""Simulate the tutorial's history person by person, and write it as history.csv.

A city draws the young from four other places. Nobody real is in it.
"""

import numpy as np
import pandas as pd

PLACES = {"City": 310_000, "Coast": 120_000, "Valley": 64_000, "Hills": 21_000, "Isles": 4_500}
SEXES, AGES = ["female", "male"], np.arange(91)


def simulate(places=PLACES, first=2000, last=2025, seed=1):
    """The counts of each year, and the births, deaths and moves of the year after each."""
    rng, sizes = np.random.default_rng(seed), np.array(list(places.values()), float)
    rank = np.linspace(1, -1, len(sizes))  # the first place is the most urban
    death = (3e-4 + 2.2e-5 * np.exp(0.099 * AGES)) * np.array([[0.8], [1.25]])
    death[:, -1] = 0.22
    birth = 1.8 * np.exp(-0.5 * ((AGES - 30) / 5.5) ** 2) / 13.79 * (abs(AGES - 32) < 18)
    moving = 0.012 + 0.02 * np.exp(-AGES / 8) + 0.07 * np.exp(-0.5 * ((AGES - 24) / 6) ** 2)
    young = np.exp(-0.5 * ((AGES - 22) / 5) ** 2)
    pull = sizes[:, None] ** 0.9 * np.exp(rank[:, None] * (0.1 + 0.6 * young))
    shape = np.exp(-np.cumsum(death, 1) - 0.004 * AGES)
    people = rng.poisson(sizes[:, None, None] * shape / shape.sum())
    found = {
        name: [] for name in ("population", "births", "deaths", "immigrants", "emigrants", "flows")
    }
    boom, fashion = 0.0, np.zeros(len(sizes))
    for year in range(first - 15, last + 1):
        boom = 0.8 * boom + rng.normal(0, 0.12)
        fashion = 0.9 * fashion + rng.normal(0, 0.04, len(sizes))
        deaths = rng.binomial(people, death * 0.988 ** (year - first))
        births = rng.poisson(people[:, 0] * birth * (1 - 0.06 * rank[:, None]))
        emigrants = rng.binomial(people - deaths, moving / 6)
        movers = rng.binomial(people - deaths - emigrants, moving)
        weights = (pull * np.exp(fashion)[:, None]).T
        flows = rng.multinomial(movers, weights / weights.sum(1, keepdims=True))
        arriving = (
            0.007 * np.exp(boom) * sizes[:, None, None] * moving * shape / (moving * shape).sum()
        )
        immigrants = rng.poisson(arriving)
        events = people, births, deaths, immigrants, emigrants, flows.sum((1, 2))
        for rows, counts in zip(found.values(), events, strict=True):
            rows += [counts] * (year >= first)
        left = people - deaths - emigrants - movers + np.moveaxis(flows.sum(0), -1, 0) + immigrants
        people = np.roll(left, 1, -1)
        people[..., -1] += left[..., -1]
        girls = rng.binomial(births.sum(1), 0.488)
        people[..., 0] = np.column_stack([girls, births.sum(1) - girls])

    def table(name):
        labels = {"year": range(first, last + 1), "region": list(places), "sex": SEXES, "age": AGES}
        if name == "births":
            del labels["sex"]
        if name == "flows":
            labels = {"year": labels["year"], "origin": list(places), "destination": list(places)}
        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        rows = pd.DataFrame({"count": np.ravel(found[name])}, index).reset_index()
        return rows if name == "population" else rows[rows["year"] < last]

    return {name: table(name) for name in found}


def in_five_year_groups(rows):
    lows = np.minimum(rows["age"] // 5 * 5, 85)
    ages = np.where(lows == 85, "85+", lows.astype(str) + "-" + (lows + 4).astype(str))
    keys = list(rows.columns[:-1])
    return rows.assign(age=ages).groupby(keys, as_index=False, sort=False).sum()


if __name__ == "__main__":
    in_five_year_groups(simulate()["population"]).to_csv("history.csv", index=False)
    print("Written to history.csv")
