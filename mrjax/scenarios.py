"""Named scenarios and grids of them, as rates for the kernels."""

from mrjax._src.core.released import keep_paths
from mrjax._src.model.scenarios.variants import variants
from mrjax._src.run.comparison import compare

__all__ = ["compare", "variants"]
keep_paths(__name__, "assembly comparison")
