"""Amounts in age groups, spread smoothly over single years."""

import numpy as np

from mrjax._src.core.division import ratio


def graduate(amounts: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Split amounts by (series, group), none negative, into single years that add up to them.

    A cubic spline runs through the cumulative amounts at the groups' `edges`. Its slopes there
    are held between zero and three times the lower neighbouring mean, so that it never falls.
    """
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    widths = np.diff(edges)
    if (widths == 1).all():
        return amounts
    if widths[0] == 1:  # infants are unlike those just older, and would bend the curve
        return np.hstack([amounts[:, :1], graduate(amounts[:, 1:], edges[1:])])
    cumulative = np.pad(amounts.cumsum(1), ((0, 0), (1, 0)))
    means = np.pad(amounts / widths, ((0, 0), (1, 1)), mode="edge")
    slopes = CubicSpline(edges, cumulative, axis=1)(edges, 1)
    slopes = slopes.clip(0, 3 * np.minimum(means[:, :-1], means[:, 1:]))
    curve = CubicHermiteSpline(edges, cumulative, slopes, axis=1)
    singles = np.diff(curve(np.arange(edges[0], edges[-1] + 1)))
    return shared_out(amounts, np.maximum(singles, 0), widths)  # mends rounding alone


def group_sums(singles: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Sums over runs of `widths` single years."""
    return np.add.reduceat(singles, np.cumsum(widths) - widths, axis=1)


def shared_out(amounts: np.ndarray, weights: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Each group's amount, divided by its years' weights; evenly where they have none."""
    weights = np.where(group_sums(weights, widths).repeat(widths, 1) > 0, weights, 1.0)
    return weights * ratio(amounts, group_sums(weights, widths)).repeat(widths, 1)
