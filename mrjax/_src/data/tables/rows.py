"""A table as it was given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Rows:
    """A table as it was given.

    Attributes:
        frame: The rows. Its index holds the numbers by which the user would find them, which
            repeat where a row of the file has several values.
        source: What to call the table in a message.
        numbered: Whether rows have numbers at all; an array's are known by their labels.
        digest: The SHA-256 of the file, if it came from one.
        shaped: Whether a recipe has been applied to it.
        groups: The groupings that the file's larger regions make, if they were asked for.
        cohort: How the file says that it is by cohort, if it does.
    """

    frame: pd.DataFrame
    source: str
    numbered: bool = True
    digest: str | None = None
    shaped: bool = False
    groups: Mapping[str, dict[str, list[str]]] = field(default_factory=dict)
    cohort: str | None = None
