"""Summaries and sources of growth, of a result or of a past period."""
