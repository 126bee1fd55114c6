"""Life tables: multiregional and multistate, ordinary, and of active life."""
