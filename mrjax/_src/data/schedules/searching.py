"""Fit each variant of a curve to a batch of schedules, and choose among the variants."""

from typing import Any, NamedTuple

import jax
import numpy as np

from mrjax._src.data.schedules.ages import Group
from mrjax._src.data.schedules.constraints import Constraints, Variant
from mrjax._src.data.schedules.families import YOUTH
from mrjax._src.data.schedules.starts import Starter, Values
from mrjax_kernels import compiled, fitting
from mrjax_kernels.curves import Ages
from mrjax_kernels.fitting import FitData, FitState, Form

#: Searches that advance together: for a few schedules, for many, and on a GPU.
_FEW, _MANY, _GPU = 4, 32, 4096

#: From this many schedules, compiling each variant on its own saves more time than it takes.
_OWN_KERNELS = 300

#: A term that lowers the loss by less than this share of the data's own size has no effect.
_NEGLIGIBLE = 1e-9

#: A larger variant is chosen only if it leaves this many degrees of freedom to judge it by.
_SPARE = 4

_advance = compiled(fitting.advance, static_argnums=0)


class VariantFit(NamedTuple):
    """One variant's fit to each schedule, in the coordinates of the largest variant."""

    place: np.ndarray
    loss: np.ndarray
    curvature: np.ndarray
    converged: np.ndarray


def _take(tree: Any, rows: Any) -> Any:
    return tree._make(None if array is None else array[rows] for array in tree)


def _score(fit: VariantFit | FitState) -> np.ndarray:
    """The loss, with a slight preference for searches that have converged."""
    return np.where(fit.converged, 1, 1 + 1e-4) * fit.loss


