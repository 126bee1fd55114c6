"""Gross migration in one step, and the factors that give it a wanted balance.

Arrays are by (sex, age at the step's end, region). A region's factor `k` multiplies its attraction
and divides its rates of leaving; the nation's does the same for moves across the border. Of all
changes that reach a given net migration, that one departs least from the gross flows.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

_TINY = 1e-300


class Moved(NamedTuple):
    """The people after a step's moves, and the movers."""

    people: np.ndarray
    in_migrants: np.ndarray
    out_migrants: np.ndarray
    immigrants: np.ndarray
    emigrants: np.ndarray


@dataclass(frozen=True)
class Moves:
    """Hazards and arrivals over a whole step.

    Attributes:
        leaving: The hazard of moving to another region.
        emigration: The hazard of moving abroad.
        attraction: Each destination's weight.
        immigrants: The people who arrive from abroad.
        links: A sparse matrix of each origin's ties to each destination. None is a pool.
        linear: Whether hazards are shares of the people, as they are in a model without age.
    """

    leaving: np.ndarray
    emigration: np.ndarray
    attraction: np.ndarray
    immigrants: np.ndarray
    links: Any = None
    linear: bool = False

    def times(self, regional: Any, national: Any = 1.0) -> "Moves":
        """The moves under the regions' factors and the nation's."""
        both = regional * national
        return replace(
            self,
            leaving=self.leaving / regional,
            emigration=self.emigration / both,
            attraction=self.attraction * regional,
            immigrants=self.immigrants * both,
        )

    def bounds(self, low: float, high: float) -> tuple[Any, float]:
        """Bounds on regions' factors. Without age, no more than a quarter may leave in a year."""
        most = (self.leaving + self.emigration).max((0, 1), keepdims=True)
        return np.clip(4 * most, low, 1) if self.linear else low, high

    def ages(self, which: slice) -> "Moves":
        names = ("leaving", "emigration", "attraction", "immigrants")
        return replace(self, **{name: getattr(self, name)[:, which] for name in names})

    def _across(self, cells: np.ndarray, forward: bool) -> np.ndarray:
        if self.links is None:
            return np.asarray(cells.sum(-1, keepdims=True) - cells)
        flat = cells.reshape(-1, cells.shape[-1]) @ (self.links if forward else self.links.T)
        return np.asarray(flat).reshape(cells.shape)

    def apply(self, survivors: np.ndarray) -> Moved:
        """Move once, as the transition method does."""
        hazard = self.leaving + self.emigration + _TINY
        exposed = survivors if self.linear else survivors * (-np.expm1(-hazard) / hazard)
        left, emigrants = exposed * self.leaving, exposed * self.emigration
        shares = left / (self._across(self.attraction, forward=False) + _TINY)
        arrived = self.attraction * self._across(shares, forward=True)
        people = survivors - left - emigrants + arrived + self.immigrants
        return Moved(people, arrived, left, self.immigrants, emigrants)


def _closing(gains: np.ndarray, losses: np.ndarray, short: np.ndarray) -> np.ndarray:
    """The `k` at which ``gains k - losses / k`` is `short` more than at 1, within a factor of 3."""
    net, tiny = gains - losses + short, 1e-9
    root = np.sqrt(net**2 + 4 * (gains + tiny) * (losses + tiny))
    k = np.where(
        net > 0, (net + root) / (2 * (gains + tiny)), 2 * (losses + tiny) / (root + abs(net))
    )
    return np.asarray(np.clip(k, 1 / 3, 3))


class Factors(NamedTuple):
    """The regions' factors and the nation's."""

    regional: Any = 1.0
    national: Any = 1.0


def balance(
    advance: Callable[[Factors], Moved],
    wanted: np.ndarray,
    nation: np.ndarray,
    factors: Factors,
    bounds: tuple[Any, float],
    tolerance: float,
) -> tuple[Factors, Moved]:
    """The factors with which a step ends at the regions' `wanted` people and at `nation`.

    Either has length one along the axes that it is a sum over, and its factors do too. `advance`
    takes the step. A factor stops at its `bounds`, and what is wanted is then not met.
    """

    def like(target: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return np.asarray(
            cells.sum(tuple(np.flatnonzero(np.array(target.shape) == 1)), keepdims=True)
        )

    regional, national = factors
    moved = advance(factors)
    for _ in range(60):
        people, gains, losses = (like(nation, x) for x in (moved.people, *moved[3:]))
        closer = np.clip(national * _closing(gains, losses, nation - people), 1e-3, 1e3)
        change = (abs(closer / national - 1) * (gains + losses) / (people + 1)).max()
        national = closer
        if wanted.shape[-1] > 1:
            people = like(wanted, moved.people)
            gains, losses = (like(wanted, moved[n] + moved[n + 2]) for n in (1, 2))
            shares = wanted / (wanted.sum(-1, keepdims=True) + _TINY)
            short = shares * people.sum(-1, keepdims=True) - people
            closer = regional * _closing(gains, losses, short) ** (1 - shares.max() / 2)
            closer /= np.exp((shares * np.log(closer)).sum(-1, keepdims=True))
            closer = np.clip(closer, *bounds)
            change = max(
                change, (abs(closer / regional - 1) * (gains + losses) / (people + 1)).max()
            )
            regional = closer
        moved = advance(Factors(regional, national))
        if change < tolerance:
            break
    return Factors(regional, national), moved
