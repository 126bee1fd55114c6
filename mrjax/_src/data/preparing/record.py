"""The record that a model keeps of its preparation."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True)
class Prepared:
    """What `[prepare]` did.

    Attributes:
        steps: A sentence for each step, which states its method and assumptions.
        findings: Tables of what the steps found, such as the regions whose totals cannot be met.
        digests: The SHA-256 of each file that the steps read.
    """

    steps: tuple[str, ...] = ()
    findings: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    digests: Mapping[str, str] = field(default_factory=dict)

    def then(self, later: "Prepared") -> "Prepared":
        """The record of this preparation followed by another."""
        return Prepared(
            self.steps + later.steps,
            {**self.findings, **later.findings},
            {**self.digests, **later.digests},
        )
