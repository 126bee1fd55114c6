"""Named scenarios and grids of them, as rates for the kernels."""

from mrjax.scenarios.assembly import variants
from mrjax.scenarios.comparison import compare

__all__ = ["compare", "variants"]
