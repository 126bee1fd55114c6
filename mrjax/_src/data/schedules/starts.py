"""Starting values from the data.

A multiexponential curve is linear in the sizes of its terms. A term is therefore placed by trying
a grid of shapes against what the other terms leave unexplained, for all schedules in one product.
"""

from collections.abc import Iterable, Mapping
from itertools import product

import numpy as np

from mrjax._src.data.schedules.ages import Group
from mrjax._src.data.schedules.constraints import Constraints, Variant
from mrjax._src.data.schedules.families import Term
from mrjax_kernels.fitting import PIVOT, FitData, coordinates, parameters

Values = dict[str, np.ndarray]

#: For each hump: the ages of its peak, and its rates of descent and of ascent.
_SHAPES = {
    "labour": (np.r_[15:31:1.5, 32, 35, 39, 43], (0.05, 0.1, 0.2), (0.2, 0.45, 1.2)),
    "retirement": (np.r_[52:78:2.5], (0.1, 0.4), (0.15, 0.4, 1.0)),
    "student": (np.r_[16:24:0.75], (0.5, 1.2), (0.8, 2.5)),
    "accident": (np.r_[17:36:2.0], (0.04, 0.1, 0.25), (0.25, 0.6)),
    "births": (np.r_[17:40:1.5], (0.1, 0.2, 0.5), (0.07, 0.15, 0.4)),
    "marriage": (np.r_[15:50:1.5], (0.05, 0.15, 0.4), (0.1, 0.25, 0.6)),
}

#: The least that a term starts at, as a share of the lowest rate that the data can show.
_SEED = 0.02


def _shape(term: Term, p: Mapping[str, np.ndarray], x: np.ndarray) -> np.ndarray:
    """A term of size one at the ages `x`; a hump's `mu` is here the age of its peak."""
    names = list(term)
    values = [np.asarray(p[name])[..., None] for name in names[1:]]
    if len(values) == 3:
        alpha, peak, rise = values
        return np.exp(
            -alpha * (x - peak) - alpha / rise * np.expm1(np.minimum(rise * (peak - x), 40))
        )
    if names[0] == "a4":
        return np.exp(values[0] * (x - PIVOT))
    return np.exp(-values[0] * x) if values else np.ones_like(x)


