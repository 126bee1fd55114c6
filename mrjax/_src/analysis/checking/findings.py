"""What a check finds."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

import xarray as xr

from mrjax._src.core.errors import InputError, ModelWarning

T = TypeVar("T")


@dataclass
class Findings:
    """What `check` found. It prints as `mrjax check` does.

    Attributes:
        errors: What would stop a run.
        warnings: What mrjax would assume, and what is implausible.
        unchecked: What could not be checked until the errors are mended.
        implied: The indicators of `implied`, from the tables that have no errors.
    """

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    implied: xr.Dataset | None = None

    @property
    def ok(self) -> bool:
        """Whether there are no errors."""
        return not self.errors

    def __str__(self) -> str:
        from mrjax._src.analysis.checking.printing import findings_text

        return findings_text(self)


@dataclass
class Inquiry:
    """A check under way.

    Attributes:
        findings: What has been found.
        damaged: The tables of which rows were set aside or filled in, to get on.
        shortened: Those of them that have lost rows.
        lost: The tables that were set aside whole.
    """

    findings: Findings = field(default_factory=Findings)
    damaged: set[str] = field(default_factory=set)
    shortened: set[str] = field(default_factory=set)
    lost: set[str] = field(default_factory=set)

    def error(self, problem: object) -> None:
        if str(problem) not in self.findings.errors:
            self.findings.errors.append(str(problem))

    def warning(self, problem: object) -> None:
        if str(problem) not in self.findings.warnings:
            self.findings.warnings.append(str(problem))

    def attempt(self, work: Callable[[], T]) -> T | InputError:
        """What `work` returns or raises. Its warnings are kept if it succeeds."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            try:
                outcome = work()
            except InputError as error:
                return error
        for warning in caught:
            if issubclass(warning.category, ModelWarning):
                self.warning(warning.message)
        return outcome
