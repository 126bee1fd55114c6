"""The problems that only a run would meet: in groups, scenarios, uncertainty and the method."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

from mrjax._src.analysis.checking.findings import Inquiry
from mrjax._src.analysis.checking.keys import at, blamed, remove
from mrjax._src.core import groups
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.settings.linked import plain
from mrjax._src.core.settings.scenarios import BASELINE
from mrjax._src.model.drivers import COMPONENTS
from mrjax._src.model.model import Model
from mrjax._src.model.scenarios.assembly import forecasts, variants
from mrjax._src.run import summaries
from mrjax._src.run.deterministic import run
from mrjax._src.run.ensemble import randomness
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Wanted
from mrjax_kernels import Rates

#: The scenarios that are projected on trial.
_MOST_TRIALS = 20

#: The component that each table gives, where the names differ.
_COMPONENTS = {
    "migration": ("migration", "pull"),
    "pool_departures": ("migration", "pull"),
    "survivorship": ("mortality", "migration", "pull", "transitions"),
    "birth_blocks": ("fertility",),
}


def _peeled(
    model: Model, keys: dict[str, Any], work: Callable[[Model], Any], inquiry: Inquiry
) -> Any:
    """What `work` gives, once each key that it refuses has been listed and taken out."""
    while isinstance(found := inquiry.attempt(lambda: work(model.replace(**keys))), InputError):
        inquiry.error(found)
        place = blamed(keys, found)
        if place is None or len(place) < 2:
            return None
        if place[0] == "uncertainty":
            _without_shocks(keys["uncertainty"], [place[1]])
        elif (
            isinstance(changes := at(keys, place[:3]), list) and place[0] == "scenarios" and changes
        ):
            del changes[0]  # the message does not say which; if it was another, it comes again
        else:
            remove(keys, place[: 3 if place[0] == "scenarios" else 2])
    return found


def _without_shocks(uncertainty: dict[str, Any], names: list[str]) -> None:
    for name in names:
        uncertainty.pop(name, None)
        for shock in (shock for shock in uncertainty.values() if isinstance(shock, dict)):
            shock.get("correlated_with", {}).pop(name, None)


def _sound_groups(model: Model, keys: dict[str, Any], inquiry: Inquiry) -> Model:
    """The model with all regions in place of each group that names an unknown one."""
    faulty = []
    for grouping, members in keys.get("groups", {}).items():
        for name, regions in members.items():
            alone = copy(model)
            alone.settings = model.settings.model_copy(
                update={"groups": {grouping: {name: regions}}}
            )
            found = inquiry.attempt(partial(groups.membership, alone, grouping))
            if isinstance(found, InputError):
                inquiry.error(found)
                members[name] = ["*"]
                faulty.append(grouping)
    for shock in (x for x in keys.get("uncertainty", {}).values() if isinstance(x, dict)):
        shock["within"] = {k: v for k, v in shock.get("within", {}).items() if k not in faulty}
    return (
        model.replace(groups=keys["groups"] if "region" in model.space else {}) if faulty else model
    )


def _without_lost(keys: dict[str, Any], inquiry: Inquiry) -> None:
    """Take out what refers to components whose tables are faulty, since it could not be judged."""
    lost = [c for name in inquiry.lost for c in _COMPONENTS.get(name, (name,)) if c in COMPONENTS]
    entries = [*keys.get("scenarios", {}).values(), *keys.get("grids", {}).values()]
    entries += [keys.get("uncertainty", {}), keys.get("forecasts", {})]
    if named := sorted({name for name in lost for entry in entries if name in entry}):
        inquiry.findings.unchecked.append(f"the scenarios and uncertainty of {', '.join(named)}")
    _without_shocks(keys.get("uncertainty", {}), lost)
    keys["grids"] = {n: grid for n, grid in keys.get("grids", {}).items() if not {*lost} & {*grid}}
    keys["forecasts"] = {} if lost else keys.get("forecasts", {})
    for scenario in keys.get("scenarios", {}).values():
        for component in lost:
            scenario.pop(component, None)


def _scenarios(
    model: Model, keys: dict[str, Any], fitted: Any, inquiry: Inquiry
) -> dict[str, Rates]:
    """The rates of the baseline, and of each scenario as far as it is sound."""
    named = {"scenarios": keys.get("scenarios", {}), "grids": {}}
    found = variants(model.replace(scenarios={}, grids={}), fitted)
    for name in list(named["scenarios"]):
        if name in named["scenarios"]:
            found |= (
                _peeled(model, named, partial(variants, fitted=fitted, names=[name]), inquiry) or {}
            )
    for name, grid in keys["grids"].items():
        one = model.replace(scenarios=named["scenarios"], grids={name: grid})
        rates = inquiry.attempt(partial(variants, one, fitted))
        if isinstance(rates, InputError):
            inquiry.error(rates)
        else:
            found |= rates
    return found


def _can_fail(model: Model) -> bool:
    """Whether a step could be refused. The exponential method carries any rates of its own."""
    settings = model.settings
    return bool(
        settings.method != "exponential"
        or settings.open_age == "stationary"
        or "age" not in model.space
        or {"net_migration", "controls", "observed", "special_populations"} & set(model.tables)
    )


def _trials(model: Model, rates: dict[str, Rates], inquiry: Inquiry) -> None:
    """Project each scenario, to meet any rates that the method cannot carry."""
    runtime, totals = Runtime.choose(), Wanted(False, tuple(model.space.labels), None)
    if not _can_fail(model):
        with runtime.active():
            found = inquiry.attempt(Job(model, rates, runtime).plan)
        if isinstance(found, InputError):
            inquiry.error(found)
        return
    if len(rates) > _MOST_TRIALS:
        inquiry.findings.unchecked.append(
            f"whether the method can carry the last {len(rates) - _MOST_TRIALS:,} scenarios"
        )
    for name in list(rates)[:_MOST_TRIALS]:
        job = Job(model, {name: rates[name]}, runtime)
        if isinstance(outcome := inquiry.attempt(partial(run, job, totals, 1, False)), InputError):
            inquiry.error(outcome)
            if name == BASELINE:  # the scenarios would only fail as it did
                return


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
    fitted = _peeled(model, {"forecasts": keys["forecasts"]}, forecasts, inquiry) or {}
    rates = _scenarios(model, keys, fitted, inquiry)
    shocks = {"uncertainty": keys.get("uncertainty", {})}
    _peeled(model, shocks, partial(_uncertainty, rates=rates, fitted=fitted), inquiry)
    _peeled(model, {"summaries": keys.get("summaries", {})}, summaries.requested, inquiry)
    if inquiry.lost or "population" in inquiry.damaged:
        inquiry.findings.unchecked.append("whether the method can carry the rates")
    else:
        _trials(model.replace(summaries={}), rates, inquiry)
