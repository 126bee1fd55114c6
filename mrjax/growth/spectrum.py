"""The dominant eigenvalue of a system, its two vectors, and the eigenvalue that comes next."""

from typing import NamedTuple, NoReturn

import numpy as np

from mrjax.errors import InputError, warn
from mrjax.growth.krylov import Product, eigenpair
from mrjax.growth.system import Mothers, System, reached
from mrjax_kernels import compiled, renewal

#: Eigenvalues that agree this closely count as equal.
TIE = 1e-9

#: The least overlap of the two dominant vectors. Below it the eigenvalue is all but defective.
_LEAST_OVERLAP = 1e-5

#: The most that a vector may miss its equation by, or be negative by, as a share of its sum.
_NOISE = 1e-6

_all_ages = compiled(renewal.all_ages, static_argnames="ages")


class Spectrum(NamedTuple):
    """The long run of a system from its base population.

    Attributes:
        ratio: The dominant eigenvalue.
        share: Its right vector, which adds up to one.
        value: Its left vector, whose product with `share` is one.
        second: The other eigenvalue of greatest modulus.
        occupied: The cells that the base population or its descendants reach.
        valued: The cells in which `value` is defined.
    """

    ratio: float
    share: np.ndarray
    value: np.ndarray
    second: complex
    occupied: np.ndarray
    valued: np.ndarray

    @property
    def tied(self) -> bool:
        """Whether another eigenvalue is as large, so that the start is never forgotten."""
        return abs(self.second) > self.ratio * (1 - TIE)


def _refuse_defective() -> NoReturn:
    raise InputError(
        "The population has no stable form that can be computed: either it dies out, or one part "
        "feeds another that grows at the same rate, with no way back, so that the total outgrows "
        "every exponential. Add the return flow, or analyse the parts apart."
    )


def dominant(product: Product, start: np.ndarray) -> tuple[float, np.ndarray]:
    """The dominant eigenvalue that `start` reaches, and its vector, which adds up to one."""
    root, vector = eigenpair(product, start)
    vector = vector.real / (vector.real.sum() or 1)
    if abs(root.imag) > TIE or -vector[vector < 0].sum() > _NOISE:
        _refuse_defective()
    vector = np.maximum(vector, 0)  # what is negative is the search's rounding
    return root.real, vector / vector.sum()


def _second_of_few(product: Product, ratio: float, occupied: np.ndarray) -> complex:
    units = np.eye(len(occupied))[occupied]
    values = np.linalg.eigvals(np.array([product(unit)[occupied] for unit in units]))
    values = np.delete(values, np.argmin(abs(values - ratio)))
    if not len(values):
        return 0j
    largest = values[abs(values) >= abs(values).max() * (1 - TIE)]
    angles = abs(np.angle(largest))
    return complex(largest[np.argmin(np.where(angles > TIE, angles, np.inf))])  # the longest cycle


def _second(product: Product, found: Spectrum) -> complex:
    """The largest eigenvalue that is left once the dominant one is taken out."""

    def deflated(x: np.ndarray) -> np.ndarray:
        return product(x) - found.ratio * (found.value @ x) * found.share

    start = np.random.default_rng(0).random(len(found.share)) * found.occupied
    second, vector = eigenpair(deflated, start, np.abs, 1e-6)
    if abs(second) > found.ratio * (1 - 1e-4):
        second, _ = eigenpair(deflated, vector.real, np.abs, 1e-11)
    return second


def _solve(block: System | Mothers, base: np.ndarray, few: bool) -> Spectrum:
    occupied, valued = reached(block.forward, base > 0), np.ones(len(base), bool)
    ratio, share = dominant(block.forward, base)
    # Ones wherever the stable population lives give tied parts their due values, and spare the
    # search the parts that do not lead there.
    lasting = (share > _NOISE * share.max()).astype(float)
    root, value = dominant(block.backward, lasting)
    if root > ratio * (1 + TIE) and not occupied.all():  # a part where nobody lives grows faster
        valued = occupied
        root, value = dominant(lambda x: block.backward(x) * occupied, lasting)
    overlap = value @ share
    if overlap < _LEAST_OVERLAP * value[occupied].max() or not abs(root - ratio) < _NOISE * ratio:
        _refuse_defective()
    found = Spectrum(ratio, share, value / overlap, 0j, occupied, valued)
    if few:
        found = found._replace(second=_second_of_few(block.forward, ratio, occupied))
    else:
        found = found._replace(second=_second(block.forward, found))
    return found if found.tied else _with_exact_zeros(block, found)


