"""The curves by name: their terms, their parameters and the values that these may take."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, listing
from mrjax_kernels import curves


class Range(NamedTuple):
    """A parameter's usual value, and the bounds that a fit keeps it within by default.

    For a hump's `a` and `mu` they describe its height and the age of its peak, and for `a4` the
    term's value at age 80.
    """

    usual: float
    low: float
    high: float


Term = Mapping[str, Range]

#: A term's multiplier, which comes first among its parameters.
_SIZE = Range(0.0, 0.0, inf)

#: The terms of youth, each with the age from which data no longer tell its size and shape.
YOUTH = {"childhood": 15, "accident": 30}


@dataclass(frozen=True)
class Family:
    """A curve.

    Attributes:
        terms: The parameters of each of its terms.
        deaths: Whether it describes mortality.
    """

    name: str
    curve: curves.Curve
    terms: Mapping[str, Term]
    deaths: bool = False

    #: Parameters that may be of either sign; the others are positive, or zero if `_SIZE`.
    signed = ("mu2", "mu3", "mu5", "lambda4", "alpha", "m")

    @property
    def optional(self) -> list[str]:
        """The terms that it can do without."""
        return [t for t in self.terms if t in ("retirement", "elderly", "student", "nuptiality")]

    @property
    def smooth(self) -> bool:
        """Whether it is defined between whole ages."""
        return self.curve in (curves.multiexponential, curves.childbearing)

    @property
    def ranges(self) -> dict[str, Range]:
        return {name: span for term in self.terms.values() for name, span in term.items()}

    def may_vanish(self, parameter: str) -> bool:
        """Whether a parameter is a multiplier that may be zero."""
        return parameter == "level" or self.ranges[parameter].low == 0

    def check_parameters(self, given: Collection[str], source: str) -> None:
        """Refuse parameters that the curve lacks, or that leave a term incomplete."""
        known = [*self.ranges, *([] if self.deaths else ["level"])]
        check_known(given, known, f"{source}: {self.name} has no parameter")
        used = [t for t in self.terms if t not in self.optional or set(self.terms[t]) & set(given)]
        if missing := [p for name in used for p in self.terms[name] if p not in given]:
            raise InputError(f"{source}: {self.name} also needs {listing(missing)}. Add them.")


def _hump(n: int, alpha: Range, peak: Range, rise: Range) -> Term:
    return {f"a{n}": _SIZE, f"alpha{n}": alpha, f"mu{n}": peak, f"lambda{n}": rise}


_MIGRATION = {
    "childhood": {"a1": _SIZE, "alpha1": Range(0.1, 0.005, 2)},
    "labour": _hump(2, Range(0.1, 0.005, 1.5), Range(23, 12, 45), Range(0.4, 0.05, 5)),
    "retirement": _hump(3, Range(0.3, 0.02, 1.5), Range(63, 48, 80), Range(0.3, 0.05, 3)),
    "elderly": {"a4": _SIZE, "lambda4": Range(0.06, 0.005, 0.5)},
    "student": _hump(5, Range(0.8, 0.25, 4), Range(19, 15, 25), Range(1.2, 0.3, 5)),
    "constant": {"c": _SIZE},
}
_MORTALITY = {
    "childhood": {"a1": _SIZE, "alpha1": Range(1.5, 0.1, 8)},
    "accident": _hump(2, Range(0.1, 0.005, 1.5), Range(22, 12, 45), Range(0.4, 0.05, 3)),
    "senescence": {"a4": _SIZE, "lambda4": Range(0.09, 0.01, 0.3)},
    "constant": {"c": _SIZE},
}
_BIRTHS = {"births": _hump(2, Range(0.2, 0.01, 1.5), Range(27, 14, 45), Range(0.15, 0.03, 3))}
_UNIONS = {"marriage": _hump(2, Range(0.2, 0.005, 2), Range(25, 12, 60), Range(0.3, 0.04, 3))}
_HELIGMAN_POLLARD = {
    "childhood": {
        "A": Range(0.002, 1e-7, 0.6),
        "B": Range(0.02, 1e-7, 2),
        "C": Range(0.12, 0.005, 1),
    },
    "accident": {"D": Range(0.0005, 0, 0.5), "E": Range(8, 0.3, 80), "F": Range(21, 12, 50)},
    "senescence": {"G": Range(5e-5, 1e-10, 0.05), "H": Range(1.1, 1.01, 1.3)},
}
_BRASS = {"logit": {"alpha": Range(0, -6, 3), "beta": Range(1, 0.1, 5)}}
_COALE_TRUSSELL = {
    "marital": {"M": Range(0.8, 0, inf), "m": Range(0.8, -2, 8)},
    "nuptiality": {"a0": Range(14, 5, 30), "k": Range(0.7, 0.1, 4)},
}

FAMILIES = {
    family.name: family
    for family in (
        Family("rogers-castro", curves.multiexponential, _MIGRATION),
        Family("multiexponential-mortality", curves.multiexponential, _MORTALITY, deaths=True),
        Family("multiexponential-fertility", curves.childbearing, _BIRTHS),
        Family("multiexponential-marriage", curves.multiexponential, _UNIONS),
        Family("heligman-pollard", curves.heligman_pollard, _HELIGMAN_POLLARD, deaths=True),
        Family("brass", curves.brass, _BRASS, deaths=True),
        Family("coale-trussell", curves.coale_trussell, _COALE_TRUSSELL),
    )
}


def family_named(name: str, source: str) -> Family:
    """The curve of that name."""
    check_known([name], FAMILIES, f"{source}: there is no curve")
    return FAMILIES[name]
