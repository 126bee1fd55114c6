"""`reproduction`: the children and the moves of a lifetime."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import xarray as xr

from mrjax._src.analysis.growth.krylov import eigenpair
from mrjax._src.analysis.growth.system import System, exit_rate, system_at
from mrjax._src.core import memory
from mrjax._src.core.errors import InputError
from mrjax._src.core.runtime import Device
from mrjax._src.core.settings import Method
from mrjax._src.model.measures import lifetime, people_per_woman
from mrjax._src.model.model import Model
from mrjax_kernels import Flow, Pattern, Sparse, compiled, renewal
from mrjax_kernels.renewal import Lifetime
from mrjax_kernels.status import Status

#: Up to this many states of birth, the matrices between them are given unasked.
_FEW_STATES = 256

_STATE = ("birthplace", "status", "region")

_MEANINGS = {
    "net_reproduction_rate": ("growth of the whole system from one generation to the next", "1"),
    "replacement_factor": ("multiplier on fertility that brings that growth to 1", "1"),
    "net_reproduction": ("daughters borne anywhere, by the mother's state at her birth", "1"),
    "net_reproduction_matrix": ("the same, by the daughter's state at birth too", "1"),
    "total_fertility": ("children of a woman who lives through every age in one state", "1"),
    "gross_reproduction": ("daughters among those children", "1"),
    "replacement_fertility": ("total fertility at replacement", "1"),
    "net_migraproduction": ("moves between regions in a lifetime, by state at birth", "1"),
    "net_migraproduction_matrix": ("the same, by the region that is left too", "1"),
    "gross_migraproduction": ("moves of one who lives through every age in one state", "1"),
    "net_transitions": ("changes of status in a lifetime, by state at birth", "1"),
    "net_transitions_matrix": ("the same, by the status that is left too", "1"),
    "gross_transitions": ("changes of status at one state's rates through every age", "1"),
}

_lifetime = compiled(renewal.lifetime, static_argnames=("ages", "until"))
_per_birth = compiled(renewal.per_birth, static_argnames="ages")


def _finite(system: System, arrays: Any, status: Any) -> Any:
    if status != Status.OK:
        raise InputError(
            "Some people would live for ever, so a lifetime has no total. Give every state"
            f"{'' if system.plan.ageless else ' of the open age group'} a death rate above any "
            "net in-migration."
        )
    return jax.tree.map(np.asarray, arrays)


def _newborn(system: System) -> np.ndarray:
    """Zeros for each sex and state of birth."""
    return np.zeros((system.shape[0], 1, *system.shape[2:]))


def _follow(system: System, born: np.ndarray, until: int | None = None) -> Lifetime:
    """The lifetime of `born` of each sex."""
    born, ages = _newborn(system) + born.reshape(system.shape[2:]), system.shape[1]
    return _finite(system, *_lifetime(born, system.on_device, system.plan, ages=ages, until=until))


def net_rate(system: System, matrix: np.ndarray | None = None) -> float:
    """The dominant eigenvalue of the matrix from mothers' to daughters' states at birth."""
    until = system.childbearing if system.has_mothers_apart else None

    def daughters(born: np.ndarray) -> np.ndarray:
        if matrix is not None:
            return born @ matrix
        return _follow(system, born, until).children[0].ravel()

    # States in which the base population's line is never born have no say.
    women = system.model.base[0].sum(0).ravel()
    start = daughters(women if women.any() else women + 1)
    return eigenpair(daughters, start)[0].real if start.any() else 0.0


def _isolated(system: System) -> System:
    """Each region as a closed population, in which a move is an event that leads back to it."""
    rates, regions = system.rates, system.shape[-1]
    if rates.birth_blocks or "migration" in system.plan.probabilities:
        raise InputError(
            "A region cannot be isolated where its births or moves are given by step, since those "
            "mix in the other regions' rates. Give annual rates, or do without `isolated`."
        )
    each = np.arange(regions)
    home = Sparse(np.ones((1, 1, 1, 1, regions)), Pattern.of(each, each, regions))
    moves = tuple(Flow(exit_rate(flow), home) for flow in rates.migration)
    closed = replace(rates, emigration=None, net_migration=None, reclassification=None)
    return system.at_rates(replace(closed, migration=moves, pull=None))


def _own_rates(system: System) -> xr.DataArray:
    """The net reproduction rate of each isolated region, over its statuses and birthplaces."""
    kinds, regions = system.shape[2] * system.shape[3], system.shape[4]
    runs = [_follow(system, unit.repeat(regions)).children[0] for unit in np.eye(kinds)]
    blocks = np.moveaxis(np.reshape(runs, (kinds, kinds, regions)), -1, 0)
    rates = np.linalg.eigvals(blocks).real.max(-1).reshape(1, 1, 1, 1, -1)
    return system.label(rates, ("sex", "age", "birthplace", "status"))


def _by_pairs(system: System) -> Lifetime:
    """A lifetime for each state of birth, on a first axis."""
    states = _newborn(system)[0].size
    size = memory.arrays(8, states, _newborn(system).size)
    memory.require(size, "The matrices between states", ["do without them (--no-matrices)"])
    lives = [_follow(system, unit) for unit in np.eye(states)]
    return Lifetime(*map(np.array, zip(*lives, strict=True)))


def _totals(system: System, pairs: Lifetime | None, kind: str) -> np.ndarray:
    """One kind of event over a lifetime, by sex and state at birth; of children, the first sex."""
    nobody = _newborn(system)
    counted = nobody + 1
    counted[1:] = kind != "children"
    if pairs is not None:
        return (getattr(pairs, kind) * counted).sum((2, 3, 4, 5)).T.reshape(nobody.shape)
    weights = Lifetime(nobody, nobody, nobody)._replace(**{kind: counted})
    return _finite(
        system, *_per_birth(weights, system.on_device, system.plan, ages=system.shape[1])
    )


def _matrix(system: System, pairs: np.ndarray, names: dict[str, str], by_sex: bool) -> xr.DataArray:
    """Label events by state at birth and by the dimensions `names` of the state they befall."""
    space = system.model.space
    own = [d for d in _STATE if d in space]
    values = pairs.reshape(*map(space.size, own), -1, *map(space.size, own))
    coords = {d: space.coordinate(d) for d in own} | {"sex": np.arange(space.size("sex"))}
    coords |= {names.get(d, f"_{d}"): space.coordinate(d) for d in own}
    unnamed = [f"_{d}" for d in own if d not in names]
    matrix = xr.DataArray(values, coords).sum(unnamed)
    if by_sex and "sex" in space:
        return matrix.assign_coords(sex=space.coordinate("sex")).transpose("sex", ...)
    return matrix.isel(sex=0, drop=True)


def _gross(system: System, rate: Any, name: str) -> np.ndarray:
    """A rate summed over the years of age, with the open group as wide as the others."""
    return lifetime(np.broadcast_to(rate, system.shape), system.plan, system.shape[1], name)


def _births(system: System, pairs: Lifetime | None, isolated: bool) -> dict[str, Any]:
    rates, women = system.rates, ("sex", "age")
    matrix = None if pairs is None else pairs.children[:, 0].reshape(len(pairs.children), -1)
    overall = _own_rates(system) if isolated else xr.DataArray(net_rate(system, matrix))
    variables = {
        "net_reproduction_rate": overall,
        "replacement_factor": 1 / overall.where(overall > 0),
        "net_reproduction": system.label(_totals(system, pairs, "children")[:1], women),
    }
    if pairs is not None:
        names = {d: f"child_{d}" for d in _STATE}
        variables["net_reproduction_matrix"] = _matrix(system, pairs.children, names, by_sex=False)
    if rates.fertility is not None and not system.plan.ageless:
        children = _gross(system, rates.fertility, "fertility")[:1]
        fertility = system.label(children * people_per_woman(system.model.layout), women)
        girls = 1 if rates.sex_shares is None else rates.sex_shares[:1]
        variables["total_fertility"] = fertility
        variables["gross_reproduction"] = system.label(children * girls, women)
        variables["replacement_fertility"] = fertility * variables["replacement_factor"]
    return variables


def _exits(system: System, pairs: Lifetime | None) -> dict[str, Any]:
    rates, variables = system.rates, {}
    changes = () if rates.transitions is None else (rates.transitions,)
    kinds = (
        ("migraproduction", "moves", "migration", rates.migration, {"region": "origin"}),
        ("transitions", "changes", "transitions", changes, {"status": "from_status"}),
    )
    for name, kind, field, flows, left in kinds:
        if not flows:
            continue
        variables[f"net_{name}"] = system.label(_totals(system, pairs, kind), ("age",))
        if pairs is not None:
            variables[f"net_{name}_matrix"] = _matrix(system, getattr(pairs, kind), left, True)
        if not system.plan.ageless:
            gross = _gross(system, exit_rate(*flows), field)
            variables[f"gross_{name}"] = system.label(gross, ("age",))
    return variables


def reproduction(
    model: Model,
    *,
    year: int | None = None,
    scenario: str | None = None,
    method: Method | None = None,
    isolated: bool = False,
    matrices: bool | None = None,
    device: Device | None = None,
) -> xr.Dataset:
    """Gross and net reproduction, migraproduction and changes of status, and replacement fertility.

    The other arguments are those of `stable`.

    Args:
        isolated: Give each region's one-region measures, in which death is the only way out.
        matrices: Whether to split each net measure by where its events happen; by default, for
            up to 256 states.

    Returns:
        The system's `net_reproduction_rate`, and measures by state. A net measure's `region` and
        `status` are those at birth, or at the model's first age.
    """
    with system_at(model, year, scenario, method, device) as system:
        system = _isolated(system) if isolated else system
        few = _newborn(system)[0].size <= _FEW_STATES and not isolated
        pairs = _by_pairs(system) if (few if matrices is None else matrices) else None
        variables = _exits(system, pairs)
        if system.rates.fertility is not None or system.rates.birth_blocks:
            variables = _births(system, pairs, isolated) | variables
    if not variables:
        raise InputError("The model has no fertility, migration or transitions to count. Add one.")
    return system.result(variables, _MEANINGS).assign_attrs(isolated=int(isolated))
