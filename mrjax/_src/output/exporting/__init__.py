"""A result as tidy tables, in CSV, Parquet or Excel."""
