"""Division where the divisor may be zero."""

from typing import Any

import numpy as np


def ratio(top: Any, bottom: Any) -> np.ndarray:
    """``top / bottom``, and zero where `bottom` is zero."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def ratio_or_nan(top: Any, bottom: Any) -> Any:
    """``top / bottom``, and NaN where `bottom` is zero. Labelled arrays keep their labels."""
    if hasattr(bottom, "where"):
        return top / bottom.where(bottom != 0)
    return top / np.where(bottom != 0, bottom, np.nan)