class Starter:
    """Makes starting values for a batch of schedules."""

    def __init__(self, asked: Constraints, problem: FitData, groups: list[Group]) -> None:
        self.asked, self.terms = asked, asked.family.terms
        self.observed, self.seen = problem.observed, problem.weights > 0
        self.ages = np.array([g.low + (g.width - 1) / 2 for g in groups])
        self.least = np.where(self.observed > 0, self.observed, np.inf).min(1)
        self.weights = problem.weights
        if asked.loss == "log" or (asked.loss == "poisson" and asked.family.deaths):
            power = 2 if asked.loss == "log" else 1
            self.weights = self.weights / np.maximum(self.observed, self.least[:, None]) ** power

    def _usual(self, variant: Variant) -> Values:
        ranges = self.asked.family.ranges
        return {name: np.array(float(ranges[name].usual)) for name in self.asked.names(variant)}

    def _finished(self, variant: Variant, p: Values) -> Values:
        """Parameters for every schedule, from the heights and peak ages in `p`."""
        form = self.asked.form(variant, limited=False)._replace(logs=())
        return parameters(form, [np.broadcast_to(p[n], len(self.least)) for n in form.names], np)

    def _ageing(self) -> tuple[np.ndarray, np.ndarray]:
        """The slope of the log rates over the older half of the ages, and their value at 80."""
        weights = (self.observed > 0) * ((self.ages >= np.median(self.ages)) + 1e-6)
        x, y = self.ages - PIVOT, np.log(np.maximum(self.observed, self.least[:, None]))
        weights = weights / weights.sum(1, keepdims=True)
        centred = x - (weights @ x)[:, None]
        slope = (weights * centred * y).sum(1) / ((weights * centred**2).sum(1) + 1e-9)
        slope = np.clip(slope, 0.04, 0.16)
        return slope, np.exp((weights * y).sum(1) - slope * (weights @ x))

    def _placed(self, p: Values, present: Iterable[str], new: str) -> Values:
        """`p` with the best shape for a new term, and the best sizes for all."""
        names, present = list(self.terms[new]), list(present)
        if new in _SHAPES:
            peak, alpha, rise = np.array(list(product(*_SHAPES[new]))).T
            grid = dict(zip(names[1:], (alpha, peak, rise), strict=True))
        else:
            grid = {names[1]: np.geomspace(*self.terms[new][names[1]][1:], 12)[1:]}
        tried = _shape(self.terms[new], grid, self.ages)
        basis = np.zeros((len(self.least), len(present), len(self.ages)))
        for row, term in enumerate(present):
            basis[:, row] = _shape(self.terms[term], p, self.ages)
        weighted = basis * self.weights[:, None]
        gram = weighted @ basis.transpose(0, 2, 1)
        inverse = np.linalg.inv(gram + np.eye(len(present)) * (gram * 1e-8 + 1e-200))
        sizes = inverse @ (weighted @ self.observed[..., None])
        left = self.observed - (sizes.transpose(0, 2, 1) @ basis)[:, 0]
        shared = weighted.reshape(-1, len(self.ages)) @ tried.T
        shared = shared.reshape(*basis.shape[:2], len(tried))
        absorbed, whole = inverse @ shared, self.weights @ tried.T**2
        own = whole - np.einsum("smc,smc->sc", shared, absorbed) + 1e-6 * whole.max(1)[:, None]
        pull = (self.weights * left) @ tried.T
        size = pull / (own + 1e-200)
        best, rows = np.argmax(size * abs(pull), 1), np.arange(len(size))
        size = np.maximum(size[rows, best], 0)
        others = sizes[..., 0] - absorbed[rows, :, best] * size[:, None]
        p = p | {name: values[best] for name, values in grid.items()}
        for term, value in zip([*present, new], [*others.T, size], strict=True):
            p[next(iter(self.terms[term]))] = np.maximum(value, _SEED * self.least)
        return p

    def _others(self, variant: Variant) -> list[Values]:
        """Starts for the curves that are not multiexponential."""
        usual, name = self._usual(variant), self.asked.family.name
        if name == "brass":
            return [usual, usual | {"alpha": np.array(-1.5)}]
        if name == "coale-trussell":
            usual["M"] = self.observed.max(1) / 0.35
            later = {"a0": np.array(18.0), "k": np.array(1.3), "m": np.array(2.0)}
            return [usual, usual | later | {"M": usual["M"] * 5}] if variant else [usual]
        slope, old = self._ageing()
        first = np.maximum(self.observed[:, 0], self.least) * self.seen[:, 0] * (self.ages[0] < 5)
        usual |= {"G": old * np.exp(-PIVOT * slope), "H": np.exp(slope), "D": 2 * self.least}
        usual["A"] = np.clip(first / 8, self.least / 2, 0.3)
        return [usual, usual | {"E": np.array(2.0), "F": np.array(30.0), "B": np.array(0.2)}]

    def cold(self, variant: Variant, **shapes: np.ndarray) -> list[Values]:
        """Starts that owe nothing to another fit, with any `shapes` in place of the usual."""
        if not self.asked.family.smooth:
            return [self._finished(variant, p) for p in self._others(variant)]
        p, terms = self._usual(variant) | shapes, self.asked.terms(variant)
        if self.asked.family.deaths:
            p["lambda4"] = self._ageing()[0]
        present = [term for term in terms if term not in _SHAPES]
        for term in (term for term in terms if term in _SHAPES):
            p = self._placed(p, present, term)
            present.append(term)
        return [self._finished(variant, p)]

    def _by_peaks(self, variant: Variant, fitted: Values) -> Values:
        form = self.asked.form(variant, limited=False)._replace(logs=())
        return dict(zip(form.names, coordinates(form, fitted, np), strict=True))

    def afresh(self, variant: Variant, fitted: Values) -> list[Values]:
        """A fit with its childhood term placed anew, and a cold start whose one is nearly flat."""
        others = [term for term in self.asked.terms(variant) if term != "childhood"]
        mended = self._placed(self._by_peaks(variant, fitted), others, "childhood")
        slow = np.array(3 * self.terms["childhood"]["alpha1"].low)
        return [self._finished(variant, mended), *self.cold(variant, alpha1=slow)]

    def extended(self, smaller: Variant, fitted: Values, new: str) -> list[Values]:
        """Starts that add a term to the fit of a smaller variant."""
        p = self._by_peaks(smaller, fitted)
        bases = [p]
        if new == "student":  # the labour force hump may have taken the students' place
            later = {"mu2": np.maximum(p["mu2"] + 3, 24), "lambda2": np.array(0.3)}
            bases.append(p | later)
        present = self.asked.terms(smaller)
        return [self._finished(smaller | {new}, self._placed(p, present, new)) for p in bases]
