"""What a user asks of a fit: its variant, and its fixed values, bounds and starting values."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from mrjax._src.core.arguments import check_choice, check_known
from mrjax._src.core.errors import InputError, listing
from mrjax._src.data.schedules.families import Family
from mrjax_kernels.fitting import Form, Loss

#: The optional terms that a fit has.
Variant = frozenset[str]

_ROGERS_CASTRO = {"7": [], "9": ["elderly"], "11": ["retirement"], "13": ["retirement", "elderly"]}

#: How far a hump's `mu` may lie before and after the ages that its peak may have.
_MU_MARGINS = (-20, 40)


def variants(family: Family) -> dict[str, Variant]:
    """A curve's variants by name."""
    if family.name == "rogers-castro":
        plain = {name: frozenset(terms) for name, terms in _ROGERS_CASTRO.items()}
        return plain | {f"{name}+student": terms | {"student"} for name, terms in plain.items()}
    if family.name == "coale-trussell":
        return {"marital": frozenset(), "all-women": frozenset(family.optional)}
    return {str(len(family.ranges)): frozenset()}


@dataclass
class Constraints:
    """A curve with the user's demands on it, checked. The options are those of `fit_schedule`.

    Attributes:
        counted: Whether the data are counts, which vary at least as Poisson's law has it.
        abridged: Whether they are probabilities of dying over several years.
        largest: The optional terms that may be used.
        choose: Whether to keep only those that earn their place.
        limits: The user's bounds, which meet where a parameter is fixed.
    """

    family: Family
    variant: int | str
    loss: Loss
    fixed: Mapping[str, float]
    bounds: Mapping[str, Any]
    start: Mapping[str, float]
    counted: bool
    age_scale: str = "completed"
    standard: Any = None
    iterations: int = 500
    abridged: bool = False

    def __post_init__(self) -> None:
        check_choice("loss", self.loss, "poisson", "squares", "log")
        known = {"auto": frozenset(self.family.optional)} | variants(self.family)
        if str(self.variant) not in known:
            problem = f"{self.family.name} has no variant {self.variant!r}."
            raise InputError(f"{problem} Choose from {listing(known, 9)}.")
        self.largest, self.choose = known[str(self.variant)], self.variant == "auto"
        self.limits = {**self.bounds, **{name: (x, x) for name, x in self.fixed.items()}}
        for option in ("fixed", "bounds", "start"):
            for name, given in getattr(self, option).items():
                self._check(option, name, given if option == "bounds" else (given, given))
        for name in set(self.fixed) & set(self.bounds):
            raise InputError(f"{name} is both fixed and bounded. Keep one of the two.")

    def _check(self, option: str, name: str, span: Any) -> None:
        check_known([name], self.names(self.largest), f"{option}: the curve has no parameter")
        pair = isinstance(span, tuple | list) and len(span) == 2
        if not (pair and all(isinstance(x, Real) for x in span) and span[0] <= span[1]):
            wanted = "two numbers, the lower first" if option == "bounds" else "a number"
            raise InputError(f"{option}: give {name} {wanted}.")
        positive = name not in self.family.signed
        if positive and (span[0] < 0 or (span[1] == 0 and not self.family.may_vanish(name))):
            raise InputError(f"{option}: {name} must be above zero. Correct it.")
        if span[0] == span[1] and not np.isfinite(span[0]):
            raise InputError(f"{option}: {name} must be finite. Correct it.")

    def terms(self, variant: Variant) -> list[str]:
        return [t for t in self.family.terms if t in variant or t not in self.family.optional]

    def names(self, variant: Variant) -> tuple[str, ...]:
        return tuple(name for term in self.terms(variant) for name in self.family.terms[term])

    def is_fixed(self, name: str) -> bool:
        return name in self.limits and self.limits[name][0] == self.limits[name][1]

    def count(self, variant: Variant) -> int:
        """The number of parameters that are estimated."""
        return sum(not self.is_fixed(name) for name in self.names(variant))

    def nested(self) -> list[Variant]:
        """The variants to fit, each after those that it contains."""
        sizes = {term: next(iter(self.family.terms[term])) for term in self.largest}
        forced = {t for t, size in sizes.items() if self.limits.get(size, (0,))[0] > 0}
        if not self.family.smooth:  # married women and all women are not the same data
            forced = set(self.largest)
        open_terms = sorted(self.largest - forced)
        return [
            frozenset({*forced, *terms})
            for size in range(len(open_terms) + 1)
            for terms in combinations(open_terms, size)
        ]

    def form(self, variant: Variant, limited: bool = True) -> Form:
        """The coordinates of a search. A term keeps its own where the user has limited them."""
        family, names, limits = self.family, self.names(variant), self.limits if limited else {}
        logs = tuple(n for n in names if n not in family.signed and not family.may_vanish(n))
        numbers = [n for n in "2345" if family.smooth and f"a{n}" in names]
        peaked = tuple(n for n in numbers if not {f"a{n}", f"mu{n}"} & set(limits))
        return Form(family.curve, names, logs, peaked, self.loss)

    def box(self, form: Form) -> np.ndarray:
        """The lowest and the highest coordinates."""
        bounds = []
        for name in form.names:
            span = np.array(self.family.ranges[name][1:], float)
            if name.startswith("mu") and name[2:] not in form.peaked:
                span += _MU_MARGINS
            span = np.array(self.limits.get(name, span), float)
            bounds.append(np.log(np.clip(span, 1e-12, 1e12)) if name in form.logs else span)
        return np.array(bounds).T
