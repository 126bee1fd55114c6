"""The factors, step by step, with which the rates lead to the forecast's totals."""

from typing import Any, NamedTuple

import numpy as np

from mrjax._src.analysis.learning.cohorts import CohortStep
from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.analysis.learning.moves import Factors, Moved, balance
from mrjax._src.analysis.learning.patterns import summed_like
from mrjax._src.analysis.learning.reading import COUNTS, as_cells
from mrjax._src.analysis.learning.totals import Central
from mrjax._src.core.division import ratio
from mrjax._src.core.settings import TableOptions
from mrjax._src.data.tables.table import check

#: A region's factor stays within these bounds, so that nobody's rate of leaving becomes absurd.
_BOUNDS = 0.2, 100.0

#: An official total that is further than this factor from the learned one is of something else.
_FURTHEST = 2.0


class Trends(NamedTuple):
    """Factors by step, each on the axes (sex, age, region), and the totals that they lead to."""

    regional: np.ndarray
    national: np.ndarray
    fertility: np.ndarray
    totals: np.ndarray


def official(given: Any, history: PastCounts, forecast: Central, notes: list[str]) -> np.ndarray:
    """The nation's people at each step's end under an official projection, in total or by cell.

    Its ratio to the learned forecast is interpolated between its years, and held after the last.
    """
    table = check("national", given, TableOptions(), COUNTS._replace(keys=("year", "sex", "age")))
    cells = as_cells(table, history)
    if len(table.frame) < np.prod([len(table.labels(key)) for key in table.keys]):
        table.fail("some years lack rows that others have. Give every sex and age in each.")
    if cells.years[-1] <= history.start:
        table.fail(f"no year is after {history.start}, when the history ends. Add later ones.")
    base = history.people[-1].sum(-1, keepdims=True)
    scale = forecast.totals.sum(1) / forecast.nation.sum((1, 2, 3))
    own = np.concatenate([base[None], forecast.nation * scale[:, None, None, None]])
    years, sums = history.start + history.step * np.arange(len(own)), summed_like(cells, own)

    def between(wanted: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.apply_along_axis(lambda x: np.interp(wanted, known, x), 0, values)

    counts = cells.counts
    used = (cells.years > years[0]) & (np.append(0, cells.years[:-1]) < years[-1])
    at, ahead = np.minimum(cells.years[used], years[-1]), counts[used]
    if cells.years[used][-1] > years[-1]:  # its first year beyond the last that is wanted
        known = np.append(years[0], cells.years[used])
        ahead[-1] = between(years[-1:], known, np.concatenate([sums[:1], ahead]))[0]
    factors = ratio(ahead, between(at, years, sums))
    whole = ahead.sum((1, 2, 3)) / between(at, years, sums).sum((1, 2, 3))
    near = abs(np.log(whole + 1e-9)) < np.log(_FURTHEST) * np.maximum((at - years[0]) / 30, 0.3)
    if not near.all():
        table.fail(
            f"it has {ahead[~near][0].sum():,.0f} people in {at[~near][0]}, and the regions had "
            f"{base.sum():,.0f} in {history.start}. Give a projection of their sum, in persons."
        )
    if history.start in cells.years:
        gap = counts[cells.years == history.start].sum() / base.sum() - 1
        if abs(gap) > 0.001:
            notes.append(
                f"The national projection is {gap:+.1%} from the regions' sum in {history.start}. "
                "Its later totals are met as they stand, so migration makes up that gap."
            )
    notes.append(
        f"The sum of the regions follows {table.source} through migration"
        f"{' and fertility' * bool(cells.group.any())}."
        + f" After {at[-1]} it grows as the learned forecast does."
        * bool(at[-1] < years[-1])
    )
    factors = between(
        years[1:], np.append(years[0], at), np.concatenate([1 + 0 * sums[:1], factors])
    )
    wanted = own[1:] * factors[:, :, cells.group]
    return np.asarray(wanted if cells.group.any() else summed_like(cells, wanted))


def trends(history: PastCounts, forecast: Central, nation: np.ndarray | None = None) -> Trends:
    """Follow the forecast's totals, scaled to any given people of the `nation`."""
    people, factors, found = history.people[-1], Factors(), []
    bounds = forecast.moves.bounds(*_BOUNDS)
    if nation is None:
        nation = forecast.totals.sum(1).reshape(-1, 1, 1, 1)
    for index, (totals, whole) in enumerate(zip(forecast.totals, nation, strict=True)):
        step = CohortStep(people, forecast.vital, forecast.moves, history.step, index)
        fertility = np.ones(())

        def advance(
            factors: Factors,
            step: CohortStep = step,
            whole: Any = whole,
            fertility: Any = fertility,
        ) -> Moved:
            moved = step(factors, fertility)
            if whole.shape[1] > 1 and (children := moved.people[:, 0].sum()) > 0:
                fertility *= (
                    whole[:, 0].sum() / children
                )  # births, not migrants, fill the first age
                moved = step(factors, fertility)
            return moved

        factors, moved = balance(advance, totals[None, None], whole, factors, bounds, 1e-6)
        people = moved.people
        regional = factors.regional * np.ones((1, 1, len(totals)))
        found.append((regional, factors.national, fertility, people.sum((0, 1))))
    return Trends(*map(np.array, zip(*found, strict=True)))
