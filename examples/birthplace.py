"""Who lives in India's towns: natives, their parents, and those who came back.

Run as ``python examples/birthplace.py [PLOT.png]``. The rates are those of 1970, from Rogers
(1985), Regional Population Projection Models, Appendix A.
"""

import sys

import matplotlib.pyplot as plt

import mrjax
from mrjax import histories

model = mrjax.load("india-1970").replace(track=["birthplace"], until=2070)

print("Years that a newborn can expect to live in each region")
print(mrjax.life_table(model)["expectancy"].sel(age=0).to_pandas().round(2), end="\n\n")

print("Those years, by the person's past")
print(histories.life_history(model)["expectancy"].to_pandas().round(2), end="\n\n")

print("Millions of migrants from each region, 2000 to 2005")
leaving = histories.migrant_types(model)["out_migrants"].sel(year=2000)
print((leaving / 1e6).to_pandas().round(1), end="\n\n")

# The census of 1970 is not by birthplace, so everyone starts as born where they live.
urban = histories.parent_birthplace(model)["population"].sel(region="urban").sum("age")
natives = urban.sel(birthplace="urban")
origins = {
    "urban in 1970": natives.sel(parent_birthplace="unknown"),
    "born in town, to a native": natives.sel(parent_birthplace="urban"),
    "born in town, to a migrant": natives.sel(parent_birthplace="rural"),
    "rural-born": urban.sel(birthplace="rural").sum("parent_birthplace"),
}
pasts = histories.stayers(model)["population"].sel(region="urban").sum(["age", "birthplace"])
histories_of = {past: pasts.sel(history=past) for past in pasts["history"].values}

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for panel, title, groups in zip(
    axes, ("By birthplace", "By migration history"), (origins, histories_of), strict=True
):
    shares = [100 * people / pasts.sum("history") for people in groups.values()]
    panel.stackplot(pasts["year"], shares, labels=list(groups))
    panel.set(title=title, xlim=(1970, 2070), ylim=(0, 100))
    panel.legend(loc="lower right")
axes[0].set_ylabel("Percent of India's urban population")
path = sys.argv[1] if len(sys.argv) > 1 else "birthplace.png"
figure.savefig(path)
print(f"Plot written to {path}")
