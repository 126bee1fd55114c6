"""The keys of `[response]` and `[reclassification]`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from mrjax._src.core.errors import suggest
from mrjax._src.core.settings.section import Section, TableSource, listed

#: The keys that each built-in rule takes.
_KEYS = {"gravity": {"exponent", "by", "weight"}, "sheppard": {"exponent", "by", "within"}}


def _rule(given: Any) -> Any:
    if not callable(given) and str(given) not in _KEYS:
        raise ValueError(f"there is no rule {given!r}. {suggest(str(given), _KEYS)}")
    return given


def _shares(given: Any) -> Any:
    """Check shares here, where the message can be one for both of their forms."""
    for share in given.values() if isinstance(given, dict) else [given]:
        if isinstance(share, bool) or not isinstance(share, int | float) or not 0 <= share <= 1:
            raise ValueError(f"{share!r} will not do. Give a share from 0 to 1, or one by region.")
    return given


Shares = Annotated[float | dict[str, float], BeforeValidator(_shares)]
Group = Literal["sex", "age", "birthplace", "status"]


class Response(Section):
    """How rates depend on the current population."""

    rule: Annotated[Literal["gravity", "sheppard"] | Callable[..., Any], BeforeValidator(_rule)]
    """A built-in rule, or in Python a function ``rule(people, base, year, **parameters)``."""
    exponent: float = Field(1.0, ge=-10, le=10)
    """A destination's pull is its share of the population, over its base share, to this power."""
    by: Annotated[list[Group], BeforeValidator(listed)] = []
    """Dimensions whose groups each respond to their own numbers, and not to everybody's."""
    weight: Shares = 1.0
    """For gravity: the part of the base rates to each destination that responds."""
    within: Shares = 0.0
    """For sheppard: the part of each region's movers who stay inside it in the base year."""
    parameters: dict[str, float] = {}
    """For a function: numbers that it is given by name."""

    @model_validator(mode="after")
    def _fits_rule(self) -> Self:
        name, keys = "a function", {"parameters"}
        if isinstance(self.rule, str):
            name, keys = f"the {self.rule} rule", _KEYS[self.rule]
        for key in sorted(self.model_fields_set - keys - {"rule"}):
            raise ValueError(f"{name} does not take `{key}`. Remove it.")
        if 1 in (self.within.values() if isinstance(self.within, dict) else [self.within]):
            raise ValueError("with `within` at 1, nobody would leave a region. Lower it.")
        return self


class Reclassification(Section):
    """How places change from one region to another."""

    table: TableSource = None
    """Shares by `origin` and `destination`, as an annual `rate` or a step's `probability`."""
    origin: str | None = None
    """In place of a table: the one region that loses places."""
    destination: str | None = None
    """The region that gains them."""
    rate: float | None = Field(None, ge=0)
    """The annual rate at which it does."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key is not None for key in (self.origin, self.destination, self.rate)]
        if not all(given) if self.table is None else any(given):
            raise ValueError("give either `table`, or all of `origin`, `destination` and `rate`.")
        return self
