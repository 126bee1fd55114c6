"""Statistical offices' own files, as mrjax's tables."""
