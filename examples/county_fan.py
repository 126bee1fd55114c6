"""Fan charts for the US counties, or the regions of any other model folder.

It shows all regions together, and five from the largest to nearly the smallest.

    python examples/county_fan.py FOLDER [--draws 1000] [-o PICTURE.png]

The sizes of the shocks are illustrative, not estimates.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import mrjax
from mrjax import plot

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
    model = mrjax.load(arguments.folder)
    present = {*model.tables, *["pull"] * ("migration" in model.tables)}
    model = model.replace(uncertainty={name: SHOCKS[name] for name in SHOCKS if name in present})
    result = mrjax.project(model, draws=arguments.draws, seed=1, by="region")
except mrjax.InputError as error:
    parser.error(str(error))

if "region" not in result.dims:
    parser.error("The model has no regions.")
by_size = result.total.isel(draw=0, year=0).to_series().sort_values(ascending=False).index
chosen = by_size[np.unique((np.array([0, 0.01, 0.1, 0.5, 0.99]) * len(by_size)).astype(int))]
figure = plt.figure(figsize=(13, 7), layout="constrained")
for place, region in enumerate([None, *chosen], 1):
    plot.fan(result, region=region, ax=figure.add_subplot(2, 3, place))
figure.savefig(arguments.output, dpi=120)
print(f"Written to {arguments.output}")
