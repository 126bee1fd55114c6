"""The outcome of a calibration, with its labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mrjax._src.analysis.calibration.unknowns import Unknown, Unknowns
from mrjax._src.core.errors import InputError
from mrjax._src.core.space import describe
from mrjax._src.model.model import Model

_STATISTICS = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class Calibration:
    """The outcome of `calibrate`.

    Attributes:
        model: The model with the fitted values in its tables and schedules, and any draws.
        parameters: For each unknown, its estimate, standard error and interval along `statistic`.
            Levels and pulls are multipliers of the given model's values.
        fitted: Each observed table, with the `fitted` counts and the deviance `residual`.
        covariance: Of the logarithms of the multipliers, and of the signed parameters themselves;
            None above 10,000 unknowns.
        dispersion: The residuals' variance, which is near one if `error` and the model are right.
        converged: Whether the mode was reached.
        sampler: What the intervals and any draws come from: ``"nuts"`` or ``"laplace"``.
        hierarchy: The estimated standard deviations: ``<unknown>_sd`` among values of the same
            groups, and ``<unknown>_sd_<grouping>`` among groups.
        posterior: The draws of each unknown, by `chain` and `draw`.
        sample_stats: For NUTS, each draw's `diverging`, `energy` and so on.
        diagnostics: For NUTS, each value's `r_hat`, `ess_bulk` and `ess_tail`.
        divergences: How many of NUTS's draws diverged.
        passes: The passes through the projection that it took, NUTS's warm-up aside.
    """

    model: Model
    parameters: xr.Dataset
    fitted: dict[str, pd.DataFrame]
    covariance: pd.DataFrame | None
    dispersion: float
    converged: bool
    sampler: str = "laplace"
    hierarchy: dict[str, float] = field(default_factory=dict)
    posterior: xr.Dataset | None = None
    sample_stats: xr.Dataset | None = None
    diagnostics: pd.DataFrame | None = None
    divergences: int = 0
    passes: int = 0

    def to_datatree(self) -> xr.DataTree:
        """The draws in ArviZ's groups `posterior` and `sample_stats`."""
        if self.posterior is None:
            raise InputError("This calibration has no draws. Ask for some, as with draws=1000.")
        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats}
        return xr.DataTree.from_dict({name: x for name, x in groups.items() if x is not None})


def entry_names(unknowns: Unknowns) -> list[str]:
    """A name for each entry of the vector."""

    def name(unknown: Unknown, index: np.ndarray) -> str:
        cell = {key: x[k] for (key, x), k in zip(unknown.coords.items(), index, strict=True)}
        return f"{unknown.name}, {describe(cell)}" if cell else unknown.name

    return [name(x, index) for x in unknowns.each for index in np.argwhere(x.places >= 0)]


def _values(unknowns: Unknowns, unknown: Unknown, vectors: np.ndarray, dim: str) -> xr.DataArray:
    """An unknown's multipliers, or a schedule's parameter, at each of some vectors."""
    layout, index = (
        unknowns.projector.layout,
        unknown.places if unknown.is_factor else unknown.slots,
    )
    own = 1 if unknown.is_factor else unknowns.projector.parameters[unknown.target]
    change = np.pad(vectors, [(0, 0), (0, 1)])[:, index]
    with np.errstate(over="ignore", invalid="ignore"):
        values = own + change if unknown.additive else own * np.exp(change)
    label: Any = partial(xr.DataArray, coords=unknown.coords, dims=list(unknown.coords))
    if not unknown.is_factor:
        entry = layout.inputs[unknown.target]
        label, values = partial(entry.label, space=layout.space), np.moveaxis(values, 0, -1)
        like = label(np.arange(values[..., 0].size).reshape(values.shape[:-1]))
        values = np.moveaxis(values.reshape(-1, len(vectors))[like.values], -1, 0)
    else:
        like = label(values[0])
    return xr.DataArray(values, like.coords, (dim, *like.dims), unknown.name)


def estimates(
    unknowns: Unknowns, centre: np.ndarray, errors: np.ndarray, bounds: np.ndarray
) -> xr.Dataset:
    """The estimates, their standard errors, and the lower and upper `bounds`."""
    arrays = []
    for unknown in unknowns.each:
        found = _values(unknowns, unknown, np.array([centre, centre, *bounds]), "statistic")
        plain = unknown if unknown.additive else unknown.as_additive()
        ends = _values(unknowns, plain, np.array([errors, 0 * centre]), "statistic").values
        with np.errstate(invalid="ignore"):
            found.values[1, ...] = (ends[0] - ends[1]) * (
                1 if unknown.additive else found.values[0]
            )
        arrays.append(found.assign_coords(statistic=_STATISTICS))
    return xr.merge(arrays, join="outer", compat="equals")


def by_chain(values: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Arrays by (chain, draw)."""
    chains, length = next(iter(values.values())).shape
    coords = {"chain": np.arange(chains), "draw": np.arange(length)}
    return xr.Dataset({name: (list(coords), x) for name, x in values.items()}, coords)


def posterior(unknowns: Unknowns, vectors: np.ndarray) -> xr.Dataset:
    """The unknowns' values for vectors by (chain, draw, entry)."""
    chains = [
        xr.merge(
            [_values(unknowns, x, chain, "draw") for x in unknowns.each],
            join="outer",
            compat="equals",
        )
        for chain in vectors
    ]
    coords = {"chain": np.arange(len(vectors)), "draw": np.arange(vectors.shape[1])}
    return xr.concat(chains, "chain", coords="minimal", compat="equals").assign_coords(coords)
