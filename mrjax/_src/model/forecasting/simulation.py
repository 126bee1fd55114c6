"""Paths of a fitted process, as rates.

Random numbers take most of the compiling, so they have a program of their own, which serves any
curve. The central path is the draw whose numbers are zero, and so needs none.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.arguments import check_whole
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.forecasting.indexes import Curve
from mrjax_kernels import compiled
from mrjax_kernels.processes import Innovations, Process, innovations, path

#: Each component's curve, and the columns of the process that it takes.
Curves = Mapping[str, tuple[Curve, Any]]

#: Periods are simulated in lots of this many, so that similar horizons share a program.
_LOT = 4


@partial(compiled, static_argnames=("draws", "sets", "shape"))
def _chances(seed: int, draws: int, sets: int, shape: tuple[int, int]) -> Innovations:
    keys = jax.random.split(jax.random.key(seed), draws)
    return jax.vmap(lambda key: innovations(key, sets, shape, np.float64))(keys)


@compiled
def _rates(process: Process, curves: Curves, chances: Innovations) -> dict[str, jax.Array]:
    horizon = chances.normals.shape[1] - 1

    def one(own: Innovations) -> dict[str, jax.Array]:
        indexes = path(process, own, horizon)[-1 - horizon :]
        return {name: curve(indexes[:, columns]) for name, (curve, columns) in curves.items()}

    return jax.vmap(one)(chances)


def simulated(
    process: Process, curves: Curves, series: int, horizon: int, draws: int, seed: int
) -> dict[str, np.ndarray]:
    """Each component as (path, period, series): from the last observed period, the central first.

    `series` is the number of them in all the components.
    """
    check_whole("number of draws", draws, 1)
    check_whole("seed", seed, 0)
    periods, lags = 1 + horizon + -horizon % _LOT, max(process.lags.shape[1], 1)
    size = memory.arrays(4, 1 + draws, periods + lags, series)
    memory.require(size, "The forecast", ["take fewer draws", "merge series"])
    recent = replace(process, past=process.past[-lags:])  # histories of any length share a program
    with Runtime.choose().active():
        drawn = _chances(seed, int(draws), len(process.intercept), (periods, len(process.noise)))
        chances = Innovations(*(np.insert(np.asarray(numbers), 0, 0, axis=0) for numbers in drawn))
        paths = jax.device_get(_rates(recent, curves, chances))
    return {name: rates[:, : 1 + horizon] for name, rates in paths.items()}
