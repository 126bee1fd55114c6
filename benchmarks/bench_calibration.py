"""Bias and coverage of `calibrate` on simulated deaths by age and sex in 60 places of 2,357.

Most cells expect less than one death. The target is no bias beyond the Monte Carlo error, and 80%
intervals that hold 72 to 88%. The truth is planted by a scenario. Each case is compiled once, and
its replicates then go through the same functions as `calibrate`.
"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import CubicSpline

import mrjax
from benchmarks.common import show
from mrjax._src.analysis.calibration import laplace, nuts
from mrjax._src.analysis.calibration.likelihood import Likelihood
from mrjax._src.analysis.calibration.observations import read_observed
from mrjax._src.analysis.calibration.priors import priors_of
from mrjax._src.analysis.calibration.unknowns import Unknowns, parse, with_columns
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.core.runtime import Runtime

PLACES, PEOPLE = [f"P{k:02}" for k in range(60)], 2357

#: For each case: the unknown's keys, the counts' `error`, and the spread of the true log levels.
CASES = {
    "one level": ({}, 0, 0),
    "one level, overdispersed": ({}, 0.3, 0),
    "hierarchy": ({"by": "region", "hierarchy": True}, 0, 0.2),
    "hierarchy, by NUTS": ({"by": "region", "hierarchy": True}, 0, 0.2),
}


def towns():
    ages = np.arange(0, 90, 5)
    cells = pd.MultiIndex.from_product(
        [PLACES, ["female", "male"], ages], names=["region", "sex", "age"]
    )
    shape = np.exp(-((ages / 80) ** 5))
    people = cells.to_frame(index=False).assign(
        count=np.tile(PEOPLE / 2 * shape / shape.sum(), 120)
    )
    rates = pd.DataFrame({"age": ages, "rate": 2e-4 + 3e-5 * np.exp(0.096 * (ages + 2.5))})
    return mrjax.Model(people, rates, start=2020, until=2025)


def replicates(case, count, seed=0):
    """By replicate: the mean error of the log levels, and the share within the 80% intervals."""
    (keys, error, sd), model, rng = CASES[case], towns(), np.random.default_rng(seed)
    grid = np.linspace(-1.2, 1.2, 25)  # a place's deaths depend on its own level alone
    planted = [
        {"scale": float(np.exp(x)), "region": name} for x, name in zip(grid, PLACES, strict=False)
    ]
    run = mrjax.project(model, scenarios={"grid": {"mortality": planted}})["deaths"].sel(
        year=[2020]
    )
    by_level = run.sel(scenario="grid").transpose("region", ...).values[:25].reshape(25, -1)
    expected = CubicSpline(grid, by_level)
    template = run.sel(scenario="baseline", drop=True).transpose("region", ...)
    rows = template.to_dataframe("count").reset_index()
    unknowns, runtime = parse({"mortality": keys}), Runtime.choose()
    model, errors, inside = with_columns(model, unknowns), [], []
    with runtime.active():
        each = Unknowns(Projector(model, runtime, headroom=4), unknowns)
        likelihood = Likelihood(each, read_observed(model, {"deaths": rows}, error))
        priors = priors_of(each)
        sampler = nuts.Sampler(likelihood) if case.endswith("NUTS") else None
        for replicate in range(count):
            truth = rng.normal(0, sd, 60)
            mean = expected(truth).ravel()
            mean = mean * rng.gamma(error**-2, error**2, len(mean)) if error else mean
            likelihood.counts = rng.poisson(mean).astype(float)
            fit = laplace.approximate(likelihood, priors, np.zeros(priors.size), 100)
            assert fit.converged
            centre, truth = fit.centre[: each.size], truth[: each.size]
            reach = stats.norm.ppf(0.9) * np.linalg.norm(fit.spread.root[: each.size], axis=1)
            low, high = centre - reach, centre + reach
            if sampler:
                draws = sampler.run(fit, 50, replicate).vectors[..., : each.size]
                centre, (low, high) = draws.mean((0, 1)), np.quantile(draws, [0.1, 0.9], (0, 1))
            errors.append((centre - truth).mean())
            inside.append(((low < truth) & (truth < high)).mean())
    return np.array(errors), np.array(inside)


def main(cases=CASES):
    rows = []
    for case in cases:
        errors, inside = replicates(case, 25 if case.endswith("NUTS") else 200)
        rows.append(
            {
                "Case": case,
                "Replicates": str(len(errors)),
                "Bias, %": f"{100 * errors.mean():+.2f}",
                "Monte Carlo error, %": f"{100 * stats.sem(errors):.2f}",
                "In the 80% interval": f"{inside.mean():.1%}",
            }
        )
    show(rows)


if __name__ == "__main__":
    main()
