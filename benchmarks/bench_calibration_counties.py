"""The migration level and the pull of every US county, fitted to a simulated census.

The true logarithms are an effect of the state (sd 0.1) and one of the county (sd 0.2). The census
is five years on, by sex and age, with Poisson's error and 1% besides. The target is 4 GB. The cost
is in CPU time, compiling included, over that of `project` for the same five years.
"""

import time

import numpy as np
import pandas as pd

import mrjax
from benchmarks.common import alone, real_model, show

SIZES = {
    "under 2,500": 2500,
    "to 10,000": 1e4,
    "to 50,000": 5e4,
    "to 250,000": 25e4,
    "larger": np.inf,
}


def cpu_seconds(function, repeats=1):
    start = time.process_time()
    results = [function() for _ in range(repeats)]
    return (time.process_time() - start) / repeats, results[-1]


def measure(folder):
    model, rng = mrjax.load(folder, until=2024), np.random.default_rng(0)
    counties = np.array(model.space.labels["region"])
    states, state = np.unique([code[:2] for code in counties], return_inverse=True)
    model = model.replace(groups={"state": {f"S{code}": f"{code}*" for code in states}})
    truth = {
        name: rng.normal(0, 0.1, len(states))[state] + rng.normal(0, 0.2, len(counties))
        for name in ("migration", "pull")
    }
    planted = {
        n: {"scale": pd.DataFrame({"region": counties, "scale": np.exp(x)})}
        for n, x in truth.items()
    }
    people = mrjax.project(model, scenarios={"true": planted})["population"]
    people = people.sel(scenario="true", year=[2024], drop=True)
    census = people.copy(data=rng.poisson(people * rng.gamma(1e4, 1e-4, people.shape)))

    mrjax.project(model, components=False)
    forward, _ = cpu_seconds(lambda: mrjax.project(model, components=False), 5)
    unknowns = {name: {"by": "region", "hierarchy": "state"} for name in truth}
    seconds, fit = cpu_seconds(
        lambda: mrjax.calibrate(model, census, unknowns, levels=0.8, draws=200)
    )

    listed = (
        (fit.parameters.sel(statistic="se", region=counties).to_dataarray() > 0)
        .all("variable")
        .values
    )
    size = np.searchsorted(list(SIZES.values()), model.population.sum(["sex", "age"]).values)
    size = np.where(listed, size, -1)  # a county with no flow in or out has nothing to fit
    rows = [{"People": name, "Counties": f"{(size == k).sum():,}"} for k, name in enumerate(SIZES)]
    for name, true in truth.items():
        estimate, lower, upper = np.log(fit.parameters[name].sel(region=counties)[[0, 2, 3]].values)
        true = true - (true - estimate)[listed].mean() * (name == "pull")  # which is relative
        for k, row in enumerate(rows):
            row[f"{name}: error"] = f"{np.sqrt(np.mean((estimate - true)[size == k] ** 2)):.3f}"
            row[f"{name}: in 80%"] = f"{((lower < true) & (true < upper))[size == k].mean():.0%}"
    whole = {
        "Unknowns": f"{len(fit.covariance):,}",
        "Converged": str(fit.converged),
        "Passes": f"{fit.passes:,}",
        "CPU, s": f"{seconds:.0f}",
        "In runs of project": f"{seconds / forward:,.0f}",
    }
    return whole | {name: f"{sd:.3f}" for name, sd in fit.hierarchy.items()}, rows


def main():
    if folder := real_model("us-counties-2019"):
        (whole, rows), peak = alone(measure, folder)
        show([whole | {"Peak GB": f"{peak:.1f}"}])
        show(rows)


if __name__ == "__main__":
    main()
