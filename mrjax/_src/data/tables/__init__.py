"""From files, data frames and arrays to checked tables."""
