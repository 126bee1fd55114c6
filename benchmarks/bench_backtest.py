"""The accuracy of a projection from 2010, of split ages and of shrunk rates."""

import warnings

import numpy as np
import pandas as pd

import mrjax
from benchmarks.common import SHARED, real_model, show
from mrjax.analysis import merge
from mrjax.backtesting import backtest
from mrjax.preparing import shrink_rates, split_ages

#: Round figures for random walks, set before any was scored.
UNCERTAINTY = {
    "fertility": {"sd": 0.02, "correlation": 0.8},
    "mortality": {"sd": 0.02, "correlation": 0.8},
    "migration": {"sd": 0.05},
    "immigration": {"sd": 0.1, "correlation": 0.8},
}


def states_in_2019(model):
    """Score the model as it is given against the states' totals of 2019."""
    uncertain, counts = model.replace(uncertainty=UNCERTAINTY), SHARED / "data/us_states_2019.csv"
    test = backtest(uncertain, counts, sizes=[2e6, 7e6], draws=200, seed=0)
    worst = test.errors.query("projection == 'baseline'").set_index("region")["percent_error"]
    worst = worst[abs(worst).nlargest(3).index]
    print(f"us-states-2010\n{test}")
    print("Largest errors:", ", ".join(f"{r} {x:+.1f}%" for r, x in worst.items()), end="\n\n")


def _grouped(rows, lows, values):
    rows = rows.assign(age=np.array(lows)[np.searchsorted(lows, rows["age"], "right") - 1])
    return rows.groupby([key for key in rows if key not in values], as_index=False).sum()


def _misplaced(true, found, value):
    """The absolute errors of single years, as a share of the true total."""
    keys = [key for key in ("region", "origin", "destination", "sex", "age") if key in found]
    both = true.merge(found, on=keys, how="outer", suffixes=("", "_found")).fillna(0)
    weight = both["people"] if value == "rate" else 1
    return (abs(both[value] - both[f"{value}_found"]) * weight).sum() / (both[value] * weight).sum()


def split_states(model):
    """Put the states' tables into five-year groups, split them, and compare."""
    people, fives = model.table("population"), list(range(0, 101, 5))
    grouped, rows = _grouped(people, fives, ["count"]), []
    for name in ("population", "mortality", "fertility"):
        true, lows = model.table(name), [0, 1, *fives[1:]] if name == "mortality" else fives
        value = "rate" if "rate" in true else "count"
        if value == "rate":
            risk = people if "sex" in true else people.query("sex == 'female'").drop(columns="sex")
            true = true.merge(risk.rename(columns={"count": "people"}), how="right").fillna(0)
            events = true.assign(rate=true["rate"] * true["people"])
            table = _grouped(events, lows, ["rate", "people"])
            table["rate"] = (table["rate"] / table.pop("people")).fillna(0)
        else:
            table = _grouped(true, lows, ["count"])
        low = dict(zip(range(101), np.repeat(lows, np.diff([*lows, 101])), strict=True))
        even = table.merge(pd.DataFrame({"age": low.values(), "single": low.keys()}))
        even[value] /= np.where((value == "count") & (even["age"] < 100), 5, 1)
        even["age"] = even.pop("single")
        found = split_ages(name, table, population=grouped)
        errors = {"spline": found, "even split": even}
        rows.append(
            {"table": name} | {k: f"{_misplaced(true, x, value):.2%}" for k, x in errors.items()}
        )
    print("us-states-2010 in five-year groups, split again: people or events misplaced")
    show(rows)
    coarse = merge(model, age=5)
    models = model, coarse, coarse.replace(prepare={"split_ages": {}})
    true, *others = (
        mrjax.project(each, until=2030, by="region", components=False)["population"][-1]
        for each in models
    )
    gaps = [float(abs(totals / true - 1).mean()) for totals in others]
    print(f"States' totals in 2030: {gaps[0]:.2%} off in five-year steps, {gaps[1]:.2%} split\n")


def shrunk_places():
    """Draw deaths in made-up places, and compare estimates with the rates that they came from."""
    random, places, ages = np.random.default_rng(0), 1000, np.arange(0, 90, 5)
    people = random.lognormal(np.log(300), 1.2, (places, 1)) * np.linspace(1.3, 0.4, len(ages))
    true = 1e-4 * (3 + np.exp(0.085 * ages)) * random.gamma(50, 1 / 50, (places, 1))
    true = (true * random.gamma(100, 1 / 100, true.shape)).ravel()
    cells = pd.MultiIndex.from_product([range(places), ages], names=["region", "age"])
    exposure, rows = people.ravel(), []
    print(f"1,000 made-up places, with a median of {np.median(people.sum(1)):,.0f} people")
    for years in (1, 5):
        deaths = random.poisson(true * exposure * years) / years
        table = pd.DataFrame({"count": deaths, "exposure": exposure}, cells)
        estimates = {
            "own rates": deaths / exposure,
            "parent's": shrink_rates("mortality", table, strength=1e12, pattern_strength=1e12),
            "shrunk": shrink_rates("mortality", table, years=years),
        }
        row = {"years": years}
        for name, found in estimates.items():
            rates = found["rate"] if isinstance(found, pd.DataFrame) else found
            row[name] = f"{np.sqrt(np.mean((rates / true - 1) ** 2)):.1%}"
        rows.append(row)
    print("Root mean square relative error of their death rates")
    show(rows)


def main():
    warnings.simplefilter("ignore", mrjax.ModelWarning)
    shrunk_places()
    if folder := real_model("us-states-2010"):
        model = mrjax.load(folder)
        split_states(model)
        states_in_2019(model)


if __name__ == "__main__":
    main()
