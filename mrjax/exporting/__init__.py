"""A result as tidy tables, in CSV, Parquet or Excel."""

from mrjax.exporting.formats import inert
from mrjax.exporting.outputs import check_export, export

__all__ = ["check_export", "export", "inert"]
