"""How accurate learned models are on real histories, and how often their intervals hold.

    python -m benchmarks.bench_learning [DRAWS [PANEL ...]]

No figure here depends on the machine. Every model is learned from the years up to its start.
"""

import sys

import numpy as np
import pandas as pd

import mrjax
from benchmarks.common import SHARED, show
from mrjax._src.analysis.backtesting import scoring

PANELS = SHARED / "panels"

#: Each panel's folder and starting years.
CASES = {
    "Norway": ("norway-municipalities", range(2011, 2017)),
    "Sweden": ("sweden-counties", range(1980, 2006, 5)),
    "Florida": ("florida-counties", (1980, 1990, 2000)),
    "Iceland": ("iceland-regions", range(2003, 2009)),
    "Australia": ("australia-sa2-totals", (2001, 2006, 2011)),
    "US": ("us-county-totals", (1980, 1990, 2000, 2010)),
}

#: The panels of the headline ratios.
AGED = ["Norway", "Sweden", "Florida"]

#: Australia's remainder, which is no place.
REMAINDER = "999999999"


def _read(folder, name):
    rows = pd.read_csv(PANELS / folder / f"{name}.csv.gz", dtype={"region": str, "age": str})
    if folder == "sweden-counties":  # a municipality changed county in 2006
        rows["region"] = rows["region"].replace("Vastmanland", "Uppsala")
        rows = rows.groupby(list(rows.columns[:-1]), as_index=False, sort=False).sum()
    return rows


def errors(name, draws, events=()):
    folder, starts = CASES[name]
    history = _read(folder, "population")
    keys = {"events": {kind: _read(folder, kind) for kind in events}, "observed_date": "12-31"}
    keys = keys if events else {}
    if name == "Norway":
        keys["groups"] = PANELS / folder / "regions.csv"
    if name == "US":
        counties = pd.Series(history["region"].unique())
        keys["groups"] = {state: list(x) for state, x in counties.groupby(counties.str[:2])}
    test = mrjax.backtest(history, starts=list(starts), draws=draws, sizes=[1e3, 1e4, 1e5], **keys)
    return test.errors[test.errors["region"] != REMAINDER].assign(panel=name)


def _medians(own):
    """The median % errors of places' totals, of all a place's cells together, and of one cell."""
    totals, cells = (own[own["level"] == level] for level in ("regions", "cells"))
    found = {"totals": totals["percent_error"].abs().groupby(totals["projection"]).median()}
    if len(cells):
        sums = cells.assign(missed=abs(cells["projected"] - cells["observed"]))
        sums = sums.groupby(["projection", "start", "region"])[["missed", "observed"]].sum()
        found["cells"] = (100 * sums["missed"] / sums["observed"]).groupby("projection").median()
        found["one cell"] = cells["percent_error"].abs().groupby(cells["projection"]).median()
    return found


def accuracy(found):
    """The median errors at ten years, and their ratios to the yardstick's."""
    rows, ratios = [], {}
    for name, own in found.items():
        for level, medians in _medians(own[own["horizon"] == 10]).items():
            row = {"panel": name, "level": level} | {k: f"{x:.2f}" for k, x in medians.items()}
            yardstick = medians.get("hamilton-perry", medians["straight-line"])
            ratios[name, level] = medians["learned"] / yardstick
            rows.append(row | {"ratio": f"{ratios[name, level]:.3f}"})
    print("Median % error at ten years. The ratio is to Hamilton-Perry, or else to the line.")
    show(rows)
    for level in ("totals", "cells", "one cell") if set(AGED) <= set(found) else ():
        mean = np.exp(np.mean([np.log(ratios[name, level]) for name in AGED]))
        print(f"Geometric mean for {level} over {', '.join(AGED)}: {mean:.3f}")


def coverage(found):
    """The share of counts within the intervals, by horizon."""
    pooled = pd.concat(found.values(), ignore_index=True)
    pooled = pooled[(pooled["projection"] == "learned") & (pooled["level"] != "cells")]
    regions = pooled[pooled["level"] == "regions"]
    parts = {
        "all regions": regions,
        **{f"size {size}": rows for size, rows in regions.groupby("size", observed=True)},
        **dict(iter(regions.groupby("panel", sort=False))),
        "groups": pooled[pooled["level"] == "groups"],
        "wholes": pooled[pooled["level"] == "whole"],
    }
    rows = []
    for name, own in parts.items():
        row = {"counts": name}
        for x in scoring.scores(own, "horizon").itertuples() if len(own) else ():
            row |= {
                f"n, {x.horizon} years": x.cells,
                f"in 80%, {x.horizon}": f"{x.coverage_80:.1f}",
            }
            row |= {f"in 95%, {x.horizon}": f"{x.coverage_95:.1f}"}
        rows.append(row)
    print("\nCoverage of the intervals, in per cent")
    show(rows)


def main(draws=200, *names):
    if not PANELS.is_dir():
        print("Skipped: there are no panels in ../shared, or under MRJAX_SHARED.")
        return
    found = {name: errors(name, int(draws)) for name in names or CASES}
    events = (
        {"Sweden, with events": errors("Sweden", 0, ("births", "deaths"))}
        if "Sweden" in found
        else {}
    )
    accuracy(found | events)
    if int(draws):
        coverage(found)


if __name__ == "__main__":
    main(*sys.argv[1:])
