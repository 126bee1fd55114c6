"""Statistical offices' own files, as mrjax's tables."""

from mrjax._src.core.released import keep_paths
from mrjax._src.data.importing.pipeline import Imported, import_files

__all__ = ["Imported", "import_files"]
keep_paths(__name__, "pipeline")
