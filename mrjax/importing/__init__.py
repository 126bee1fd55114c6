"""Statistical offices' own files, as mrjax's tables."""

from mrjax.importing.pipeline import Imported, import_files

__all__ = ["Imported", "import_files"]
