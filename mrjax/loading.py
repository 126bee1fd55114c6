"""Find and read a model's files."""

from mrjax._src.model.model import load

__all__ = ["load"]
