"""Active life after 70: the multistate life table beside Sullivan's method.

Run as ``python examples/health.py [PLOT.png]``. The rates are made up. Recovery from dependence has
just doubled, which the multistate table sees at once. Sullivan's method reads today's prevalence,
which the old rates made, and catches up only as the population turns over.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax.lifetables import active_life

ages = np.arange(70, 102, 2)
cells = {"status": ["independent", "dependent"], "age": ages}
past_70 = ages + 1 - 70


def transitions(recovery):
    decline = {"status": "independent", "to_status": "dependent", "rate": 0.035 * 1.09**past_70}
    recover = {"status": "dependent", "to_status": "independent", "rate": recovery * 0.95**past_70}
    return pd.concat(pd.DataFrame({"age": ages, **change}) for change in (decline, recover))


before = mrjax.Model(
    xr.DataArray(np.zeros((2, len(ages))), cells, name="count"),
    mortality=xr.DataArray(np.outer([0.02, 0.06], 1.08**past_70), cells, name="rate"),
    transitions=transitions(recovery=0.15),
    entrants=pd.DataFrame({"status": cells["status"], "count": [90_000, 10_000]}),  # turning 70
    start=1960,
    until=2020,
)
today = mrjax.project(before)["population"].sel(year=2020, drop=True).rename("count")
after = before.replace(population=today, transitions=transitions(0.30), start=2020, until=2050)

life = active_life(after, "independent")
print("Years of independent life still to come, at the new rates")
shown = life[["active", "sullivan_active", "total"]].sel(age=[70, 80, 90]).to_dataframe()
print(shown.round(2), end="\n\n")
print("The same, by the status at that age")
print(life["active_by_status"].sel(age=[70, 80, 90]).to_pandas().round(2), end="\n\n")

people = mrjax.project(after)["population"]
years = people["year"].values[::3]
later = [people.sel(year=year, drop=True).rename("count") for year in years]
at_70 = xr.concat(
    [active_life(after.replace(population=then), "independent").sel(age=70) for then in later],
    "year",
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for status in cells["status"]:
    left.plot(ages, life["active_by_status"].sel(from_status=status), label=f"if {status}")
left.set(title="Independent years still to come", xlabel="Age", ylabel="Years", ylim=(0, None))
right.plot(years, at_70["active"], label="multistate")
right.plot(years, at_70["sullivan_active"], label="Sullivan")
right.set(title="At 70, after recovery doubles in 2020", xlabel="Year")
left.legend()
right.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "health.png"
figure.savefig(path)
print(f"Plot written to {path}")
