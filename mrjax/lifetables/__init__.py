"""Life tables: multiregional and multistate, ordinary, and of active life."""

from mrjax.lifetables.health import active_life, sullivan
from mrjax.lifetables.single import single_state_table
from mrjax.lifetables.table import life_table

__all__ = ["active_life", "life_table", "single_state_table", "sullivan"]
