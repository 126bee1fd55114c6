"""How an ensemble's time and memory grow with draws, regions and flows."""

import mrjax
from benchmarks.bench_ensembles import random, timed
from benchmarks.common import alone, show

SERIES = {
    "Draws (200 regions, dense)": [(200, "dense", draws) for draws in (200, 2000)],
    "Regions (dense)": [(regions, "dense", 200) for regions in (100, 200, 400, 800)],
    "Regions (25 flows each)": [(regions, 25 * regions, 100) for regions in (800, 1600, 3200)],
    "Flows (1,600 regions)": [(1600, flows, 100) for flows in (10_000, 40_000, 160_000)],
}


def ensemble(regions, flows, draws):
    model = random(mrjax.synthetic(regions, 18, step=5, flows=flows, years=50, changing=False))
    result, elapsed, _ = timed(model, draws, device="cpu")
    return elapsed, sum(x.nbytes for x in result.values() if "draw" in x.dims) / 1e9


if __name__ == "__main__":
    measured = {}
    for title, cases in SERIES.items():
        measured |= {case: alone(ensemble, *case) for case in cases if case not in measured}
        first = measured[cases[0]][0][0]
        show(
            [
                {
                    title: f"{case[0]:,} regions, flows {case[1]}, {case[2]:,} draws",
                    "s": f"{measured[case][0][0]:.1f}",
                    "x first": f"{measured[case][0][0] / first:.1f}",
                    "peak GB": f"{measured[case][1]:.2f}",
                    "summaries GB": f"{measured[case][0][1]:.2f}",
                }
                for case in cases
            ]
        )
