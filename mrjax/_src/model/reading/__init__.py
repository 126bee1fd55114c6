"""From checked tables to parameters and their layout: here each table's meaning is settled."""
