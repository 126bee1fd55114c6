"""What each analysis does with the parts of a model that are not fixed rates.

Rules and totals make a step depend on the population, so that it is no longer linear. An analysis
that describes the rates leaves them out, and one that divides or rewrites a projection refuses
them. What a `Treatment` does not list, the analysis follows.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.model.model import Model

#: The tables that set numbers of people or of events, whatever the rates.
TOTALS = ("controls", "observed", "special_populations")

_RULES = ("response", "reclassification")


class Treatment(NamedTuple):
    """What an analysis leaves out and what it refuses, by table or setting, and why."""

    subject: str
    reason: str
    left_out: tuple[str, ...] = ()
    refused: tuple[str, ...] = ()


LIFE_TABLE = Treatment(
    "The life table",
    "it follows people by fixed rates of dying, emigrating, moving and changing status",
    left_out=("net_migration", *_RULES, *TOTALS),
)
DEATH_RATES = Treatment("The life table", "it takes the death rates as given", left_out=TOTALS)
CRUDE_RATES = Treatment(
    "Regions.of",
    "it applies the given rates to the base population",
    left_out=("assumptions", *_RULES, *TOTALS),
)
LONG_RUN = Treatment(
    "Long-run analysis",
    "it needs fixed rates that apply to everyone",
    left_out=TOTALS,
    refused=("response",),
)
HISTORIES = Treatment(
    "A projected life history",
    "it follows people by given rates of moving, and that changes their number in another way",
    refused=("net_migration", *_RULES, *TOTALS),
)
SHRINKING = Treatment(
    "Shrinking",
    "it rewrites the rates, and these alone do not give the baseline",
    refused=(*_RULES, "forecasts", "assumptions", *TOTALS),
)
RECONSTRUCTION = Treatment(
    "Reconstruction",
    "a past period takes observed rates, by year",
    refused=("forecasts", "assumptions"),
)


def _present(model: Model, names: Iterable[str]) -> list[str]:
    return [name for name in names if name in model.tables or getattr(model.settings, name, None)]


def refuse(treatment: Treatment, names: list[str]) -> None:
    """Refuse a model that has these tables or settings, if there are any."""
    if names:
        raise InputError(
            f"{treatment.subject} cannot take a model with {listing(names)}: {treatment.reason}. "
            "Remove that for this analysis."
        )


def check_model(model: Any, caller: str) -> None:
    """Refuse anything but a `Model`."""
    if not isinstance(model, Model):
        raise InputError(f"{caller} takes a Model. Read a folder with mrjax.load first.")


def screened(model: Any, treatment: Treatment, **changes: Any) -> Model:
    """The model with those `changes` that are not None, once it is refused or warned of."""
    check_model(model, treatment.subject)
    refuse(treatment, _present(model, treatment.refused))
    if names := _present(model, treatment.left_out):
        warn(
            f"{treatment.subject} leaves out the model's {listing(names)}: {treatment.reason}.",
            code="left-out",
        )
    changes = {key: value for key, value in changes.items() if value is not None}
    return model.replace(**changes) if changes else model