def data_size(loss: str, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The loss of a curve that is wrong by about its own size."""
    return (weights * observed ** {"log": 0, "poisson": 1, "squares": 2}[loss]).sum(1)


def minimise(
    form: Form, start: np.ndarray, problem: FitData, ages: Ages, most: int, width: int
) -> FitState:
    """Run every search to its end, `width` at a time. Between rounds, those that end make room."""
    search = fitting.begin(np.clip(start, problem.low, problem.high), np)
    done = 0
    while done < most and len(going := np.flatnonzero(~search.converged)):
        count = most if len(going) <= width else 8 if done == 0 else max(3, done // 3)
        count = min(count, most - done)
        chunks = np.resize(going, (-(-len(going) // width), width))
        parts = [_advance(form, _take(search, c), _take(problem, c), ages, count) for c in chunks]
        for whole, *pieces in zip(search, *parts, strict=True):
            whole[going] = np.concatenate(pieces)[: len(going)]
        done += count
    return search


class Fitter:
    """Fits the variants of one curve to a batch of schedules."""

    def __init__(
        self,
        asked: Constraints,
        observed: np.ndarray,
        weights: np.ndarray,
        groups: list[Group],
        ages: Ages,
        most: int,
    ) -> None:
        self.asked, self.ages, self.most = asked, ages, most
        self.on_device = jax.device_put(ages)
        self.form = asked.form(asked.largest)
        self.size = data_size(asked.loss, observed, weights)
        self.points = (weights > 0).sum(1)
        self.problem = FitData(observed, weights, None, None, 1e-20 * self.size)
        self.groups, self.width = groups, _FEW if len(observed) <= 4 * _FEW else _MANY
        if next(iter(self.on_device.points.devices())).platform != "cpu":
            self.width = min(_GPU, _MANY * len(observed))

    def _resting(self) -> np.ndarray:
        """Coordinates at which the optional terms are absent."""
        usual = [self.asked.family.ranges[name].usual for name in self.form.names]
        pairs = zip(self.form.names, usual, strict=True)
        return np.array([np.log(x) if name in self.form.logs else x for name, x in pairs])

    def unseen(self, data: FitData) -> dict[str, np.ndarray]:
        """For each term of youth, the schedules whose first age is too late to tell it."""
        first = np.array([group.low for group in self.groups])[(data.weights > 0).argmax(1)]
        return {
            term: first >= age for term, age in YOUTH.items() if term in self.asked.family.terms
        }

    def _settle(self, form: Form, search: FitState, problem: FitData) -> None:
        """Finish searches with their unseen terms held, as those can drift for ever at no gain."""
        held = np.zeros(search.place.shape, bool)
        for term, unseen in self.unseen(problem).items():
            held |= unseen[:, None] & np.isin(form.names, list(self.asked.family.terms[term]))
        if len(rows := np.flatnonzero(held.any(1) & ~search.converged)):
            place, own = search.place[rows], _take(problem, rows)
            low, high = (np.where(held[rows], place, bound) for bound in (own.low, own.high))
            own = own._replace(low=low, high=high)
            again = minimise(form, place, own, self.on_device, self.most, self.width)
            for whole, part in zip(search, again, strict=True):
                whole[rows] = part

    def _located(self, form: Form, start: Values) -> np.ndarray:
        """A start as coordinates, with the user's own starting values."""
        start = start | {
            n: np.full_like(start[n], x) for n, x in self.asked.start.items() if n in start
        }
        return np.stack(fitting.coordinates(form, start, np), 1)

    def _best(self, variant: Variant, starts: list[Values], data: FitData) -> VariantFit:
        """The best of the searches from each start."""
        own, count = self.asked.form(variant), len(data.exact)
        used = np.array([self.form.names.index(name) for name in own.names])
        place = np.tile(self._resting(), (len(starts) * count, 1))
        low, high = place.copy(), place.copy()
        place[:, used] = np.concatenate([self._located(own, start) for start in starts])
        low[:, used], high[:, used] = self.asked.box(own)
        shared = len(self.size) < _OWN_KERNELS
        form, run = (self.form, np.arange(place.shape[1])) if shared else (own, used)
        problem = _take(data, np.tile(np.arange(count), len(starts)))
        problem = problem._replace(low=low[:, run], high=high[:, run])
        search = minimise(form, place[:, run], problem, self.on_device, self.most, self.width)
        best = _score(search).reshape(-1, count).argmin(0) * count + np.arange(count)
        search, place = _take(search, best), place[best]
        self._settle(form, search, _take(problem, best))
        place[:, run] = search.place
        curvature = np.zeros((count, place.shape[1], place.shape[1]))
        curvature[:, run[:, None], run] = search.curvature
        return VariantFit(place, search.loss, curvature, search.converged)

    def _retry(self, variant: Variant, fit: VariantFit) -> None:
        """Search again where a fit has run into a bound, which often marks a local minimum."""
        own = self.asked.form(variant)
        place, (low, high) = fit.place[:, np.isin(self.form.names, own.names)], self.asked.box(own)
        stuck = ((place <= low) | (place >= high)) & (low < high) & (np.array(own.names) != "c")
        if len(rows := np.flatnonzero(stuck.any(1) | ~fit.converged)):
            data = _take(self.problem, rows)
            fitted = fitting.parameters(self.form, fit.place[rows].T, np)
            starts = Starter(self.asked, data, self.groups).afresh(variant, fitted)
            again = self._best(variant, starts, data)
            better = _score(again) < _score(fit)[rows]
            for whole, part in zip(fit, again, strict=True):
                whole[rows[better]] = part[better]

    def fits(self) -> dict[Variant, VariantFit]:
        """Each variant's fit, from a cold start and from the fits of the variants within it."""
        fits: dict[Variant, VariantFit] = {}
        starter = Starter(self.asked, self.problem, self.groups)
        for variant in self.asked.nested():
            starts = starter.cold(variant)
            for term in sorted(variant):
                if (smaller := variant - {term}) in fits:
                    fitted = fitting.parameters(self.form, fits[smaller].place.T, np)
                    starts += starter.extended(smaller, fitted, term)
            fits[variant] = self._best(variant, starts, self.problem)
            if len(fits) == 1 and "alpha1" in self.form.names:
                self._retry(variant, fits[variant])
        return fits

    def choose(self, fits: dict[Variant, VariantFit]) -> tuple[VariantFit, np.ndarray, np.ndarray]:
        """Each schedule's fit, its variant, and the variant that Schwarz's criterion prefers.

        A fit falls back on the preferred variant where more terms gain nothing or do not converge.
        """
        stacked = VariantFit(*(np.stack(arrays) for arrays in zip(*fits.values(), strict=True)))
        counts = np.array([self.asked.count(variant) for variant in fits])[:, None]
        spare, floor = self.points - counts, _NEGLIGIBLE * self.size
        judged = spare >= (_SPARE if self.asked.choose else 1)
        loss = np.where(judged | (counts == counts[0]), stacked.loss + floor, np.inf)
        if self.asked.choose:
            sound = stacked.converged & np.isfinite(loss)
            loss = np.where(sound | ~sound.any(0), loss, np.inf)
        # The spread is that of the best variant, by its loss for each degree of freedom.
        spread = (loss / np.maximum(spare, 1)).min(0)
        if self.asked.loss == "poisson" and self.asked.counted:
            spread = np.maximum(spread, 1)
        with np.errstate(invalid="ignore"):
            score = loss / spread + counts * np.log(np.maximum(self.points, 8))
        chosen = preferred = np.nan_to_num(score, nan=np.inf).argmin(0)
        rows = np.arange(len(floor))
        if not self.asked.choose:
            gains = stacked.converged & (loss < loss[preferred, rows] - floor)
            chosen = np.where(gains.any(0), np.where(gains, loss, np.inf).argmin(0), preferred)
        return _take(stacked, (chosen, rows)), chosen, preferred
