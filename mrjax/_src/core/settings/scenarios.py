"""The keys of `[scenarios]` and `[grids]`."""

from collections.abc import Callable
from itertools import product
from numbers import Real
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapValidator, model_validator

from mrjax._src.core.components import MEASURES
from mrjax._src.core.errors import listing
from mrjax._src.core.settings.section import Labels, Section, TableSource, listed

#: The name of the model without changes.
BASELINE = "baseline"

#: In the path of a measure, the value that it would have without the change.
CURRENT = "current"

#: One number, or a number for each of some years: linear between them and held outside.
Path = float | dict[int, float | Literal["current"]]


def is_table(amount: Any) -> bool:
    """Whether an amount is a table by year, or the name of its file, and not a number or a path."""
    named = isinstance(amount, str | PurePath) and "." in str(amount)[1:-1]
    return (named and not str(amount)[-1].isdigit()) or any(
        hasattr(amount, x) for x in ("frame", "columns", "dims")
    )


def _path(given: Any, check: Callable[[Any], Any]) -> Any:
    """Check a path here, where the message can be one for all of its forms."""
    if is_table(given):
        return given
    points = given if isinstance(given, dict) else {0: given}
    values = [x for x in points.values() if not (x == CURRENT and points is given)]
    numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in values)
    if not (points and numbers and all(str(year).lstrip("-").isdigit() for year in points)):
        raise ValueError(
            f"{given!r} is not a path. Give a number, numbers by year like "
            "{ 2020 = 1.0, 2050 = 0.8 }, or a table's file."
        )
    return check(given)


Amount = Annotated[Path, WrapValidator(_path)] | None

AMOUNTS = ("scale", "value", "total", *MEASURES)
ACTIONS = (*AMOUNTS, "reach", "off", "table", "model")


class Selection(Section):
    """Which cells something applies to; all labels of a dimension that is not named."""

    region: Labels | None = None
    """Regions or groups of regions; for migration the origins, and for pull the destinations."""
    sex: Labels | None = None
    age: Labels | None = None
    """Age groups by their lower bound, or bands like ``15-49`` and ``65+``."""
    birthplace: Labels | None = None
    status: Labels | None = None


def _aimed_at(given: Any, check: Callable[[Any], Any]) -> Any:
    if is_table(given):
        raise ValueError('an aim is not a table. Give a number, numbers by year, or "current".')
    return given if given == CURRENT else _path(given, check)


class Aim(Section):
    """A value for a summary of the population to take."""

    summary: str = "population"
    """An entry of `[summaries]`, or a measure of everyone such as ``old_age_dependency``."""
    year: int | None = None
    """The year in which to take it; by default the end of every step."""
    value: Annotated[Path | Literal["current"], WrapValidator(_aimed_at)]
    """A number, a path, or ``current``: the summary's value when the change begins."""
    by: Labels = Field(default_factory=list)
    """Dimensions, or ``year``, along which the multiplier may differ."""
    or_nearest: bool = False
    """Where the value is out of reach, take the nearest and do not refuse."""


class Change(Selection):
    """One thing done to a component."""

    scale: Amount = None
    value: Amount = None
    """The new annual rate, or for immigration the new annual count, of each chosen cell."""
    total: Amount = None
    """The people a year in all the chosen cells together, who keep their pattern."""
    total_fertility: Amount = None
    life_expectancy: Amount = None
    gross_migraproduction: Amount = None
    reach: Aim | None = None
    """Scale the chosen cells by the least that meets this aim."""
    off: bool = False
    table: TableSource = None
    """A table to use in place of the model's."""
    model: Any = None
    """Another model, or its path, to borrow the component's rates from."""
    since: int | None = None
    """The first year of a step to which the change applies."""
    before: int | None = None
    """The change applies only to steps that start before this year."""
    origin: Labels | None = None
    destination: Labels | None = None
    to_status: Labels | None = None

    def actions(self) -> list[str]:
        given = [name for name in ACTIONS if getattr(self, name) is not None]
        return [name for name in given if name != "off" or self.off]

    @model_validator(mode="after")
    def _one_action(self) -> Self:
        if len(self.actions()) != 1:
            raise ValueError(
                f"a change takes exactly one of {listing(ACTIONS)}. Give several changes as a list."
            )
        return self


Changes = Annotated[list[Change], BeforeValidator(listed)]


def _one(given: Any) -> Any:
    """A grid hands on each key's value as a list."""
    return given[0] if isinstance(given, list) and len(given) == 1 else given


class Assumptions(Section):
    """Changes to the model's rates. Those to one component apply in the order given."""

    fertility: Changes = Field(default_factory=list)
    mortality: Changes = Field(default_factory=list)
    migration: Changes = Field(default_factory=list)
    pull: Changes = Field(default_factory=list)
    immigration: Changes = Field(default_factory=list)
    emigration: Changes = Field(default_factory=list)
    net_migration: Changes = Field(default_factory=list)
    transitions: Changes = Field(default_factory=list)
    entrants: Changes = Field(default_factory=list)


class Scenario(Assumptions):
    """Changes to the baseline."""

    based_on: Labels = Field(default_factory=list)
    """Scenarios whose changes come first."""
    controls: Annotated[bool, BeforeValidator(_one)] = True
    """False frees the scenario from the table `controls`."""


def _word(amount: Any) -> str:
    if isinstance(amount, dict):
        return "{" + " ".join(f"{year}:{value}" for year, value in amount.items()) + "}"
    return str(amount)


def expand(name: str, grid: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The scenarios of a grid: every combination of the alternatives that it lists.

    A grid is written like a scenario. Any amount may be a list of alternatives, and `cross` takes
    lists of named scenarios, of which each combination gets one from every list.
    """
    axes: list[list[tuple[str, str, Any]]] = []  # for each alternative: label, key, what it adds
    for names in listed(grid.get("cross", [])):
        axes.append([(str(other), "based_on", other) for other in listed(names)])
    for key, changes in grid.items():
        for change in listed(changes) if key != "cross" else ():
            given = change if isinstance(change, dict) else {}
            amount = next((a for a in AMOUNTS if isinstance(given.get(a), list | tuple)), None)
            if amount is None:
                axes.append([("", key, change)])
                continue
            if any(map(is_table, given[amount])):
                raise ValueError(
                    f"the grid {name!r} lists tables. Put each in a scenario, and `cross` those."
                )
            label = key if amount == "scale" else f"{key}.{amount}"
            axes.append([(f"{label}={_word(x)}", key, given | {amount: x}) for x in given[amount]])
    if not all(axes) or not any(axis[0][0] for axis in axes):
        raise ValueError(f"the grid {name!r} has no alternatives. List some, as in scale = [1, 2].")
    scenarios: dict[str, dict[str, Any]] = {}
    for choice in product(*axes):
        label = f"{name}: {', '.join(label for label, _, _ in choice if label)}"
        if label in scenarios:
            raise ValueError(f"the grid {name!r} lists an alternative twice. Keep one.")
        scenarios[label] = {}
        for _, key, part in choice:
            scenarios[label].setdefault(key, []).append(part)
    return scenarios
