"""Derivatives of a projection, and what they are good for."""
