"""What an estimator of flows returns."""

from collections.abc import Iterator, Mapping

import pandas as pd


class Estimate(Mapping[str, pd.DataFrame]):
    """Estimated tables under the names that a model gives them, as in ``Model(..., **estimate)``.

    Attributes:
        method: A sentence that states the method and its assumptions.
        findings: Tables of what the estimator found, such as a fitted decay.
    """

    def __init__(
        self, tables: Mapping[str, pd.DataFrame], method: str, **findings: pd.DataFrame
    ) -> None:
        self._tables = {name: frame.reset_index(drop=True) for name, frame in tables.items()}
        self.method, self.findings = method, findings

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({len(frame):,} rows)" for name, frame in self.items())
        return f"<mrjax.flows.Estimate of {tables}. {self.method}>"
