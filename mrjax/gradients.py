"""Derivatives of a projection, and what they are good for."""

from mrjax._src.analysis.calibration.calibration import calibrate
from mrjax._src.analysis.calibration.results import Calibration
from mrjax._src.analysis.gradients.decomposition import decompose
from mrjax._src.analysis.gradients.derivatives import rank, sensitivity
from mrjax._src.analysis.gradients.function import ModelFunction, as_function
from mrjax._src.core.released import keep_paths

__all__ = [
    "Calibration",
    "ModelFunction",
    "as_function",
    "calibrate",
    "decompose",
    "rank",
    "sensitivity",
]
keep_paths(__name__, "calibration decomposition derivatives function ranking")
