"""India from 1970 in three plots: the picture in the README.

    python examples/india_at_a_glance.py [PICTURE.png]

The rates are those of Rogers (1985). The scenarios and the sizes of the shocks are made up.
"""

import sys

import matplotlib.pyplot as plt

import mrjax
from mrjax import plot

model = mrjax.load(
    "india-1970",
    until=2030,
    uncertainty={"fertility": {"sd": 0.02, "correlation": 0.8}, "migration": {"sd": 0.04}},
    scenarios={
        "fewer births": {"fertility": {"scale": {1970: 1, 2010: 0.5}}},
        "more moves": {"migration": {"scale": {1970: 1, 2010: 2.5}, "origin": "rural"}},
    },
)
result = mrjax.project(model, draws=500, seed=1)

figure, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
figure.get_layout_engine().set(wspace=0.06, h_pad=0.1, w_pad=0.1)
plot.fan(result, ax=axes[0])
plot.scenarios(result, region="urban", ax=axes[1])
plot.pyramid(result, scenario="fewer births", percent=True, ax=axes[2])
titles = "India, at uncertain rates", "Urban India, in three scenarios", "Ages, with fewer births"
for ax, title in zip(axes, titles, strict=True):
    ax.set_title(title, fontweight="bold")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "india_at_a_glance.png", dpi=96)
