"""2,550 migration schedules in one batch, against a loop of scipy.optimize.least_squares.

Both fit the seven-parameter Rogers-Castro curve by least squares, from the same starting values,
within the same bounds and in the same coordinates. SciPy is given the analytic Jacobian, and its
time leaves out the starting values. mrjax's time is the whole call: reading the table, starting
values, standard errors and measures.
"""

import time
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

import mrjax
from benchmarks.common import SHARED, real_model, seconds, show
from mrjax._src.data.schedules.ages import Group
from mrjax._src.data.schedules.constraints import Constraints
from mrjax._src.data.schedules.families import FAMILIES
from mrjax._src.data.schedules.starts import Starter
from mrjax.schedules import Schedule
from mrjax_kernels.fitting import FitData, coordinates

AGES = np.arange(86)

#: Losses that differ by less than this share count as equal.
EQUAL = 1e-6


def sampled(count=2550, seed=0):
    """Schedules of varied shape, as the rates among 2,000 to 200,000 people of each age."""
    rng = np.random.default_rng(seed)
    usual = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "lambda2": 0.4, "c": 0.003}
    table = pd.DataFrame({k: x * rng.lognormal(0, 0.3, count) for k, x in usual.items()})
    table = table.assign(mu2=rng.uniform(16, 26, count), flow=np.arange(count))
    people = 2000 * 100 ** rng.random((count, 1))
    return rng.poisson(Schedule("rogers-castro", table).rates(AGES).values * people) / people


def state_flows():
    """The women's rates of the flows between US states: those of the 2,550 that have any."""
    if real_model("us-states-2010") is None:
        return None
    rows = pd.read_csv(SHARED / "models/us-states-2010/migration.csv.gz").query("sex == 'female'")
    rates = rows.pivot(index=["origin", "destination"], columns="age", values="rate")
    rates = rates.reindex(columns=AGES).fillna(0).to_numpy()
    return rates[rates.any(1)]


def _terms(place):
    a1, height, peak = place[0], place[2], place[4]
    alpha1, alpha2, rise = np.exp(place[[1, 3, 5]])
    since = AGES - peak
    climb = np.exp(np.minimum(-rise * since, 40))
    hump = np.exp(-alpha2 * since - alpha2 / rise * (climb - 1))
    return a1, alpha1, np.exp(-alpha1 * AGES), height, alpha2, rise, since, climb, hump


def residuals(place, rates):
    a1, _, child, height, *_, hump = _terms(place)
    return a1 * child + height * hump + place[6] - rates


def jacobian(place, rates):
    a1, alpha1, child, height, alpha2, rise, since, climb, hump = _terms(place)
    scaled, bend = height * alpha2 * hump, (climb - 1) / rise
    slopes = [child, -a1 * alpha1 * AGES * child, hump, -scaled * (since + bend)]
    slopes += [scaled * (1 - climb), scaled * (bend + since * climb), np.ones(len(AGES))]
    return np.array(slopes).T


def scipy_loop(rates):
    """SciPy's loss for each schedule, and the time of the loop."""
    asked = Constraints(FAMILIES["rogers-castro"], 7, "squares", {}, {}, {}, False)
    form, groups = asked.form(frozenset()), [Group(age, 1) for age in AGES]
    rates = rates / (scale := rates.max(1, keepdims=True))  # SciPy's gradient test is absolute
    starter = Starter(asked, FitData(rates, np.ones_like(rates), None, None, None), groups)
    box = asked.box(form)
    starts = np.clip(np.transpose(coordinates(form, starter.cold(frozenset())[0], np)), *box)
    begun = time.perf_counter()
    costs = [
        least_squares(residuals, start, jacobian, box, x_scale="jac", args=(row,)).cost
        for start, row in zip(starts, rates, strict=True)
    ]
    return 2 * np.array(costs) * scale[:, 0] ** 2, time.perf_counter() - begun


def compare(name, rates):
    flows, ages = np.indices(rates.shape).reshape(2, -1)
    table = pd.DataFrame({"flow": flows, "age": ages, "rate": rates.ravel()})
    results = []

    def batch():
        results.append(mrjax.fit_schedule("rogers-castro", table, variant=7))

    first, before = seconds(batch), [seconds(batch) for _ in range(2)]
    theirs, loop = scipy_loop(rates)
    ours = np.median([*before, *(seconds(batch) for _ in range(3))])
    loss = ((results[-1]["fitted"].values - rates) ** 2).sum(1)
    return {
        "Data": name,
        "Schedules": f"{len(rates):,}",
        "mrjax, s": f"{ours:.2f}",
        "Compiling, s": f"{max(first - ours, 0):.1f}",
        "SciPy, s": f"{loop:.1f}",
        "Ratio": f"{loop / ours:.1f}",
        "Loss as low": f"{np.mean(loss <= theirs * (1 + EQUAL)):.2%}",
        "Lower": f"{np.mean(loss < theirs * (1 - EQUAL)):.2%}",
        "Converged": f"{np.mean(results[-1]['convergence'].values != 'not converged'):.2%}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrjax.ModelWarning)
    data = {"Sampled curves": sampled(), "US state flows": state_flows()}
    show([compare(name, rates) for name, rates in data.items() if rates is not None])
    print("Target: at least 10 times SciPy's speed, with a loss as low in 99% of the schedules.")
