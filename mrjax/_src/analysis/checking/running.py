"""The problems that only a run would meet: in groups, scenarios, uncertainty and the method."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mrjax._src.analysis.checking.findings import Inquiry, recurs
from mrjax._src.analysis.checking.keys import Place, faulty_groups, without
from mrjax._src.core.components import COMPONENTS, tables_of
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.linked import plain
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model import summaries
from mrjax._src.model.model import Model
from mrjax._src.model.scenarios.variants import forecasts, variants
from mrjax._src.run.deterministic import run
from mrjax._src.run.doubts import Doubts
from mrjax._src.run.ensemble import randomness
from mrjax._src.run.job import Job
from mrjax._src.run.measuring import of_the_whole
from mrjax._src.run.recording import Wanted
from mrjax_kernels import Rates

#: The scenarios that are projected on trial.
_MOST_TRIALS = 20


def _entries(keys: dict[str, Any], first: str = "") -> list[Place]:
    """The places that can be taken out singly: a scenario's changes, or a section's entries."""
    section, entries = next(iter(keys.items()))
    if section != "scenarios":
        return [(section, name) for name in entries]
    return [
        (section, name, key, *index)
        for name in sorted(entries, key=lambda name: name != first)
        for key, given in entries[name].items()
        for index in (np.ndindex(len(given)) if isinstance(given, list) else [()])
    ]


def _sound_entries(
    model: Model,
    keys: dict[str, Any],
    work: Callable[[Model], Any],
    inquiry: Inquiry,
    first: str = "",
) -> Any:
    """What `work` gives, once each entry that it refuses has been listed and taken out."""

    def run(keys: dict[str, Any]) -> Any:
        return work(model.replace(**keys))

    while isinstance(found := inquiry.attempt(partial(run, keys)), InputError):
        for place in _entries(keys, first):
            rest = _without_shock(keys, place[1]) if "uncertainty" in keys else without(keys, place)
            if not recurs(found, partial(run, rest)):
                found.key = found.key or ".".join(map(str, place[:3]))
                keys |= rest
                inquiry.error(found)
                break
        else:
            inquiry.error(found)
            return None
    return found


def _without_shock(keys: dict[str, Any], name: str) -> dict[str, Any]:
    """The keys without one component's shocks, and without the others' correlations with them."""
    shocks = {other: x for other, x in keys.get("uncertainty", {}).items() if other != name}
    for other, shock in shocks.items():
        if isinstance(shock, dict) and name in shock.get("correlated_with", ()):
            shocks[other] = without(shock, ("correlated_with", name))
    return keys | {"uncertainty": shocks}


def _sound_groups(model: Model, keys: dict[str, Any], inquiry: Inquiry) -> Model:
    """The model with all regions in place of each group that names an unknown one."""
    faulty = faulty_groups(keys, model.space.labels.get("region", ()), inquiry)
    for grouping, name in faulty:
        keys["groups"][grouping][name] = ["*"]
        for shock in (x for x in keys.get("uncertainty", {}).values() if isinstance(x, dict)):
            shock.get("within", {}).pop(grouping, None)
    return (
        model.replace(groups=keys["groups"] if "region" in model.space else {}) if faulty else model
    )


def _without_lost(keys: dict[str, Any], inquiry: Inquiry) -> None:
    """Take out what refers to components whose tables are faulty, since it could not be judged."""
    lost = [name for name in COMPONENTS if inquiry.lost & {*tables_of(name)}]
    lost += ["mortality", "migration", "transitions"] * ("survivorship" in inquiry.lost)
    lost += ["pull"] * ("migration" in lost)
    entries = [*keys.get("scenarios", {}).values(), *keys.get("grids", {}).values()]
    entries += [keys.get(section) or {} for section in ("assumptions", "uncertainty", "forecasts")]
    if named := sorted({name for name in lost for entry in entries if name in entry}):
        inquiry.findings.unchecked.append(f"the scenarios and uncertainty of {', '.join(named)}")
    keys["grids"] = {n: grid for n, grid in keys.get("grids", {}).items() if not {*lost} & {*grid}}
    keys["forecasts"] = {} if lost else keys.get("forecasts", {})
    for component in lost:
        keys |= _without_shock(keys, component)
        for scenario in keys.get("assumptions") or {}, *keys.get("scenarios", {}).values():
            scenario.pop(component, None)


def _scenarios(
    model: Model, keys: dict[str, Any], fitted: Any, inquiry: Inquiry
) -> dict[str, Rates]:
    """The rates of the baseline, and of each scenario as far as it is sound."""
    named = {"scenarios": keys.get("scenarios", {}), "grids": {}}
    found = variants(model.replace(scenarios={}, grids={}), fitted)
    for name in list(named["scenarios"]):
        alone = partial(variants, fitted=fitted, names=[name])
        found |= _sound_entries(model, named, alone, inquiry, name) or {}
    for name, grid in keys["grids"].items():
        one = model.replace(scenarios=named["scenarios"], grids={name: grid})
        found |= inquiry.result(partial(variants, one, fitted)) or {}
    return found


def _trials(model: Model, rates: dict[str, Rates], inquiry: Inquiry) -> None:
    """Project each scenario, to meet rates that the method cannot carry, and a run's doubts."""
    runtime, totals = Runtime.choose(backend=None), Wanted(False, tuple(model.space.labels), None)
    if len(rates) > _MOST_TRIALS:
        inquiry.findings.unchecked.append(
            f"the projections of the last {len(rates) - _MOST_TRIALS:,} scenarios"
        )
    tried = dict(list(rates.items())[:_MOST_TRIALS])
    doubts = Doubts(Job(model, tried, runtime))
    for name in tried:
        job = Job(model, {name: rates[name]}, runtime)
        if inquiry.result(partial(run, job, totals, 1, False, doubts)) is None and name == BASELINE:
            break  # the scenarios would only fail as it did
    if not inquiry.damaged:  # or the doubts would be of values that were filled in
        inquiry.result(partial(doubts.tell, of_the_whole(doubts.job)))


