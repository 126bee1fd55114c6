"""Life histories: where people were born and have lived, in projections and in life tables."""

from mrjax._src.analysis.histories.lifetime import life_history
from mrjax._src.analysis.histories.migrants import classify_migrants, migrant_types
from mrjax._src.analysis.histories.projected import (
    by_birthplace,
    parent_birthplace,
    residence_at_start,
    stayers,
)
from mrjax._src.core.released import keep_paths

__all__ = [
    "by_birthplace",
    "classify_migrants",
    "life_history",
    "migrant_types",
    "parent_birthplace",
    "residence_at_start",
    "stayers",
]
keep_paths(__name__, "lifetime migrants projected")
