"""The options that several commands take, and how their words are read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from mrjax._src.core.errors import InputError

Words = list[str] | None
Switch = Annotated[bool, Parameter(negative="")]
Output = Annotated[Path | None, Parameter(name=["--output", "-o"])]
Result = Annotated[Output, Parameter(help="The netCDF file to write the result to.")]
ModelName = Annotated[
    str, Parameter(help="A folder, a .toml file, or a built-in example: india-1970, ussr-1970.")
]
Until = Annotated[int | None, Parameter(help="The last year, in place of the model's.")]
Method = Annotated[
    Literal["exponential", "linear", "transition", "office"] | None,
    Parameter(help="The method, in place of the model's."),
]
Precision = Annotated[
    Literal["float64", "float32"],
    Parameter(help="The precision of the arithmetic and of the result."),
]
Device = Annotated[
    Literal["cpu", "gpu"] | None,
    Parameter(help="Where to run; by default a GPU, if JAX finds one."),
]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class HeldRates:
    """The rates that an analysis holds fixed, and where it runs.

    Attributes:
        year: The year whose rates hold; by default the first.
        scenario: The scenario whose rates hold; by default the baseline.
    """

    year: int | None = None
    scenario: str | None = None
    method: Method = None
    device: Device = None


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class Computing:
    """How and where an analysis runs."""

    method: Method = None
    precision: Precision = "float64"
    device: Device = None


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ChosenPeople:
    """The people of a result whom an analysis is about.

    Attributes:
        by: A dimension to keep, nativity, or none; by default region and status. May be repeated.
        groups: A grouping of regions in model.toml, or a group like south=TX,FL. May be repeated.
        age: Only these ages, like 15-64 or 65+.
        region: Only this region, or group of [groups]. May be repeated.
        status: Only this status. May be repeated.
        birthplace: Only those born here. May be repeated.
        sex: Only this sex.
        until: The last year.
    """

    by: Words = None
    groups: Words = None
    age: str | None = None
    region: Words = None
    status: Words = None
    birthplace: Words = None
    sex: str | None = None
    until: int | None = None

    def keywords(self) -> dict[str, Any]:
        """The same, as the Python functions take them."""
        return vars(self) | {"by": read_by(self.by), "groups": read_groups(self.groups)}


def given(**options: Any) -> dict[str, Any]:
    """Those of some options that were given."""
    return {name: value for name, value in options.items() if value is not None}


def read_by(words: Words) -> Words:
    """The dimensions to keep, where ``none`` stands for an empty list."""
    return [] if words == ["none"] else words


def read_groups(words: Sequence[str] | None) -> Any:
    """One grouping's name, or groups written like ``south=TX,FL``."""
    if not words or (len(words) == 1 and "=" not in words[0]):
        return words[0] if words else None
    groups: dict[str, list[str]] = {}
    for word in words:
        name, _, labels = (part.strip() for part in word.partition("="))
        if not (name and labels) or name in groups:
            raise InputError(f"{word!r} is not a new group. Write each once, like south=TX,FL.")
        groups[name] = [label.strip() for label in labels.split(",")]
    return groups


def read_pairs(
    flag: str, words: Words, example: str, read: Callable[[str], Any] = str
) -> dict[str, Any]:
    """Words like ``name=value``, with each value passed through `read`."""
    pairs = {}
    for word in words or ():
        try:
            name, value = word.split("=", 1)
            pairs[name.strip()] = read(value)
        except ValueError:
            raise InputError(f"--{flag} {word!r} will not do. Write it like {example}.") from None
    return pairs
