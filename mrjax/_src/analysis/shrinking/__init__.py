"""Smaller models, and the bias that shrinking brings."""
