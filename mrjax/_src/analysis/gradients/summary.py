"""The number that a derivative is taken of."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core import groups
from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.core.results import ENTERING
from mrjax._src.core.settings import uncertainty
from mrjax._src.core.settings.scenarios import Selection
from mrjax._src.core.space import folded
from mrjax._src.model import summaries
from mrjax._src.model.layout import CELLS, Input
from mrjax._src.model.model import Model
from mrjax_kernels import Events, Outcome

#: What a user may give: a name, or a function of the projection's arrays.
Given = str | Callable[[Mapping[str, jax.Array]], Any]

MEASURES = get_args(uncertainty.Summary.model_fields["measure"].annotation)


class Objective(NamedTuple):
    """How a number is computed from a run.

    Attributes:
        words: What it is.
        keep: What it needs of each step, from the outcome and the step's position.
        finish: The number, from the first population, the last, and what was kept.
        events: Whether `keep` reads events.
    """

    words: str
    keep: Callable[[Outcome, Any], Any]
    finish: Callable[[Any, Any, Any], Any]
    events: bool = True


def events_of(outcome: Outcome) -> dict[str, Any]:
    """The events that a step has, each for every cell."""
    whole = outcome.population.shape
    return {
        name: jnp.broadcast_to(x, (whole[0], 1, *whole[2:]) if name in ENTERING else whole)
        for name, x in outcome.events._asdict().items()
        if x is not None
    }


def everything(model: Model, components: bool) -> Objective:
    """All of a projection's arrays, on the dimensions of a result."""
    cells = Input("count", CELLS, ["year", *model.space.labels], model.years())
    ageless = replace(cells, keys=[key for key in cells.keys if key != "age"])

    def keep(outcome: Outcome, _: Any) -> dict[str, Any]:
        return {"population": outcome.population} | (events_of(outcome) if components else {})

    def finish(base: Any, _: Any, kept: dict[str, Any]) -> dict[str, Any]:
        kept = kept | {"population": jnp.concatenate([base[None], kept["population"]])}
        kept = {name: folded(x, model.space.hidden) for name, x in kept.items()}
        return {name: (ageless if name in ENTERING else cells).shown(x) for name, x in kept.items()}

    return Objective("projection", keep, finish)


def _own(model: Model, function: Callable[..., Any]) -> Objective:
    whole = everything(model, components=True)

    def finish(*run: Any) -> Any:
        value = jnp.asarray(function(whole.finish(*run)))
        if value.size != 1 or value.dtype.kind != "f":
            raise InputError(
                f"The summary returns {value.dtype} of shape {value.shape}. Return one real "
                "number; for several, use jax.jacrev on mrjax.gradients.as_function."
            )
        return value.reshape(())

    return Objective(getattr(function, "__name__", "summary"), whole.keep, finish)


def _event(model: Model, name: str, selection: Selection, words: str) -> Objective:
    if name in ENTERING and selection.age is not None:
        raise InputError(f"The summary {name} has no age. Leave it out.")
    cells = groups.mask(model, selection, "The summary")

    def keep(outcome: Outcome, _: Any) -> Any:
        events = events_of(outcome)
        if name not in events:
            raise InputError(f"The model has no {name}. {suggest(name, ['population', *events])}")
        return (events[name] * cells.astype(events[name].dtype)).sum()

    # The last population is NaN if any step failed.
    return Objective(words, keep, lambda _, last, kept: kept.sum() + 0 * last.sum())


def _measure(model: Model, name: str, keys: Mapping[str, Any]) -> summaries.Measure:
    if name == "mean_age":
        if "age" not in model.space:
            raise InputError("The model has no age, and so no mean age. Choose another summary.")
        cells = groups.mask(model, Selection.parse(keys, "The summary"), "The summary")
        ages = np.minimum(model.space.coordinate("age"), model.space.shown.labels["age"][-1])
        middles = ages.reshape(-1, 1, 1, 1) + model.space.step / 2
        return summaries.Measure(summaries.Count(cells * middles), summaries.Count(cells))
    entry = model.settings.summaries.get(name)
    if entry is not None and (keys or entry.by is not None):
        raise InputError(
            f"summaries.{name}: a derivative is of one number, whose cells the entry alone "
            "selects. Take out `by` and any other selection."
        )
    entry = entry or uncertainty.Summary.parse({"measure": name, **keys}, "The summary")
    return summaries.requested(model.replace(summaries={"chosen": entry}))["chosen"].measure


def resolve(model: Model, summary: Given, selection: Mapping[str, Any]) -> Objective:
    """The summary that the user named, for the model's last year."""
    keys = {key: labels for key, labels in selection.items() if labels is not None}
    if callable(summary):
        if keys:
            given = ", ".join(keys)
            raise InputError(f"Your own summary selects its own cells. Leave out {given}.")
        return _own(model, summary)
    chosen = Selection.parse(keys, "The summary")
    groups.mask(model, chosen, "The summary")
    named = [f"{key} {' + '.join(getattr(chosen, key))}" for key in keys]
    words = summary.replace("_", " ") + (f" of {', '.join(named)}" if named else "")
    first, last = model.years()[[0, -1]]
    if summary in Events._fields:
        return _event(model, summary, chosen, f"{words} from {first} to {last}")
    known = [*MEASURES, "mean_age", *model.settings.summaries, *Events._fields]
    check_known([summary], known, "There is no summary")
    measure = _measure(model, summary, keys)

    def finish(_: Any, people: Any, kept: Any) -> Any:
        return jax.tree.map(lambda x: np.asarray(x, people.dtype), measure)(people)[0]

    return Objective(f"{words} in {last}", lambda outcome, _: None, finish, events=False)
