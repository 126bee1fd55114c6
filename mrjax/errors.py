"""What mrjax raises and warns about, and helpers for wording it."""

from mrjax._src.core.errors import InputError, ModelWarning, RowsError

__all__ = ["InputError", "ModelWarning", "RowsError"]
