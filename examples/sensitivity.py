"""Which of India's rates of 1970 matter most to the urban share in 2000?

Usage: python examples/sensitivity.py [PLOT.png]
"""

import sys

import matplotlib.pyplot as plt

import mrjax
from mrjax.gradients import decompose, rank

india = mrjax.load("india-1970")
result = mrjax.sensitivity(india, "share", year=2000, region="urban")
print(f"Urban share in 2000: {result.attrs['value']:.1%}\n")
print(rank(result, top=8).to_string(index=False))

changes = {"fertility": {"scale": 0.7, "region": "urban"}, "migration": {"scale": 1.5}}
modern = india.replace(scenarios={"modern": changes})
split = decompose(modern, "modern", "share", year=2000, region="urban")
print(f"\nFewer urban births and more moves change it by {split.attrs['difference']:+.4f}:")
print(rank(split, by=["region"]).to_string(index=False))

figure, axes = plt.subplots(1, 3, figsize=(10, 3.2), sharey=True, layout="constrained")
for axis, name in zip(axes, ("fertility", "mortality", "migration"), strict=True):
    elasticity = result[f"{name}_elasticity"]
    if name == "migration":
        elasticity = elasticity.sum("destination").rename(origin="region")
    for region in ("urban", "rural"):
        axis.plot(elasticity["age"], elasticity.sel(region=region), marker=".", label=region)
    axis.axhline(0, color="grey", linewidth=0.5)
    axis.set(title="Out-migration" if name == "migration" else name.capitalize(), xlabel="Age")
axes[0].set_ylabel("Elasticity of the urban share")
axes[0].legend(frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "sensitivity.png", dpi=120)
