"""Write outputs whole or not at all, and read results back."""

from mrjax._src.core.files import check_output, open_result, replacing, save

__all__ = ["check_output", "open_result", "replacing", "save"]
