"""Fitting a model's inputs through its projection, and drawing them from their posterior."""
