"""Seeded synthetic systems of any size, shaped like a rich country's regions."""

from mrjax._src.model.synthesis import synthetic

__all__ = ["synthetic"]
