"""The county model with its pooled remainder, net totals and controls, against the plain one.

The target is at most 1.5 times the plain run, with totals of people by state, and 3 times with
totals of events.
"""

import time
from functools import partial

import mrjax
from benchmarks.bench_flow_estimates import adjusted_counties
from benchmarks.common import race, real_model, show


def by_state(counts, component):
    """Totals that lie 1% above those of the plain projection."""
    by_county = counts.sum([d for d in ("sex", "age") if d in counts.dims], min_count=1)
    states = by_county.groupby(by_county["region"].str[:2].rename("state")).sum(min_count=1)
    rows = (1.01 * states).to_dataframe("count").dropna().reset_index()
    return rows.assign(region=rows.pop("state") + "*", component=component)


def main(folder):
    plain, start = mrjax.load(folder), time.perf_counter()
    adjusted = adjusted_counties(folder)
    print(f"Loading and preparing the adjusted model took {time.perf_counter() - start:.1f} s.\n")
    free = mrjax.project(plain)
    people = by_state(free.population.isel(year=slice(1, None)), "population")
    models = {
        "plain": plain,
        "people by state": plain.replace(controls=people),
        "remainder and net totals": adjusted,
        "both": adjusted.replace(controls=people),
        "deaths by state": plain.replace(
            controls=by_state(free.deaths / plain.plan.step, "deaths")
        ),
    }
    runs = {
        (name, components): partial(mrjax.project, model, components=components)
        for name, model in models.items()
        for components in (True, False)
    }
    times, _ = race(runs, 21)
    show(
        [
            {
                "Counties to 2069": name,
                "flows": " + ".join(type(flow.matrix).__name__ for flow in model.rates.migration),
                "s": f"{times[name, True]:.2f}",
                "x plain": f"{times[name, True] / times['plain', True]:.2f}",
                "x plain, population alone": f"{times[name, False] / times['plain', False]:.2f}",
            }
            for name, model in models.items()
        ]
    )


if __name__ == "__main__" and (folder := real_model("us-counties-2019")):
    main(folder)
