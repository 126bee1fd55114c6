"""The dominant eigenvalue of a system, its two vectors, and the eigenvalue that comes next."""

from typing import NamedTuple, NoReturn

import numpy as np

from mrjax._src.analysis.growth.krylov import ROUGHLY, Product, eigenpair
from mrjax._src.analysis.growth.system import Mothers, System
from mrjax._src.core.errors import InputError, warn
from mrjax_kernels import Status, compiled, renewal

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


def _reached(product: Product, start: np.ndarray) -> np.ndarray:
    """The cells to which some chain of products leads from those marked in `start`."""
    while not start.all() and (more := (product(start.astype(float)) > 0) & ~start).any():
        start = start | more
    return start


def _refuse_defective() -> NoReturn:
    raise InputError(
        "The population has no stable form that can be computed: either it dies out, or one part "
        "feeds another that grows at the same rate, with no way back, so that the total outgrows "
        "every exponential. Add the return flow, or analyse the parts apart."
    )


def _dominant(product: Product, start: np.ndarray) -> tuple[float, np.ndarray, complex | None]:
    """The dominant eigenvalue in `start`, its vector adding up to one, and the runner-up."""
    root, vector, runner_up = eigenpair(product, start)
    vector = vector.real / (vector.real.sum() or 1)
    if abs(root.imag) > TIE or -vector[vector < 0].sum() > _NOISE:
        _refuse_defective()
    vector = np.maximum(vector, 0)  # what is negative is the search's rounding
    return root.real, vector / vector.sum(), runner_up


def _second_of_few(matrix: np.ndarray, ratio: float, occupied: np.ndarray) -> complex:
    values = np.linalg.eigvals(matrix[np.ix_(occupied, occupied)])
    values = np.delete(values, np.argmin(abs(values - ratio)))
    if not len(values):
        return 0j
    largest = values[abs(values) >= abs(values).max() * (1 - TIE)]
    angles = abs(np.angle(largest))
    return complex(largest[np.argmin(np.where(angles > TIE, angles, np.inf))])  # the longest cycle


def _second(product: Product, found: Spectrum, runner_up: complex | None) -> complex:
    """The largest eigenvalue that is left once the dominant one is taken out."""

    def deflated(x: np.ndarray) -> np.ndarray:
        return product(x) - found.ratio * (found.value @ x) * found.share

    start = np.random.default_rng(0).random(len(found.share)) * found.occupied
    if runner_up is None:
        runner_up, vector, _ = eigenpair(deflated, start, np.abs, ROUGHLY)
        start = vector.real
    if abs(runner_up) < found.ratio * (1 - 100 * ROUGHLY):
        return runner_up
    return eigenpair(deflated, start, np.abs, TIE / 100).root


def _solve(block: System | Mothers, base: np.ndarray) -> Spectrum:
    occupied, valued = _reached(block.forward, base > 0), np.ones(len(base), bool)
    ratio, share, runner_up = _dominant(block.forward, base)
    # Ones wherever the stable population lives give tied parts their due values, and spare the
    # search the parts that do not lead there.
    inhabited = (share > _NOISE * share.max()).astype(float)
    root, value, _ = _dominant(block.backward, inhabited)
    if root > ratio * (1 + TIE) and not occupied.all():  # a part where nobody lives grows faster
        valued = occupied
        root, value, _ = _dominant(lambda x: block.backward(x) * occupied, inhabited)
    overlap = value @ share
    if overlap < _LEAST_OVERLAP * value[occupied].max() or not abs(root - ratio) < _NOISE * ratio:
        _refuse_defective()
    found = Spectrum(ratio, share, value / overlap, ratio, occupied, valued)
    if (alone := _of_one_class(block, found)) is None:
        return found
    if isinstance(block, System) and block.small:
        return alone._replace(second=_second_of_few(block.matrix, ratio, occupied))
    return alone._replace(second=_second(block.forward, alone, runner_up))


def _of_one_class(block: System | Mothers, found: Spectrum) -> Spectrum | None:
    """The vectors with exact zeros where no path leads from or to the dominant class.

    None if more than one class of cells has the dominant eigenvalue.
    """
    weight = found.share * found.value
    member = np.arange(len(weight)) == np.argmax(weight)
    share = found.share * _reached(block.forward, member)
    value = found.value * _reached(block.backward, member)
    if value @ share < 1 - _NOISE:
        return None
    return found._replace(share=share / share.sum(), value=value * share.sum() / (value @ share))


def _through_mothers(system: System, base: np.ndarray) -> Spectrum | None:
    """The spectrum from the mothers' block, unless the open age group may have a say in it."""
    mothers = Mothers(system)
    if not base[: mothers.size].any():
        return None
    found = _solve(mothers, base[: mothers.size])
    oldest = np.zeros(system.shape)
    oldest[:, -1] = 1
    open_survival = system.linearise(0, oldest.ravel()).values[:, -1].max()
    if open_survival > min(abs(found.second), found.ratio * (1 - 1e-3)):
        return None

    def padded(x: np.ndarray, rest: bool = False) -> np.ndarray:
        return np.pad(x, (0, len(base) - len(x)), constant_values=rest)

    first = system.advance(padded(found.share)).reshape(system.shape)[:, :1] / found.ratio
    ages = system.shape[1]
    people, status = _all_ages(first, system.on_device, system.plan, ages=ages, ratio=found.ratio)
    if status != Status.OK:
        _refuse_defective()
    share = np.asarray(people).ravel()
    return found._replace(
        share=share / share.sum(),
        value=padded(found.value) * share.sum(),
        occupied=padded(found.occupied),
        valued=padded(found.valued, True),
    )


def require_births(system: System) -> None:
    """Refuse a population with ages that cannot renew itself."""
    if not system.plan.ageless and not system.childbearing:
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
    found = _through_mothers(system, base) if system.has_mothers_apart else None
    found = found or _solve(system, base)
    if not abs(system.advance(found.share) / found.ratio - found.share).sum() < _NOISE:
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
        leader, example = space.peak(weight), space.peak(apart)
        warn(
            "The system is not connected both ways. The growth rate is that of its fastest part, "
            f"the {np.count_nonzero(weight):,} state(s) around {leader}. Of the other "
            f"{apart.sum():,}, such as {example}, {empty.sum():,} get nobody from it and have a "
            "stable share of zero. Analyse the parts apart for their own rates.",
            code="reducible-system",
        )


def warn_of_structure(system: System, found: Spectrum) -> None:
    """Say what the result means where the system is periodic or disconnected."""
    angle = abs(np.angle(found.second))
    if found.tied and angle > 1e-6:
        warn(
            "The system is periodic: its composition goes round in cycles, one of them "
            f"{2 * np.pi / angle * system.plan.step:.4g} years long, and never settles. The "
            "growth rate and the stable population are the trend about which it swings.",
            code="periodic-system",
        )
    elif found.tied:
        warn(
            "The system has parts that never mix and grow at the same rate. Their stable shares "
            "depend on the base population, and sensitivities are averages over the parts.",
            code="separate-systems",
        )
    else:
        _warn_of_parts(system, found)
    if not found.valued.all():
        warn(
            "A part of the system in which nobody ever lives would grow faster than the rest. It "
            "is left out: its reproductive values are missing, and sensitivities ignore it.",
            code="empty-subsystem",
        )
    if not system.plan.ageless and not found.share.reshape(system.shape)[:, 0].any():
        warn(
            "Births dwindle faster than the open age group does, so the stable population is that "
            "group alone. Check fertility, and the group's death rate.",
            code="open-age-dominates",
        )
