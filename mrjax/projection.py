"""`project`: from a model to a labelled result."""

from mrjax._src.run.projection import project

__all__ = ["project"]
