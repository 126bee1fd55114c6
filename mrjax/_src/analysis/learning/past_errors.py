"""Margins of error, from the forecasts that the method would have made in earlier years."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.breaks import mended
from mrjax._src.analysis.learning.history import PastCounts, by_size, recency, yearly_totals
from mrjax._src.analysis.learning.totals import central
from mrjax._src.core.settings.uncertainty import GrowthError

#: Forecasts are made from at most this many years, within the last `_SPAN`, for `_FURTHEST` years.
_STARTS, _SPAN, _FURTHEST = 10, 35, 20

#: The years ahead for which margins are stated.
HORIZONS = np.array([1, 3, 5, 10, 20, 30, 50])

#: A place's margin goes with this power of its share's movement, relative to its peers'.
_POWER = 0.5

#: A share's usual margin for a year, as a multiple of the yearly movement of its peers' shares.
_OF_MOVEMENT = 0.7

#: The usual margins count for as much as this many of a history's own forecasts, end to end, since
#: one period's errors say little of the next's. For shares they count for some places besides.
_PRIOR_FORECASTS, _PRIOR_PLACES = 2.0, 10.0

#: A forecast from `n` years of history has ``1 + _SHORT / n`` times the variance of a long one's.
_SHORT = 5.0

#: The years in which a past error's weight halves.
_HALF_LIFE = 10.0


def _with_horizon(years: Any) -> Any:
    """Errors grow in proportion to the horizon at first, and then a little more slowly."""
    return years / (1 + years / 100)


def pace(history: PastCounts) -> float:
    """The root mean square of the nation's yearly growth in the last ten years."""
    return float(np.sqrt(np.mean(np.diff(np.log(yearly_totals(history)[-11:].sum(1))) ** 2)))


def usual_shared(years: Any, pace: Any) -> Any:
    """The margin of a nation's total, before any of its own errors are known."""
    return np.hypot(0.0035, 0.4 * pace) * _with_horizon(years)


def _near(logs: np.ndarray, at: float, width: float) -> np.ndarray:
    """Weights that fall with the distance from `at`; the nearest have 1."""
    squares = ((logs - at) / width) ** 2 / 2
    return np.asarray(np.exp(squares.min() - squares))


def unevenness(history: PastCounts) -> tuple[np.ndarray, np.ndarray]:
    """Each place's usual margin for a year, which is that of its size, and its own factor on it.

    Both are from how much shares have moved of late, beyond the trend of places of their size.
    """
    totals = yearly_totals(history)[-16:] + 1
    growth = np.diff(np.log(totals / totals.sum(1, keepdims=True)), axis=0)
    weights, logs = recency(np.arange(len(growth))[::-1], 6), np.log(totals[-1])
    growth -= by_size(weights @ growth, totals[-1])
    chance, lived_in = 0.05 / totals[-1], history.totals[-1] > 0
    least = 0.003**2 + chance
    moved = np.log1p(np.maximum(weights @ growth**2 - chance, 0) / least) / 2
    knots = np.linspace(logs[lived_in].min(), logs.max(), 9)
    near = [(_near(logs, knot, 1) + 3 / len(logs)) * lived_in for knot in knots]
    peers = np.interp(logs, knots, [np.average(moved, weights=x) for x in near])
    short = 1 + _SHORT / (history.start - history.years[0])
    rest = 1 - totals[-1] / totals[-1].sum() * (len(logs) > 1)  # much of the sum has a steady share
    yearly = _OF_MOVEMENT * np.sqrt(least * short) * np.exp(peers)
    return yearly, np.exp(_POWER * (moved - peers) * lived_in) * np.sqrt(rest)


def straight_line(history: PastCounts, ahead: Any) -> np.ndarray:
    """Regions' totals by (year ahead, region), on the line through the last ten years' ends."""
    totals = yearly_totals(history)[-11:]
    slope = (totals[-1] - totals[0]) / (len(totals) - 1)
    return np.asarray(np.maximum(totals[-1] + np.outer(ahead, slope), 0))


