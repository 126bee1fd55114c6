"""From the tables that an office has to those that a model needs."""

from mrjax.preparing.functions import crosswalk, pool_years, shrink_rates, split_ages

__all__ = ["crosswalk", "pool_years", "shrink_rates", "split_ages"]
