"""Whole numbers of people that keep their totals: a controlled rounding."""

from mrjax._src.run.rounding import whole_numbers

__all__ = ["whole_numbers"]
