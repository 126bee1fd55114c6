"""The release, and the version of the formats that it writes."""

__version__ = "0.1.0"

#: Stamped in every model, result and checkpoint. Raise it only together with a migration.
FORMAT_VERSION = 1
