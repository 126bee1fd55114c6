"""Derivatives of a projection, and what they are good for."""

from mrjax.gradients.calibration import Calibration, calibrate
from mrjax.gradients.decomposition import decompose
from mrjax.gradients.derivatives import sensitivity
from mrjax.gradients.function import ModelFunction, as_function
from mrjax.gradients.ranking import rank

__all__ = [
    "Calibration",
    "ModelFunction",
    "as_function",
    "calibrate",
    "decompose",
    "rank",
    "sensitivity",
]
