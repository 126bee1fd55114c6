"""Life tables: multiregional and multistate, ordinary, and of active life."""

from mrjax._src.analysis.lifetables.health import active_life, sullivan
from mrjax._src.analysis.lifetables.single import single_state_table
from mrjax._src.analysis.lifetables.table import life_table
from mrjax._src.core.released import keep_paths

__all__ = ["active_life", "life_table", "single_state_table", "sullivan"]
keep_paths(__name__, "health single table")