def _from_start(history: PastCounts, whole: PastCounts, start: int) -> pd.DataFrame:
    """The forecast from one year, with the later counts of `whole`, which has no breaks."""
    known = history.through(start)
    known, _ = mended(known if start - known.years[0] >= known.step else known.in_total())
    later = (whole.years > start) & (whole.years <= start + _FURTHEST)
    ahead, base, present = whole.years[later] - start, known.totals[-1], history.present(start)
    steps = -(-int(ahead[-1]) // known.step)
    path = np.vstack([base, central(known, steps).totals])
    low, part = np.minimum(ahead // known.step, steps - 1), ahead / known.step
    projected = path[low] + (part - low)[:, None] * (path[low + 1] - path[low])
    counts = whole.totals[:, present]
    as_then = (base + 1e-9) / (counts[whole.years == start] + 1e-9)  # before any later break
    columns = {
        "start": start,
        "pace": pace(known),
        "horizon": ahead[:, None],
        "region": np.flatnonzero(present),
        "base": base,
        **dict(zip(("yearly", "factor"), unevenness(known), strict=True)),
        "projected": projected,
        "straight_line": straight_line(known, ahead),
        "observed": counts[later] * as_then,
    }
    return pd.DataFrame(
        {key: np.broadcast_to(x, projected.shape).ravel() for key, x in columns.items()}
    )


def past_forecasts(history: PastCounts) -> pd.DataFrame | None:
    """Forecasts from earlier years, each from what was known then; None if there are none."""
    years = history.years
    starts = years[1:-1][(years[1:-1] >= history.start - _SPAN) & (np.diff(years)[1:] <= _FURTHEST)]
    for least in (10, 5, 2):  # a forecast from a very short history is unlike the one in hand
        if (long := starts - years[0] >= least).sum() >= 10 or (least == 2 and long.any()):
            starts = starts[long]
            break
    if not len(starts):
        return None
    starts = np.unique(starts[np.linspace(0, len(starts) - 1, _STARTS).round().astype(int)])
    whole, _ = mended(history)
    found = pd.concat([_from_start(history, whole, int(x)) for x in starts])
    lasting = history.totals[-1, found["region"]] > 0  # an abolished place tests nothing
    return found[lasting].reset_index(drop=True) if lasting.any() else None


def _split(forecasts: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The errors in logs of the sums, and of the places: in all, and in their shares."""
    sums = forecasts.groupby(["start", "horizon"])[["projected", "observed"]]
    nation = (
        sums.sum()
        .assign(pace=forecasts.groupby(["start", "horizon"])["pace"].first())
        .reset_index()
    )
    nation["error"] = np.log(nation["observed"] / nation["projected"])
    people, whole = forecasts[["projected", "observed"]] + 1, sums.transform("sum") + 1
    error = np.log(people["observed"] / people["projected"])
    places = forecasts.assign(
        error=error,
        local=error - np.log(whole["observed"] / whole["projected"]),
        usual=forecasts["yearly"] * _with_horizon(forecasts["horizon"]) * forecasts["factor"],
    )
    return nation, places[places["base"] > 0]


def _separate(errors: pd.DataFrame, years: float) -> float:
    """How many forecasts for this many years fit, end to end, into the years of the errors."""
    return float(
        ((errors["start"] + errors["horizon"]).max() - errors["start"].min()) / max(years, 5)
    )


def _shared(nation: pd.DataFrame, horizon: int) -> float:
    """The multiple of the sum's usual margin: 1, pooled with that of the errors as normals."""
    years, count = nation["horizon"].to_numpy(), _separate(nation, horizon)
    errors = nation["error"] / usual_shared(years, nation["pace"])
    own = 1.28**2 * np.average(errors**2, weights=_near(np.log(years), np.log(horizon), 0.5))
    return float(np.sqrt((count * own + _PRIOR_FORECASTS) / (count + _PRIOR_FORECASTS)))


def _local(
    places: pd.DataFrame, horizons: np.ndarray, shared: np.ndarray, sizes: np.ndarray, prior: float
) -> np.ndarray:
    """By (size, horizon), the multiple of the usual margin that held four errors in five.

    That is of places' whole errors, beside the shared margin. Since sums' errors are few, it is
    kept near the multiple that held the errors of their shares.
    """
    years, bases, ends = (
        places["horizon"],
        np.log(places["base"].to_numpy()),
        places["start"] + places["horizon"],
    )
    of_sum = np.interp(years, horizons, shared) * usual_shared(years, places["pace"])
    beyond = places["error"] ** 2 - of_sum**2
    usual = places["usual"]
    kinds = [(x / usual).to_numpy() for x in (abs(places["local"]), np.sqrt(beyond.clip(lower=0)))]
    orders, regions = [np.argsort(x) for x in kinds], places["region"].nunique()
    recent = recency((ends.max() - ends).to_numpy(), _HALF_LIFE)
    by_horizon = [recent * _near(np.log(years.to_numpy()), np.log(x), 0.4) for x in horizons]
    found = np.ones((len(sizes), len(horizons)))
    for row, size in enumerate(sizes):
        alike = _near(bases, np.log(size), 0.7) + 2 / regions
        for column, weights in enumerate(by_horizon):
            below = [np.cumsum((alike * weights)[order]) for order in orders]
            share, whole = (
                x[order[np.searchsorted(n, 0.8 * n[-1])]]
                for x, order, n in zip(kinds, orders, below, strict=True)
            )
            own = max(np.clip(whole, 0.7 * share, 1.2 * share), 0.05)
            count = _separate(places, horizons[column])
            # Counts revised after a census make past errors look small, but never large.
            against = prior * (own < 1) + _PRIOR_PLACES / (alike.mean() * regions)
            found[row, column] = own ** (count / (count + against))
    return found


def _within(places: pd.DataFrame, group: np.ndarray) -> float:
    """The correlation between the errors of two places in one group."""
    far = places[places["horizon"] >= places["horizon"].max() / 2]
    errors = far["local"] / far["usual"]
    errors = errors.clip(*errors.quantile([0.02, 0.98]))
    errors -= errors.groupby([far["start"], far["horizon"]]).transform("mean")
    keys = [far["start"], far["horizon"], group[far["region"]]]
    sums, squares, counts = (x.groupby(keys).sum() for x in (errors, errors**2, 1 + 0 * errors))
    products = ((sums**2 - squares) / counts).sum() / max((counts - 1).sum(), 1)
    return float(np.clip(products / max((errors**2).mean(), 1e-12), 0, 0.8))


def margins(
    forecasts: pd.DataFrame | None,
    sizes: np.ndarray,
    yearly: np.ndarray,
    furthest: int,
    pace: float,
    groups: Mapping[str, np.ndarray] | None = None,
    prior: float = _PRIOR_FORECASTS,
) -> GrowthError:
    """The margins for places of these sizes: the usual ones, drawn toward past forecasts' errors.

    `yearly` has their usual margins for a year, which count for `prior` forecasts, and `pace` is
    the nation's.
    `groups` has the number of each region's group in some groupings.
    """
    horizons = HORIZONS[: np.searchsorted(HORIZONS, furthest) + 1]
    ladder = np.array([digit * 10**power for power in range(2, 10) for digit in (1, 3)])
    order = np.argsort(sizes)[-max((sizes > 0).sum(), 1) :]  # without the empty places
    low, high = np.searchsorted(ladder, sizes[order[[0, -1]]])
    knots = ladder[max(low - 1, 0) : high + 1]
    by_knot = np.interp(np.log(knots), np.log(sizes[order] + 1), np.log(yearly[order]))
    shared, local = usual_shared(horizons, pace), np.outer(np.exp(by_knot), _with_horizon(horizons))
    within: dict[str, float] = {}
    if forecasts is not None and len(forecasts):
        nation, places = _split(forecasts)
        multiples = np.array([_shared(nation, horizon) for horizon in horizons])
        shared = shared * multiples
        if len(sizes) > 1:
            local = local * _local(places, horizons, multiples, knots, prior)
            found = {name: round(_within(places, x), 2) for name, x in (groups or {}).items()}
            within = dict([max(found.items(), key=lambda item: item[1])] if found else [])

    def stated(values: np.ndarray) -> list[float]:
        return [float(f"{x:.3g}") for x in np.minimum(np.maximum.accumulate(values), 2)]

    by_size = {int(size): stated(row) for size, row in zip(knots, local, strict=True)}
    keys: dict[str, Any] = {"local": by_size} if len(sizes) > 1 else {}
    keys |= {"within": within} if within else {}
    return GrowthError(horizons=horizons.tolist(), shared=stated(shared), **keys)


def _inside(forecasts: pd.DataFrame, start: int) -> pd.Series:
    """Whether the counts after `start` were within the margins that the errors before it gave."""
    own = forecasts[forecasts["start"] == start]
    earlier = forecasts[forecasts["start"] + forecasts["horizon"] <= start]
    years, places = own["horizon"].unique(), own.drop_duplicates("region")
    sizes, yearly = places["base"].to_numpy(), places["yearly"].to_numpy()
    stated = margins(earlier, sizes, yearly, int(years.max()), own["pace"].iloc[0])
    shared, local = stated.margins(years, sizes)
    margin = np.hypot(shared[:, None], local * own["factor"].to_numpy().reshape(local.shape))
    return abs(np.log((own["observed"] + 1) / (own["projected"] + 1))) <= margin.ravel()


def record(forecasts: pd.DataFrame | None) -> list[dict[str, Any]]:
    """The scores of the past forecasts at a few horizons, as `[history]` holds them."""
    if forecasts is None:
        return []
    known = np.unique(forecasts["horizon"])
    wanted = np.union1d(
        np.intersect1d(known, [1, 5, 10, 20]), known[-1:] if known[-1] < 5 else known[:1]
    )
    shown = forecasts[forecasts["horizon"].isin(wanted)]
    inside = pd.concat([_inside(shown, start) for start in shown["start"].unique()])
    scores = []
    for horizon, rows in shown.assign(inside=inside)[shown["observed"] > 0].groupby("horizon"):
        errors = abs(rows[["projected", "straight_line", "base"]].div(rows["observed"], axis=0) - 1)
        figures = [*(100 * errors.median()).round(2), round(100 * rows["inside"].mean())]
        keys = ("error", "straight_line", "no_change", "coverage")
        scores.append(
            {"horizon": horizon, "forecasts": len(rows), **dict(zip(keys, figures, strict=True))}
        )
    return scores


def margins_of_model(errors: pd.DataFrame, start: float) -> GrowthError:
    """The margins that one projection's errors show. They have a back-test's columns."""
    keys = ["year", *(["region"] if "region" in errors else [])]
    rows = errors.groupby(keys, as_index=False, observed=True)[
        ["base", "projected", "observed"]
    ].sum()
    rows = rows.assign(start=0, horizon=rows["year"] - start, factor=1.0, pace=0.0)
    rows["yearly"] = 0.007 * (np.maximum(rows["base"], 30) / 1e4) ** -0.15  # as in most countries
    rows["region"] = pd.factorize(rows["region"])[0] if "region" in rows else 0
    sizes, yearly = rows.drop_duplicates("region")[["base", "yearly"]].to_numpy().T
    return margins(rows, sizes, yearly, max(int(rows["horizon"].max()), 30), 0.0, prior=0.0)
