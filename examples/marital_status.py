"""Swedish women by marital status: a projection, and a life table of marriage.

Run as ``python examples/marital_status.py [PLOT.png]``. The counts of 1974 are from Rogers (1985),
Regional Population Projection Models, Table 4.5. They have no age, so the life table uses made-up
rates by age.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax import histories

statuses = ["single", "married", "widowed", "divorced"]
changes = [
    ("single", "married"),
    ("married", "widowed"),
    ("married", "divorced"),
    ("widowed", "married"),
    ("divorced", "married"),
]


def counts(*values):
    return pd.DataFrame({"status": statuses, "count": values})


pairs = pd.DataFrame(changes, columns=["status", "to_status"])
sweden = mrjax.Model(
    counts(1_659_430, 1_890_436, 385_070, 163_599),
    mortality=counts(7_562, 11_847, 17_797, 1_548),
    fertility=counts(15_257, 36_519, 119, 1_305),  # girls
    transitions=pairs.assign(count=[37_768, 24_961, 27_966, 399, 6_342]),
    newborns=pd.DataFrame({"status": statuses, "to_status": "single", "probability": 1.0}),
    start=1974,
    until=2004,
)
women = mrjax.project(sweden)["population"]
print("Swedish women at the rates of 1974")
print(women.sel(year=[1974, 1975, 2004]).to_pandas().round().astype(int), end="\n\n")

print("Thousands in 2004, by their status in 1974")
since = histories.residence_at_start(sweden)["population"].sel(year=2004)
print((since / 1000).to_pandas().round().astype(int), end="\n\n")

ages = np.arange(15, 101)
deaths = 3e-4 + 2e-5 * np.exp(0.098 * ages)
marrying = 0.22 * np.exp(-0.09 * (ages - 22) - np.exp(-0.35 * (ages - 22)))
divorcing = 0.025 * np.exp(-(((ages - 30) / 18) ** 2))
rates = [marrying, 2 * deaths, divorcing, 0.3 * marrying, 1.5 * marrying]
cells = {"status": statuses, "age": ages}
by_age = mrjax.Model(
    xr.DataArray(np.ones((4, len(ages))), cells, name="count"),  # a life table does not use it
    mortality=xr.DataArray(np.outer([1.2, 0.85, 1.1, 1.2], deaths), cells, name="rate"),
    transitions=pd.concat(
        pd.DataFrame({"status": old, "to_status": new, "age": ages, "rate": rate})
        for (old, new), rate in zip(changes, rates, strict=True)
    ),
    start=1974,
)
table = mrjax.life_table(by_age, events=True)
girls = table.sel(initial_status="single")
print("With made-up rates by age: years still to be lived in each status by those single at 15")
print(girls["expectancy"].sel(age=[15, 40, 65]).to_pandas().round(1), end="\n\n")
entries = girls["status_entries"].sum("age")
print(f"Ever married: {girls['status_exits'].sel(status='single').sum().item():.1%}")
divorces = (entries.loc["divorced"] / entries.loc["married"]).item()
print(f"Marriages that end in divorce: {divorces:.1%}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.stackplot(women["year"], women.transpose("status", "year") / 1e6, labels=statuses)
left.set(title="Swedish women at the rates of 1974", ylabel="Millions", xlim=(1974, 2004))
right.stackplot(ages, girls["survivors"].transpose("status", "age"))
right.set(title="Survivors of those single at 15 (made-up rates)", xlabel="Age", xlim=(15, 100))
left.legend(loc="lower left")
path = sys.argv[1] if len(sys.argv) > 1 else "marital_status.png"
figure.savefig(path)
print(f"Plot written to {path}")
