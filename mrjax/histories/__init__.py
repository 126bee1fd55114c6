"""Life histories: where people were born and have lived, in projections and in life tables."""

from mrjax.histories.lifetime import life_history
from mrjax.histories.migrants import classify_migrants, migrant_types
from mrjax.histories.projected import by_birthplace, parent_birthplace, residence_at_start, stayers

__all__ = [
    "by_birthplace",
    "classify_migrants",
    "life_history",
    "migrant_types",
    "parent_birthplace",
    "residence_at_start",
    "stayers",
]
