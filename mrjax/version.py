"""The release, and the version of the formats that it writes."""

from mrjax._src.core.version import FORMAT_VERSION, __version__

__all__ = ["FORMAT_VERSION", "__version__"]
