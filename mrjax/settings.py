"""The keys of model.toml, which are also the keyword arguments of `Model`."""

from mrjax._src.core.settings import Settings, TableOptions

__all__ = ["Settings", "TableOptions"]