def _uncertainty(model: Model, rates: dict[str, Rates], fitted: Any) -> None:
    job = Job(model, rates, Runtime.choose())
    if model.settings.uncertainty.whole_persons:
        randomness.check_whole_persons(job)
    randomness.drivers(job, fitted, 1)


def check_run(model: Model, inquiry: Inquiry) -> None:
    """List what a run of the model, with its scenarios and with draws, would be refused for."""
    start, step, keys = model.settings.start, model.space.step, plain(model.settings)
    if isinstance(years := inquiry.attempt(model.years), InputError):
        (inquiry.warning if model.settings.until is None else inquiry.error)(years)
        model = model.replace(until=start + step)
    model = _sound_groups(model, keys, inquiry)
    _without_lost(keys, inquiry)
    fitted = _sound_entries(model, {"forecasts": keys["forecasts"]}, forecasts, inquiry) or {}
    assumed, alone = (
        {"assumptions": keys.get("assumptions") or {}},
        partial(variants, fitted=fitted, names=[]),
    )
    _sound_entries(model.replace(scenarios={}, grids={}), assumed, alone, inquiry)
    model = model.replace(**assumed)
    rates = _scenarios(model, keys, fitted, inquiry)
    drawn = partial(_uncertainty, rates=rates, fitted=fitted)
    shocks = {"uncertainty": keys.get("uncertainty", {})}
    _sound_entries(model.replace(posterior={}), shocks, drawn, inquiry)
    if keys.get("posterior") and not inquiry.lost:
        inquiry.result(partial(randomness.posterior, Job(model, rates, Runtime.choose()), 1))
    _sound_entries(model, {"summaries": keys.get("summaries", {})}, summaries.requested, inquiry)
    if inquiry.lost or "population" in inquiry.damaged:
        inquiry.findings.unchecked.append("whether the method can carry the rates")
    else:
        _trials(model.replace(summaries={}), rates, inquiry)
