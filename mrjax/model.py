"""A model: checked tables and settings, and the arrays that they make."""

from mrjax._src.model.model import Model

__all__ = ["Model"]
