"""The compiled core of mrjax: arrays in, arrays out.

`step` advances a population by one step and `trajectory` by many. Both are pure functions that
follow their inputs' dtype. `mrjax_kernels.arrays` describes the layout.
"""

from mrjax_kernels.compiling import compiled
from mrjax_kernels.flows import Dense, Flow, Pool, Sparse, StatusMatrix
from mrjax_kernels.layout import arrange
from mrjax_kernels.margins import Margin
from mrjax_kernels.plan import Plan
from mrjax_kernels.rates import SIGNS, Events, Infancy, Outcome, Rates, Special
from mrjax_kernels.responses import Gravity, OwnRule, Sheppard, respond
from mrjax_kernels.sparse import Pattern
from mrjax_kernels.status import Status
from mrjax_kernels.stepping import step, trajectory
from mrjax_kernels.timeline import Product, Series, Sum, at
from mrjax_kernels.tuning import tune

__all__ = [
    "SIGNS",
    "Dense",
    "Events",
    "Flow",
    "Gravity",
    "Infancy",
    "Margin",
    "Outcome",
    "OwnRule",
    "Pattern",
    "Plan",
    "Pool",
    "Product",
    "Rates",
    "Series",
    "Sheppard",
    "Sparse",
    "Special",
    "Status",
    "StatusMatrix",
    "Sum",
    "arrange",
    "at",
    "compiled",
    "respond",
    "step",
    "trajectory",
    "tune",
]
