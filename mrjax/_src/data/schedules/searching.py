"""Fit each variant of a curve to a batch of schedules, and choose among the variants."""

from typing import Any, NamedTuple

import jax
import numpy as np

from mrjax._src.data.schedules.ages import Group, evaluation
from mrjax._src.data.schedules.constraints import Constraints, Variant
from mrjax._src.data.schedules.families import YOUTH
from mrjax._src.data.schedules.starts import Starter, Values
from mrjax_kernels import compiled, fitting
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


class Fitter:
    """Fits the variants of one curve to a batch of schedules."""

    def __init__(self, asked: Constraints, observed: Any, weights: Any, groups: list[Group]):
        self.asked, self.groups, self.form = asked, groups, asked.form(asked.largest)
        self.ages = evaluation(
            asked.family, groups, asked.age_scale, asked.standard, asked.abridged
        )
        self.on_device = jax.device_put(self.ages)
        power = {"log": 0, "poisson": 1, "squares": 2}[asked.loss]
        self.size = (weights * observed**power).sum(1)  # the loss of a curve wrong by its own size
        self.points = (weights > 0).sum(1)
        self.problem = FitData(observed, weights, None, None, 1e-20 * self.size)
        self.width = _FEW if len(observed) <= 4 * _FEW else _MANY
        if next(iter(self.on_device.points.devices())).platform != "cpu":
            self.width = min(_GPU, _MANY * len(observed))

    def _minimise(self, form: Form, start: np.ndarray, problem: FitData) -> FitState:
        """Run every search to its end, `width` at a time. Those that end make room for others."""
        search = fitting.begin(np.clip(start, problem.low, problem.high), np)
        done, most, width, ages = 0, self.asked.iterations, self.width, self.on_device
        while done < most and len(going := np.flatnonzero(~search.converged)):
            count = most if len(going) <= width else 8 if done == 0 else max(3, done // 3)
            count = min(count, most - done)
            lots = np.resize(going, (-(-len(going) // width), width))
            parts = [_advance(form, _take(search, x), _take(problem, x), ages, count) for x in lots]
            for whole, *pieces in zip(search, *parts, strict=True):
                whole[going] = np.concatenate(pieces)[: len(going)]
            done += count
        return search

    def unseen(self, data: FitData) -> dict[str, np.ndarray]:
        """For each term of youth, the schedules whose first age is too late to tell it."""
        first = np.array([group.low for group in self.groups])[(data.weights > 0).argmax(1)]
        return {term: first >= YOUTH[term] for term in self.asked.family.terms if term in YOUTH}

    def _settle(self, form: Form, search: FitState, problem: FitData) -> None:
        """Finish searches with their unseen terms held, as those can drift for ever at no gain."""
        held = np.zeros(search.place.shape, bool)
        for term, unseen in self.unseen(problem).items():
            held |= unseen[:, None] & np.isin(form.names, list(self.asked.family.terms[term]))
        if len(rows := np.flatnonzero(held.any(1) & ~search.converged)):
            place, own = search.place[rows], _take(problem, rows)
            low, high = (np.where(held[rows], place, bound) for bound in (own.low, own.high))
            again = self._minimise(form, place, own._replace(low=low, high=high))
            for whole, part in zip(search, again, strict=True):
                whole[rows] = part

    def _best(self, variant: Variant, starts: list[Values], data: FitData) -> VariantFit:
        """The best of the searches from each start."""
        own, count = self.asked.form(variant), len(data.exact)
        used = np.array([self.form.names.index(name) for name in own.names])
        usual = {name: span.usual for name, span in self.asked.family.ranges.items()}
        resting = fitting.coordinates(self.form._replace(peaked=()), usual, np)  # no optional terms
        place = np.tile(resting, (len(starts) * count, 1))
        low, high = place.copy(), place.copy()
        chosen = {name: np.full(count, x, float) for name, x in self.asked.start.items()}
        place[:, used] = np.hstack([fitting.coordinates(own, p | chosen, np) for p in starts]).T
        low[:, used], high[:, used] = self.asked.box(own)
        shared = len(self.size) < _OWN_KERNELS
        form, run = (self.form, np.arange(place.shape[1])) if shared else (own, used)
        problem = _take(data, np.tile(np.arange(count), len(starts)))
        problem = problem._replace(low=low[:, run], high=high[:, run])
        search = self._minimise(form, place[:, run], problem)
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
