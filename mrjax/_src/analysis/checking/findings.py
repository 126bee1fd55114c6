"""What a check finds."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeVar

import xarray as xr

from mrjax._src.analysis.checking.printing import findings_text
from mrjax._src.core.errors import InputError, ModelWarning, Problem

T = TypeVar("T")


class Finding(str):
    """A message, with the `code`, `table`, `column`, `rows` and `key` of its error or warning."""

    code: str
    table: str
    column: str
    rows: Collection[int]
    key: str

    @classmethod
    def of(cls, problem: Problem, more: str = "") -> "Finding":
        """The finding of an error or a warning, with `more` after its message."""
        finding = cls(f"{problem}{more}")
        vars(finding).update(vars(problem))
        return finding


@dataclass
class Findings:
    """What `check` found. It prints as `mrjax check` does.

    Attributes:
        errors: What would stop a run. Each is a `Finding`: text, with a code and fields.
        warnings: What mrjax would assume, and what is implausible.
        unchecked: What could not be checked until the errors are mended.
        implied: The indicators of `implied`, from the tables that have no errors.
    """

    errors: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    implied: xr.Dataset | None = None

    @property
    def ok(self) -> bool:
        """Whether there are no errors."""
        return not self.errors

    def __str__(self) -> str:
        return findings_text(self.errors, self.implied, self.warnings, self.unchecked)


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

    def error(self, problem: Problem, more: str = "") -> None:
        if (finding := Finding.of(problem, more)) not in self.findings.errors:
            self.findings.errors.append(finding)

    def warning(self, *problems: Problem | Finding) -> None:
        for finding in (x if isinstance(x, Finding) else Finding.of(x) for x in problems):
            if finding not in self.findings.warnings:
                self.findings.warnings.append(finding)

    def attempt(self, work: Callable[[], T]) -> T | InputError:
        """What `work` returns or raises. Its warnings are kept if it succeeds."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ModelWarning)
            try:
                outcome = work()
            except InputError as error:
                return error
        self.warning(*(x.message for x in caught if isinstance(x.message, ModelWarning)))
        return outcome

    def result(self, work: Callable[[], T]) -> T | None:
        """What `work` returns, or None once its error has been listed."""
        if isinstance(outcome := self.attempt(work), InputError):
            self.error(outcome)
            return None
        return outcome


def recurs(error: InputError, work: Callable[[], object]) -> bool:
    """Whether `work` meets the same error. If it does not, what it leaves out was the cause."""
    return getattr(Inquiry().attempt(work), "args", None) == error.args