def _with_exact_zeros(block: System | Mothers, found: Spectrum) -> Spectrum:
    """Zero the cells that the dominant class does not reach, and those that do not reach it."""
    weight = found.share * found.value
    certain = weight >= 1e-3 * weight.max()
    share = found.share * reached(block.forward, certain)
    value = found.value * reached(block.backward, certain)
    return found._replace(share=share / share.sum(), value=value * share.sum() / (value @ share))


def _through_mothers(system: System, base: np.ndarray, open_survival: float) -> Spectrum | None:
    """The spectrum from the mothers' block, unless the open age group may have a say in it."""
    mothers = Mothers(system)
    if not base[: mothers.size].any():
        return None
    found = _solve(mothers, base[: mothers.size], few=False)
    if open_survival > min(abs(found.second), found.ratio * (1 - 1e-3)):
        return None

    def padded(x: np.ndarray, rest: bool = False) -> np.ndarray:
        return np.pad(x, (0, len(base) - len(x)), constant_values=rest)

    first = system.forward(padded(found.share)).reshape(system.shape)[:, :1] / found.ratio
    people = _all_ages(
        first, system.on_device, system.plan, ages=system.shape[1], ratio=found.ratio
    )
    share = np.asarray(people).ravel()
    return found._replace(
        share=share / share.sum(),
        value=padded(found.value) * share.sum(),
        occupied=padded(found.occupied),
        valued=padded(found.valued, True),
    )


def require_births(system: System) -> None:
    """Refuse a population with ages that cannot renew itself."""
    if not system.plan.ageless and not len(system.fertile_ages):
        raise InputError(
            "Nobody is born in this model, so its population has no stable form. Add fertility; "
            "or, for the population that its entrants or immigrants sustain, use "
            "stationary_population or mrjax stable --stationary."
        )


def spectrum(system: System, base: np.ndarray) -> Spectrum:
    """Solve for the long run of the flat population `base`."""
    require_births(system)
    if not base.any():
        system.model.tables["population"].fail("there is nobody in it. Add the base population.")
    oldest = np.zeros(system.shape)
    oldest[:, -1] = 1
    trial = system.linearise(base, oldest.ravel())
    found = None
    if not (system.small or system.plan.ageless) and system.fertile_ages[-1] < system.shape[1] - 2:
        found = _through_mothers(system, base, trial.values[:, -1].max())
    found = found or _solve(system, base, system.small)
    if not abs(system.forward(found.share) / found.ratio - found.share).sum() < _NOISE:
        _refuse_defective()
    return found


def _warn_of_parts(system: System, found: Spectrum) -> None:
    """Say which states the growth rate does not speak for."""
    space, shape = system.model.space, system.shape
    weight = (found.share * found.value).reshape(shape).sum((0, 1, 2), keepdims=True)
    peopled = found.occupied.reshape(shape).any((0, 1, 2), keepdims=True)
    apart = peopled & (weight == 0)
    if apart.any():
        empty = apart & (found.share.reshape(shape).sum((0, 1, 2), keepdims=True) == 0)
        leader, example = (
            space.cell(np.unravel_index(np.argmax(x), x.shape), x.shape) for x in (weight, apart)
        )
        warn(
            "The system is not connected both ways. The growth rate is that of its fastest part, "
            f"the {np.count_nonzero(weight):,} state(s) around {leader}. Of the other "
            f"{apart.sum():,}, such as {example}, {empty.sum():,} get nobody from it and have a "
            "stable share of zero. Analyse the parts apart for their own rates."
        )


def warn_of_structure(system: System, found: Spectrum) -> None:
    """Say what the result means where the system is periodic or disconnected."""
    angle = abs(np.angle(found.second))
    if found.tied and angle > 1e-6:
        warn(
            "The system is periodic: its composition goes round in cycles, one of them "
            f"{2 * np.pi / angle * system.plan.step:.4g} years long, and never settles. The "
            "growth rate and the stable population are the trend about which it swings."
        )
    elif found.tied:
        warn(
            "The system has parts that never mix and grow at the same rate. Their stable shares "
            "depend on the base population, and sensitivities are averages over the parts."
        )
    else:
        _warn_of_parts(system, found)
    if not found.valued.all():
        warn(
            "A part of the system in which nobody ever lives would grow faster than the rest. It "
            "is left out: its reproductive values are missing, and sensitivities ignore it."
        )
    if not system.plan.ageless and not found.share.reshape(system.shape)[:, 0].any():
        warn(
            "Births dwindle faster than the open age group does, so the stable population is that "
            "group alone. Check fertility, and the group's death rate."
        )
