"""Fit Rogers-Castro curves to India's migration, plot them, and project with them.

Usage: python examples/fit_schedules.py [PLOT.png]
"""

import sys

import matplotlib.pyplot as plt

import mrjax
from mrjax import plot
from mrjax.schedules import Schedule

model = mrjax.load("india-1970")
people = model.table("population").rename(columns={"region": "origin", "count": "exposure"})
moves = model.table("migration").merge(people)
# Five-year groups say little about how steeply the rates rise, so that is bounded.
bounds = {"lambda2": (0.1, 0.6)}
fit = mrjax.fit_schedule("rogers-castro", moves, variant=11, bounds=bounds, last_open=True)
curves = Schedule.from_fit(fit)
single = curves.rates(range(75))

figure, panels = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for panel, (origin, destination) in zip(
    panels, [("rural", "urban"), ("urban", "rural")], strict=True
):
    flow = {"origin": origin, "destination": destination}
    one = fit.sel(flow)
    plot.schedule(fit, ax=panel, **flow)
    (smooth,) = panel.plot(single["age"] + 0.5, single.sel(flow), color="grey", linewidth=1)
    panel.legend([smooth, *panel.lines[:2]], ["Fitted, by single age", "Observed", "Fitted"])
    panel.set_ylim(0, 1.08 * max(single.sel(flow).max(), one["observed"].max()))
    print(f"{origin} to {destination}: level {one['level']:.3f}, peak at {one['peak_age']:.1f}")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "fit_schedules.png", dpi=120)

for name, each in {"observed": model, "fitted": model.replace(migration=curves)}.items():
    urban = mrjax.project(each)["population"].sel(year=2000, region="urban").sum()
    print(f"Urban population in 2000 with the {name} rates: {urban:,.0f}")
