"""Fan charts for the US counties, or the regions of any other model folder.

    python examples/county_fan.py FOLDER [--draws 1000] [-o PICTURE.png]

The sizes of the shocks are illustrative, not estimates.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import mrjax

SHOCKS = {
    "fertility": {"sd": 0.015, "correlation": 0.7},
    "mortality": {"sd": 0.01, "correlation": 0.7},
    "migration": {"sd": 0.03, "persistence": 0.9, "correlation": 0.3},
    "pull": {"sd": 0.05, "persistence": 0.9},
    "immigration": {"sd": 0.12, "persistence": 0.8, "correlation": 0.8},
}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("folder")
parser.add_argument("--draws", type=int, default=1000)
parser.add_argument("-o", "--output", default="county_fan.png")
arguments = parser.parse_args()

try:
    model = mrjax.load(arguments.folder, summaries={"everyone": {}})
    present = {*model.tables, *["pull"] * ("migration" in model.tables)}
    model = model.replace(uncertainty={name: SHOCKS[name] for name in SHOCKS if name in present})
    result = mrjax.project(model, draws=arguments.draws, seed=1, by="region")
except mrjax.InputError as error:
    parser.error(str(error))

by_size = result.total.isel(draw=0, year=0).to_series().sort_values(ascending=False).index
chosen = by_size[np.unique((np.array([0, 0.01, 0.1, 0.5, 0.99]) * len(by_size)).astype(int))]
fans = {"All regions": result.everyone_quantiles}
fans |= {region: result.total_quantiles.sel(region=region) for region in chosen}
figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, layout="constrained")
for ax, (title, fan) in zip(axes.flat, fans.items(), strict=False):
    lowest, low, median, high, highest = fan.values
    ax.fill_between(fan.year, lowest, highest, color="C0", alpha=0.2, lw=0, label="95%")
    ax.fill_between(fan.year, low, high, color="C0", alpha=0.35, lw=0, label="80%")
    ax.plot(fan.year, median, color="C0", label="Median")
    ax.set_title(title, parse_math=False)
    ax.yaxis.set_major_formatter("{x:,.0f}")
axes[0, 0].legend(loc="upper left")
figure.savefig(arguments.output, dpi=120)
print(f"Written to {arguments.output}")
