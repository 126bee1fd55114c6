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
        "urban": {"measure": "share", "region": "urban"},
        "burden": {"measure": "dependency"},
    },
)
result = mrjax.project(model).drop_sel(scenario="baseline")
total = result.population.sum(["age", "region"])
panels = {
    "Urban share (%)": 100 * result.urban,
    "Dependants per 100 aged 15-64": 100 * result.burden,
    "Growth (% a year)": 100 * ((total.shift(year=-1) / total) ** (1 / 5) - 1),
}
figure, axes = plt.subplots(1, 3, figsize=(12, 3.6), layout="constrained")
for ax, (title, values) in zip(axes, panels.items(), strict=True):
    for name in result.scenario.values:
        style = {"color": "C0" if name[0] == "A" else "C1", "ls": "-" if name[1] == "a" else "--"}
        ax.plot(result.year, values.sel(scenario=name), label=name, **style)
    ax.set(title=title, xlabel="Years from the start")
axes[0].legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "coale_urbanisation.png", dpi=120)
print(panels["Urban share (%)"].sel(year=[0, 50, 100, 150]).to_pandas().round(1))
