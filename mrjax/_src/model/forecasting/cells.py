"""From the series of a history to the cells of a model."""

from collections.abc import Mapping, Sequence
from dataclasses import field

import jax
import jax.numpy as jnp
import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.ages import adjoining, regrouping
from mrjax._src.core.errors import listing, suggest, warn
from mrjax._src.core.runtime import Runtime
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF
from mrjax._src.model.changes import CHILDHOOD
from mrjax._src.model.forecasting.history import COUNTED, History
from mrjax._src.model.model import Model
from mrjax_kernels import Flow, at, compiled
from mrjax_kernels.arrays import divide, pytree, total
from mrjax_kernels.processes import levels_and_pulls
from mrjax_kernels.shapes import Array


@pytree
class Cells:
    """Series by any of the population's dimensions.

    Attributes:
        series: The series in each cell of the history, on the kernels' axes.
        weights: Its weight within an age group of the model; zero where there is no series.
        ages: The share of each of the history's age groups in each of the model's.
        split: Whether those begin with 0 and 1-4 apart, as the model's mortality does.
        labels: For the other axes, the history's position for each of the model's labels. One
            past the end stands for a label that the history lacks.
    """

    series: Array
    weights: Array
    ages: Array
    labels: Mapping[str, Array]
    split: bool = field(metadata={"static": True})

    def multipliers(self, component: str, rates: Array, reference: Array) -> dict[str, jax.Array]:
        """The ratio of two arrays of (step, series), on the axes of a driver."""

        def grouped(x: Array) -> jax.Array:
            weighted = x[:, self.series] * self.weights
            return jnp.einsum("ga,tsabcr->tsgbcr", self.ages, weighted, precision="highest")

        ratio = divide(grouped(rates), grouped(reference), 1.0)
        for dimension, positions in self.labels.items():
            axis = 1 + DIMENSIONS.index(dimension)
            ratio = jnp.take(ratio, positions, axis, mode="fill", fill_value=1)
        if not self.split:
            return {component: ratio}
        # What multiplies infants' mortality multiplies that at 1-4 too, so that gets the rest.
        rest = divide(ratio[:, :, 1:2], ratio[:, :, :1], 1.0)
        return {component: jnp.delete(ratio, 1, 2), CHILDHOOD: rest}


@pytree
class Flows:
    """Series by origin and destination.

    Attributes:
        origin: Each series' origin among the history's places.
        destination: Its destination.
        place: The place of each of the model's regions. The last is for those in none.
        moves: The base population's moves a year, as (region, place).
    """

    origin: Array
    destination: Array
    place: Array
    moves: Array

    def multipliers(self, component: str, rates: Array, reference: Array) -> dict[str, jax.Array]:
        """Levels and pulls that give each place the departures and arrivals forecast."""

        def one(ratio: jax.Array) -> tuple[jax.Array, jax.Array]:
            pairs = jnp.ones((self.moves.shape[1],) * 2, ratio.dtype)
            pairs = pairs.at[self.origin, self.destination].set(ratio)
            level, pull = levels_and_pulls(self.moves, self.moves * pairs[self.place])
            return level.reshape(1, 1, 1, 1, -1), pull[self.place].reshape(1, 1, 1, 1, -1)

        return dict(zip((component, "pull"), jax.vmap(one)(rates / reference), strict=True))


def _positions(history: History, key: str, model: Model) -> np.ndarray:
    """The position in the history of each of the model's labels; past the end if it has none."""
    dimension, given = LABELS_OF.get(key, key), history.labels[key]
    labels, groups = list(model.space.labels[dimension]), history.region_groups
    known = [groups.get(x) for x in labels] if groups and dimension == "region" else labels
    for label in given:
        if label not in known:
            hint = " If it is a group, name its grouping with `groups`." * (dimension == "region")
            choices = suggest(label, dict.fromkeys(filter(None, known)))
            history.fail(f"the {key} {label!r} is not in the population. {choices}{hint}")
    positions = given.get_indexer(known)
    lacking = [label for label, position in zip(labels, positions, strict=True) if position < 0]
    if lacking and (history.component, key) != ("fertility", "sex"):
        warn(
            f"{history.source} has no history for the {dimension} {listing(lacking)}, whose "
            f"{history.component} stays as the model has it. Add rows to forecast it too.",
            code="no-history",
        )
    return np.where(positions < 0, len(given), positions)


