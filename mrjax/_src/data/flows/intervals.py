"""Conversion between moves counted over intervals of different lengths."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.sparse.linalg import expm_multiply

from mrjax._src.core import memory
from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, warn
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.tables import PAIR, ROUNDING, Tidy, distinct, pair_rows, read, read_moves
from mrjax._src.data.keyed import cell, labels_at, numbered

#: How far published probabilities of staying and of moving may add up to other than one.
_PRINTED = 1e-3

#: The logarithm's series is used where no region loses more than this share.
_SERIES_BELOW = 0.4

#: Below this error in every probability, a matrix is that of its rates.
_EMBEDDED = 1e-9


def _probabilities(table: Tidy, population: Tidy | None) -> Tidy:
    """The share of each origin's people who are in each other region at the interval's end."""
    stays = (table.frame["origin"] == table.frame["destination"]).to_numpy()
    by_origin = [*table.layers, "origin"]
    everyone = table.sum(by_origin).at(table.frame)
    if table.value == "probability":
        if (off := stays & (table.values > 0) & (abs(everyone - 1) > _PRINTED)).any():
            table.fail("staying and moving do not add up to 1. Give them among survivors.", off)
        return table.only(~stays)
    if "exposure" in table.frame:
        everyone = table.frame["exposure"].to_numpy()
    elif not (stays & (table.values > 0)).any():
        if population is None:
            table.fail("counts need those who stayed, or the `population`. Give either.")
        everyone = table.people_at(population)
    elif (lacking := np.isnan(table.only(stays).sum(by_origin).at(table.frame, np.nan))).any():
        table.fail("this origin has no row for those who stayed, as others do. Add it.", lacking)
    if (empty := (everyone == 0) & (table.values > 0)).any():
        table.fail("there are movers, but no people. Correct one of the two.", empty)
    return table.holding(ratio(table.values, everyone), "probability").only(~stays)


def _closed(moves: np.ndarray) -> np.ndarray:
    """Moves with minus their sum on the diagonal."""
    return moves - np.diag(moves.sum(1))


def _after(rates: np.ndarray, years: float) -> np.ndarray:
    """The probabilities that constant rates give."""
    generator = _closed(rates) * years
    if len(rates) > 500 and np.count_nonzero(rates) < 0.05 * rates.size:
        return expm_multiply(sparse.csr_array(generator), np.eye(len(rates)))
    return linalg.expm(generator)


def _logarithm(moved: np.ndarray, place: str) -> np.ndarray:
    change = _closed(moved)
    if moved.sum(1).max() < _SERIES_BELOW:
        factor = sparse.csr_array(change) if np.mean(change != 0) < 0.05 else change
        total, power, order = change.copy(), change, 1
        while abs(power).max() > 1e-14 * order:
            power, order = -(factor @ power), order + 1
            total += power / order
        return total
    matrix = np.eye(len(moved)) + change
    roots = linalg.eigvals(matrix)
    if ((roots.real < ROUNDING) & (abs(roots.imag) < ROUNDING)).any():
        raise InputError(
            f"{place}: so many move that no constant rates give these probabilities, or come near "
            'them. Use them as they are, with method = "transition" and a step of their length.'
        )
    return linalg.logm(matrix).real


def _rates(moved: np.ndarray, years: float, place: str) -> tuple[np.ndarray, float]:
    """Rates between the listed pairs, and the largest error in the probabilities that they give.

    Where the logarithm has negative rates or rates for unlisted pairs, those are dropped, and each
    origin's others are scaled to keep its rate of leaving.
    """
    logarithm = _logarithm(moved, place) / years
    rates = np.where(moved > 0, np.maximum(logarithm, 0), 0)
    rates *= ratio(np.maximum(-logarithm.diagonal(), 0), rates.sum(1))[:, None]
    return rates, float(abs(_after(rates, years) - np.eye(len(moved)) - _closed(moved)).max())


def _converted(
    moves: np.ndarray, years: float | None, to: float | None, factor: float, place: str
) -> tuple[np.ndarray, float]:
    """One matrix over another interval, where None stands for rates; and its error."""
    if (years or 0) > (to or 0):
        moves = moves / factor
    if years and moves.sum(1).max() > 1 + ROUNDING:
        raise InputError(
            f"{place}: an origin's movers{' over the `factor`' * (factor < 1)} come to "
            f"{moves.sum(1).max():.4g} of its people. Correct them."
        )
    if years and to and to % years == 0:
        stay = np.eye(len(moves))
        result, error = np.linalg.matrix_power(stay + _closed(moves), int(to // years)), 0.0
    else:
        rates, error = _rates(moves, years, place) if years else (moves, 0.0)
        result = _after(rates, to) if to else rates
    np.fill_diagonal(result, 0)
    return result * (factor if (to or 0) > (years or 0) else 1), error


def _read(migration: Any, years: float | None, to: float | None, population: Any) -> Tidy:
    table = read("migration", migration)
    if any(span is not None and not 0 < span < np.inf for span in (years, to)):
        raise InputError("`years` and `to` are intervals above zero. Correct them.")
    if (table.value == "rate") != (years is None):
        table.fail(
            "rates are per year, and probabilities and counts are over an interval. Give `years` "
            "for the latter only."
        )
    if years is None and to is None:
        table.fail("these are annual rates already, as are wanted. Leave them as they are.")
    if years is None:
        return read_moves("migration", table)
    return _probabilities(table, None if population is None else read("population", population))


def convert_interval(
    migration: Any,
    *,
    years: float | None = None,
    to: float | None = None,
    factor: float = 1.0,
    population: Any = None,
) -> Estimate:
    """Convert answers to "where did you live n years ago" to another interval, or to rates.

    Moves are assumed to be a Markov process with constant rates: someone who has just moved is as
    likely to move again as anyone in that region. Each age, sex and year is converted on its own.
    The finding ``interval`` has the error with which the rates give back each matrix.

    Args:
        migration: Probabilities, rates, or counts of people by their region at both ends. Counts
            need the stayers, an `exposure` of people at the start, or the `population`.
        years: The interval of the probabilities or counts.
        to: The interval of the probabilities wanted. By default the result is annual rates.
        factor: The movers found over the longer interval, as a share of those that the shorter
            one implies. Below one, it allows for movers who return.
        population: The people at the interval's start.
    """
    table = _read(migration, years, to, population)
    if not 0 < factor <= 1:
        raise InputError(f"The factor is {factor}. Give a share above 0 and at most 1.")
    if not table.values.any():
        table.fail("nobody moves, so there is nothing to convert. Give some flows.")
    regions = distinct([table], *PAIR)
    layers = numbered(table.frame, table.layers)[1]
    size = memory.arrays(10 + memory.TABLE_ARRAYS * len(layers) * bool(to), len(regions) ** 2)
    memory.require(size, "Converting the interval", ["convert to rates", "merge regions or ages"])
    layer, origin, destination = table.index(layers, regions)
    value, frames, errors = "probability" if to else "rate", [], []
    for n in range(len(layers)):
        moves, rows = np.zeros((len(regions),) * 2), layer == n
        moves[origin[rows], destination[rows]] = table.values[rows]
        place = f"{table.source}, {cell(layers, n)}" if table.layers else table.source
        result, error = _converted(moves, years, to, factor, place)
        frames.append(pair_rows(result, regions, labels_at(layers, n), value))
        errors.append(error)
    found = layers.assign(error=errors, exact=np.array(errors) <= _EMBEDDED)
    before, after = (f"{x:g}-year probabilities" if x else "annual rates" for x in (years, to))
    returns = f", but for a factor of {factor:g} for those who return" if factor < 1 else ""
    method = (
        f"{table.source} was converted from {before} to {after}, assuming constant rates that do "
        f"not depend on earlier moves{returns}."
    )
    if not found["exact"].all():
        problem = (
            f"No constant rates give {(~found['exact']).sum()} of its {len(found)} matrices "
            f"exactly; those used miss a probability by at most {max(errors):.2g}."
        )
        warn(f"{table.source}: {problem}", code="interval-inexact")
        method += f" {problem}"
    return Estimate({"migration": pd.concat(frames)}, method, interval=found)
