"""What mrjax raises and warns about, and the codes that tell their kinds apart."""

from mrjax._src.core.codes import CODES
from mrjax._src.core.errors import InputError, ModelWarning, RowsError

__all__ = ["CODES", "InputError", "ModelWarning", "RowsError"]
