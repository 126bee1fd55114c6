"""From the tables that an office has to those that a model needs."""

from mrjax._src.core.released import keep_paths
from mrjax._src.data.preparing.functions import crosswalk, pool_years, shrink_rates, split_ages

__all__ = ["crosswalk", "pool_years", "shrink_rates", "split_ages"]
keep_paths(__name__, "functions")
