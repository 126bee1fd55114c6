"""A first model.toml, to edit."""

from mrjax._src.core.released import keep_paths
from mrjax._src.data.starting.folder import init

__all__ = ["init"]
keep_paths(__name__, "folder")
