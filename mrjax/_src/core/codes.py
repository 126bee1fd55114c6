"""The code of each kind of error and warning, and what it means."""

CODES = {
    # Errors
    "bad-input": "An argument, a setting or a file cannot be used, for the reason given.",
    "bad-table": "A table, or some of its rows, cannot be used, for the reason given.",
    "missing-extra": "An optional package is not installed.",
    # Warnings
    "assumed": "Something was assumed.",
}
