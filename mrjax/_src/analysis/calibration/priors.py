"""Normal priors, as sparse linear forms of a vector of the unknowns and then their groups' means.

In a hierarchy, a value is a common mean, plus an effect for each of its groups, plus its own. The
spread of each kind of effect is estimated, under a half-normal prior.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mrjax._src.analysis.calibration.unknowns import PULL, Unknown, Unknowns
from mrjax._src.core import groups
from mrjax._src.core.errors import InputError, suggest
from mrjax._src.model.model import Model

#: The `sd` of a hierarchy of logarithms that states none.
_USUAL_SD = 0.5


class Term(NamedTuple):
    """The rows of ``matrix @ vector`` are independent and normal about zero.

    Attributes:
        matrix: Sparse, by (row, entry of the vector).
        scale: Their standard deviation, or if that is estimated, the scale of its prior.
        name: What an estimated standard deviation is called; None if it is given.
    """

    matrix: Any
    scale: float
    name: str | None = None


@dataclass(frozen=True)
class Priors:
    """The priors at some standard deviations, and the weight of the likelihood beside them.

    Attributes:
        size: The length of the vector, with the means.
        terms: The priors.
        sds: The standard deviation of each.
        proper: Whether every unknown has one.
        widening: What the likelihood's variances are multiplied by, for a poor fit.
    """

    size: int
    terms: list[Term]
    sds: np.ndarray
    proper: bool
    widening: float = 1.0

    @cached_property
    def precision(self) -> Any:
        """The inverse covariance, as a sparse matrix."""
        parts = (x.matrix.T @ x.matrix / sd**2 for x, sd in zip(self.terms, self.sds, strict=True))
        return sum(parts, sparse.csr_array((self.size, self.size))).tocsr()

    @property
    def estimated(self) -> np.ndarray:
        """Which terms' standard deviations are."""
        return np.array([term.name is not None for term in self.terms], bool)

    def renewed(self, vector: np.ndarray, informed: np.ndarray) -> "Priors":
        """MacKay's step toward the mode of each log standard deviation's marginal posterior.

        `informed` is how many of each term's rows the observations determine.
        """
        squares = np.array([((term.matrix @ vector) ** 2).sum() for term in self.terms])
        scales, now = np.array([term.scale for term in self.terms]), self.sds**2
        sds = np.sqrt((squares + now) / (np.maximum(informed, 0) + now / scales**2))
        return replace(self, sds=np.where(self.estimated, np.minimum(sds, 3 * self.sds), self.sds))


def _members(model: Model, unknown: Unknown, key: str) -> np.ndarray:
    """The group of each of an unknown's free values, or -1."""
    source, dims = f"unknowns.{unknown.name}.hierarchy", list(unknown.coords)
    cells = np.argwhere(unknown.places >= 0)
    if key in dims and len(dims) > 1:
        return cells[:, dims.index(key)]
    place = next((dim for dim in ("region", "origin", "destination") if dim in dims), None)
    known = [*(model.settings.groups if place else ()), *(dims if len(dims) > 1 else ())]
    if place is None or key not in known:
        remedy = suggest(key, known) if known else "Write true, or define it under [groups]."
        raise InputError(f"{source}: {key!r} does not group its values. {remedy}")
    names, inside = groups.membership(model, key)
    own = groups.group_of_each(unknown.coords[place], names, inside, source)
    return own[cells[:, dims.index(place)]]


def priors_of(unknowns: Unknowns) -> Priors:
    """The priors that the unknowns' keys state. Pull is relative, so unless held its mean is 1."""
    model, size, proper = unknowns.projector.model, unknowns.size, True
    forms: list[tuple[Any, Any, Any, float, str | None]] = []  # rows, columns, values, and a term's

    def effects(columns: np.ndarray, scale: float, name: str | None) -> None:
        forms.append((np.arange(len(columns)), columns, np.ones(len(columns)), scale, name))

    for unknown in unknowns.each:
        keys, free, values = (
            unknown.keys,
            unknown.free,
            unknowns.projector.parameters[unknown.target],
        )
        floating = unknown.name == PULL and not ((unknown.slots < 0) & (values != 0)).any()
        if keys.hierarchy is None:
            proper &= keys.sd is not None
            if keys.sd is not None:
                effects(free, keys.sd, None)
            elif floating:
                forms.append((0 * free, free, np.full(len(free), 1 / len(free)), 1e-4, None))
            continue
        source = f"unknowns.{unknown.name}"
        if len(free) < 2:
            raise InputError(f"{source}: a hierarchy needs several values. Say what they are `by`.")
        if keys.sd is None and unknown.additive:
            raise InputError(f"{source}: give `sd`, for how far it may move in its own units.")
        scale, rows = keys.sd or _USUAL_SD, np.arange(len(free))
        levels = [(None, 0 * free)] * (not floating)
        own = [(rows, free, np.ones(len(free)))]
        for key, members in [*levels, *((k, _members(model, unknown, k)) for k in keys.hierarchy)]:
            present, index = np.unique(members[members >= 0], return_inverse=True)
            own.append((rows[members >= 0], size + index, -np.ones(len(index))))
            effects(size + np.arange(len(present)), scale, key and f"{unknown.name}_sd_{key}")
            size += len(present)
        row, column, value = map(np.concatenate, zip(*own, strict=True))
        forms.append((row, column, value, scale, f"{unknown.name}_sd"))
    terms = [
        Term(sparse.csr_array((value, (row, column)), (row.max(initial=0) + 1, size)), scale, name)
        for row, column, value, scale, name in forms
    ]
    sds = np.array([term.scale / (2 if term.name else 1) for term in terms])
    return Priors(size, terms, sds, proper)
