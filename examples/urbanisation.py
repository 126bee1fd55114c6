"""Project India's urban population from 1970 by every model, and plot how they differ.

Usage: python examples/urbanisation.py [FIGURE]

The population and its rates are those of Rogers (1985). The rest is made up for illustration, as
those data do not have it: the moves within each region, the land, and the four-region split.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax import urban

SPAN = {"start": 1970, "until": 2020}
WITHIN = {"urban": 0.6, "rural": 0.8}
REGIONS = {"region": ["cities", "belt", "near", "remote"]}
FULL = "Full model, by age"


def land_change():
    """New towns, and fifty like cities whose surface is fitted to densities at three censuses."""
    year, distance = np.reshape(np.meshgrid([1950, 1960, 1970], [1, 4, 8, 15]), (2, -1))
    density = 30_000 * np.exp(0.005 * (year - 1970) - 0.3 * distance * 0.99 ** (year - 1970))
    rows = pd.DataFrame({"year": year, "distance": distance, "density": density})
    cities = pd.concat([rows.assign(city=city) for city in range(50)])
    return urban.LandChange(
        rural_area=xr.DataArray([0, 2e5, 1e6, 2e6], REGIONS),
        new_towns=3e-5,
        town_area=20,
        cities=urban.fit_density(cities, "newling"),
        critical_density=400,
        distances=xr.DataArray([0, 50, 150, 400], REGIONS).expand_dims(city=range(50)),
    )


def simple_models(india, nation):
    """The urban population by the models without age, from the base year's crude rates."""
    (cities, country), (urban_increase, rural_increase) = india.population, india.increase
    rates = india.increase + india.net_migration
    share, leaving = cities / (cities + country), -india.net_migration[1]
    apart = urban.exponential(india.population, rates, compounding="annual", **SPAN)
    early = (apart[:, 0] / apart.sum("region")).sel(year=[1970, 1975, 1980])
    slowing = urban.zero_growth(cities, rates[0], 0.025, later=2000, **SPAN)
    sources = urban.keyfitz(
        cities, country, rural_increase, leaving, urban_increase=urban_increase, **SPAN
    )
    excess = rates[0] - (share * rates[0] + (1 - share) * rates[1])
    return {
        "Exponential": apart[:, 0],
        "Slowing to zero growth": slowing["population"],
        "Logistic, ceiling 60%": urban.fit_logistic(early, 0.6).project(**SPAN) * nation,
        "Keyfitz": sources["urban"],
        "UN growth difference": urban.growth_difference(nation, share, rates[0] - rates[1])[
            "urban"
        ],
        "Ratio": urban.ratio(nation, share, excess)["urban"],
        "Residual of the rural": urban.residual(nation, rural=country, rate=rates[1])["urban"],
        "Two states, fixed rates": india.project(**SPAN)[:, 0],
        "Two states, UN gravity": india.project(rule="gravity", weight=0.5, **SPAN)[:, 0],
        "Two states, Sheppard": india.project(rule="sheppard", **SPAN)[:, 0],
    }


def models_by_age(model, full, land):
    """The same by age. The full model's first step stands in for a second census."""
    changes = {
        "UN gravity": {"response": {"rule": "gravity", "weight": 0.5}},
        "Sheppard": {"response": {"rule": "sheppard", "within": WITHIN}},
        "Reclassification": {"reclassification": {"table": land.table(step=5, **SPAN)}},
    }
    paths = {
        name: mrjax.project(model.replace(**keys))["population"].sel(region="urban")
        for name, keys in changes.items()
    }
    censuses, nation = full.sel(year=[1970, 1975]), full.sum("region").sel(year=slice(1975, None))
    for follow in ("age", "cohort"):
        paths[f"Residence ratios, by {follow}"] = urban.residence_ratios(
            nation, censuses.sel(region="urban"), censuses.sum("region"), follow=follow
        )["urban"]
    return {name: path.sum("age") for name, path in paths.items()}


def four_regions(india):
    """India as cities, a mixed belt and two kinds of country, with the same totals."""
    cities, country = india.population.values
    people = np.array([0.8 * cities, 0.2 * cities + 0.1 * country, 0.4 * country, 0.5 * country])
    moves = np.array([[0, 4, 5, 3], [14, 0, 3, 1], [8, 4, 0, 1], [2, 1, 2, 0]]) / 1000
    return urban.Regions(
        xr.DataArray(people, REGIONS),
        increase=[0.019, 0.021, 0.020, 0.024],
        migration=moves,
        urban={"cities": 1, "belt": 0.2 * cities / people[1]},
        within=0.6,
    )


def draw(axis, title, label, lines):
    for name, line in lines.items():
        axis.plot(line["year"], line, label=name)
    axis.axhline(0, color="black", linewidth=0.8)
    axis.set(title=title, ylabel=label)
    axis.legend(frameon=False, fontsize="small", loc="upper left")


def main(figure="urbanisation.png"):
    model, land = mrjax.load("india-1970", until=SPAN["until"]), land_change()
    full = mrjax.project(model)["population"]
    cities = full.sel(region="urban").sum("age")
    india = urban.Regions.of(model, urban="urban", within=WITHIN)
    simple = simple_models(india, full.sum(["age", "region"]))
    aged = models_by_age(model, full, land)
    corrections = urban.corrections(
        four_regions(india), land=land, urban_growth=0.037, rural_growth=0.017, **SPAN
    )["correction"].sel(area="urban")

    print(f"Urban India in {SPAN['until']}, millions")
    for name, path in ({FULL: cities} | simple | aged).items():
        print(f"  {name:<28}{float(path[-1]) / 1e6:6.0f}")

    _, axes = plt.subplots(1, 3, figsize=(15, 5), layout="constrained")
    for axis, title, paths in ((axes[0], "Without age", simple), (axes[1], "By age", aged)):
        gaps = {name: 100 * (path / cities - 1) for name, path in paths.items()}
        draw(axis, title, "Urban population, % above the full model's", gaps)
    axes[1].sharey(axes[0])
    kinds = {f"{x['kind'].item()} ({x['equation'].item()})": x / 1e6 for x in corrections}
    draw(axes[2], "Sheppard's corrections, four made-up regions", "Urban millions", kinds)
    plt.savefig(figure, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:2])
