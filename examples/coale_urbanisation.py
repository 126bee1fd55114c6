"""Coale's urbanisation scenarios: fertility unchanged (A) or halved (B), and migration from the
countryside unchanged (a) or raised (b).

The paths are those of Table 33 in A. Rogers, The Migration Component in Subnational Population
Projections (IIASA, 1983). Its age schedules are not printed, so India's of 1970 stand in, scaled
to the table's crude rates. The curves therefore have the published shape and not its figures.

    python examples/coale_urbanisation.py [PICTURE.png]
"""

import sys

import matplotlib.pyplot as plt
import xarray as xr

import mrjax
from mrjax import plot

india = mrjax.load("india-1970")


def regional(urban, rural, name="region"):
    return xr.DataArray([urban, rural], {name: ["urban", "rural"]})


def events(table, per_thousand, by="region"):
    """India's pattern by age, with as many events as the crude rates make."""
    counts = india.table(table)
    wanted = (regional(*per_thousand) * regional(200, 800)).to_series()
    share = counts["count"] / counts.groupby(by)["count"].transform("sum")
    return counts.assign(count=share * counts[by].map(wanted))


people = india.population / india.population.sum("age") * regional(200_000, 800_000)
longer_lives = [
    {"region": "urban", "life_expectancy": {0: "current", 25: 70}},
    {"region": "rural", "life_expectancy": {0: "current", 35: 70}},
]
halved = [
    {"region": "urban", "scale": {0: 1, 20: 0.5}},
    {"region": "rural", "scale": {0: 1, 30: 0.5}},
]
exodus = {"origin": "rural", "scale": {0: 1, 50: 6, 80: 3}}
model = mrjax.Model(
    people.rename("count"),
    events("mortality", (11, 15)),
    fertility=events("fertility", (40, 45)),
    migration=events("migration", (10, 7), by="origin"),
    start=0,
    until=150,
    scenarios={
        "Aa": {"mortality": longer_lives},
        "Ab": {"based_on": "Aa", "migration": exodus},
        "Ba": {"based_on": "Aa", "fertility": halved},
        "Bb": {"based_on": "Ba", "migration": exodus},
    },
    summaries={
        "urban_share": {"measure": "share", "region": "urban"},
        "dependency": {"measure": "dependency", "by": "region"},
    },
)
result = mrjax.project(model).drop_sel(scenario="baseline")
figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
plot.scenarios(result, "urban_share", ax=axes[0])
plot.scenarios(result, "dependency", region="urban", ax=axes[1])
plot.scenarios(result, "dependency", region="rural", ax=axes[2])
axes[2].sharey(axes[1])
axes[1].autoscale()
figure.supxlabel("Years from the start")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "coale_urbanisation.png", dpi=120)

workers = result.population.sel(age=slice(15, 60)).sum("age")
growth = (workers.sel(year=150) / workers.sel(year=145)) ** (1 / 5) - 1
rural = workers.sel(region="rural", year=150)
print("Urban share (%)", (100 * result.urban_share[:, ::10]).to_pandas().round(1), sep="\n")
print("\nGrowth of those aged 15-64 at the end (% a year; Rogers: 4 under A, just over 1 under B)")
print((100 * growth).to_pandas().round(2))
print("\nRural people aged 15-64 at the end, a over b (Rogers: over 2.5)")
print(*(f"{f}: {rural.loc[f + 'a'] / rural.loc[f + 'b']:.1f}" for f in "AB"), sep="\n")
