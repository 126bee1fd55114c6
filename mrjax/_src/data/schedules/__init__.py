"""Model schedules: curves by age that stand for tables, and their fit to data."""
