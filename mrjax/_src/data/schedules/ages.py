"""Age groups, and the points at which a curve is evaluated to average it over them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mrjax._src.core.ages import usual_gap
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.errors import InputError
from mrjax._src.core.labels import AgeGroup, age_label
from mrjax._src.data.schedules.families import Family
from mrjax._src.data.schedules.standards import standard_for
from mrjax_kernels.curves import Ages, Curve, Parameters, schedule

#: An open group is followed to this age, and for ten years at least.
_OLDEST = 110

#: Those in an open group thin out by a Gompertz law with this slope and modal age at death.
_SLOPE, _MODE = 0.1, 85

#: The years that the last point of an open group stands for, in a death rate.
_FOR_EVER = 1e4


class Group(NamedTuple):
    """An age group. The width of an open one is what it counts for in a gross rate."""

    low: int
    width: int
    open: bool = False

    def __str__(self) -> str:
        return age_label(self.low, AgeGroup(*self).span[1])


def groups_of(labels: Iterable[AgeGroup], last_open: bool = False) -> list[Group]:
    """The group of each label. One that states no width reaches the next, or has the usual one."""
    labels = list(labels)
    lows = sorted({label.low for label in labels})
    gaps = {low: later - low for low, later in pairwise(lows)}
    usual = usual_gap(lows, 1)
    groups = []
    for low, width, is_open in labels:
        width = width or min(gaps.get(low, usual), usual)
        groups.append(Group(low, width, is_open or (last_open and low == lows[-1])))
    return groups


def evaluation(
    family: Family,
    groups: Sequence[Group],
    age_scale: str = "completed",
    standard: Any = None,
    abridged: bool = False,
) -> Ages:
    """What the kernels need to give a curve's value in each group.

    With `abridged` it is the mean hazard over the group's width, as a life table's q implies.
    """
    groups = [group._replace(open=False) for group in groups] if abridged else groups
    check_choice("age_scale", age_scale, "completed", "exact")
    if age_scale == "exact" and not family.smooth:
        raise InputError(f"{family.name} is defined by whole years of age. Remove `age_scale`.")
    offsets, shares = np.zeros(1), np.ones(1)
    if age_scale == "exact":
        nodes, weights = np.polynomial.legendre.leggauss(5)
        offsets, shares = (nodes + 1) / 2, weights / 2
    years = [range(g.low, max(_OLDEST, g.low + 10) if g.open else g.low + g.width) for g in groups]
    parts = [np.add.outer(own, offsets).ravel() for own in years]
    points = np.concatenate(parts)
    ages = Ages(points, standard=standard_for(family, points, standard))
    if len(points) == len(groups):
        return ages
    owner = np.repeat(np.arange(len(groups)), [len(part) for part in parts])
    member = (owner[:, None] == np.arange(len(groups))).astype(float)
    spans = np.resize(shares, len(points))
    endless = np.array([group.open for group in groups])[owner]
    if family.deaths and not abridged:
        earlier = np.triu(owner[:, None] == owner, 1) * spans[:, None]
        spans = np.where(endless & (np.diff(owner, append=-1) != 0), _FOR_EVER, spans)
        return ages._replace(weights=member, earlier=earlier, spans=spans)
    lows = np.array([group.low for group in groups])[owner]
    died = np.exp(_SLOPE * (points - _MODE)) - np.exp(_SLOPE * (lows - _MODE))
    member *= (spans * np.exp(-died * endless))[:, None]
    return ages._replace(weights=member / member.sum(0))


def curve_values(curve: Curve, p: Parameters, ages: Ages) -> np.ndarray:
    """A curve's value in each group, by NumPy. Where it overflows it is not finite."""
    with np.errstate(all="ignore"):
        return np.asarray(schedule(curve, p, ages))
