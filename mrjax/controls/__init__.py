"""Control totals and observed figures: from their tables to margins, and back to a row."""
