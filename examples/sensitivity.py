"""Which of India's rates of 1970 matter most to the urban share in 2000?

Usage: python examples/sensitivity.py [PLOT.png]
"""

import sys

import matplotlib.pyplot as plt

import mrjax
from mrjax import plot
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

figure, axes = plt.subplots(2, 2, figsize=(12, 7.5), layout="constrained")
for ax, table in zip(axes.flat, (None, "fertility", "mortality", "migration"), strict=True):
    plot.sensitivity(result, table, ax=ax)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "sensitivity.png", dpi=120)
