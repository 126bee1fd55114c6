"""A result as tidy tables, in CSV, Parquet or Excel."""

from mrjax._src.core.files import inert
from mrjax._src.core.released import keep_paths
from mrjax._src.output.exporting.export import check_export, export

__all__ = ["check_export", "export", "inert"]
keep_paths(__name__, "formats outputs")