def _age_shares(history: History, ages: Sequence[int]) -> np.ndarray:
    """Ages that the history does not reach take its nearest group."""
    lows = history.labels["age"].to_numpy(float)
    shares = regrouping((lows, lows + history.widths), adjoining(ages)).T
    nearest = np.eye(len(lows))[np.where(np.less(ages, lows[0]), 0, -1)]
    return np.where(shares.any(1, keepdims=True), shares, nearest)


def _weights(history: History, series: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The person-years of each cell: the last year's, or a life table's, or its width in ages."""
    if "age" not in history.labels or history.component in COUNTED:
        return present * 1.0
    if history.exposure is not None:
        latest = history.exposure[-1]
        return present * np.where(latest > 0, latest, history.exposure.mean(0))[series]
    widths = history.widths.reshape(-1, 1, 1, 1)
    if history.component != "mortality":
        return present * widths * 1.0
    rates = np.maximum(present * history.values[-1][series], 1e-9)
    alive = np.exp(rates * widths - np.cumsum(rates * widths, 1))
    dying = -np.expm1(-rates * widths)
    dying[:, -1] = np.where(history.values[-1][series][:, -1] > 0, 1, dying[:, -1])
    return present * alive * dying / rates


@compiled
def _moves_toward(flows: tuple[Flow, ...], marked: jax.Array, people: jax.Array) -> jax.Array:
    """Each region's moves a year to the regions that are marked."""
    return (total(flow.exit_rate(marked) for flow in flows) * people).sum((0, 1, 2, 3))


def _flows(history: History, model: Model) -> Flows:
    if set(history.labels) != {"origin", "destination"}:
        history.fail(
            'a model takes a forecast of flows as totals. Set by = ["origin", "destination"], or '
            "leave destination out of `by` to forecast departures in detail."
        )
    place, places = _positions(history, "origin", model), len(history.labels["origin"]) + 1
    size = memory.arrays(4, len(model.years()), len(place), places)
    memory.require(size, f"The forecast of {history.source}", ["merge regions with `groups`"])
    moves = np.zeros((len(place), places))
    with Runtime.choose().active():
        flows = jax.device_put(at(model.rates.migration, model.settings.start))
        for target in np.unique(place):
            toward = (place == target).astype(float).reshape(1, 1, 1, 1, -1)
            moves[:, target] = _moves_toward(flows, toward, model.base)
    return Flows(history.positions["origin"], history.positions["destination"], place, moves)


def cells(history: History, model: Model) -> Cells | Flows:
    """How the history's series bear on the model."""
    for key in history.labels:
        if key == "to_status" or LABELS_OF.get(key, key) not in model.space:
            history.fail(
                f"the model's {history.component} cannot be moved by {key}. Merge over that "
                "column by listing the others in `by`."
            )
    if "destination" in history.labels:
        return _flows(history, model)
    keys = {LABELS_OF.get(key, key): key for key in history.labels}
    shape = [len(history.labels[keys[d]]) if d in keys else 1 for d in DIMENSIONS]
    series, zeros = np.full(shape, -1), np.zeros(len(history.series), int)
    index = tuple(history.positions[keys[d]] if d in keys else zeros for d in DIMENSIONS)
    series[index] = np.arange(len(zeros))
    ages = model.space.labels.get("age", ())
    split = "age" in keys and history.component == "mortality" and CHILDHOOD in model.layout.inputs
    ages = (0, 1, *ages[1:]) if split else ages
    shares = _age_shares(history, ages) if "age" in keys else np.ones((1, 1))
    labels = {d: _positions(history, key, model) for d, key in keys.items() if d != "age"}
    weights = _weights(history, series, series >= 0)
    return Cells(np.maximum(series, 0), weights, shares, labels, split)
