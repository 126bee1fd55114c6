"""A forecast as the tables and the settings of an ordinary model."""

from typing import Any

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.analysis.learning.moves import Moves
from mrjax._src.analysis.learning.totals import Central
from mrjax._src.analysis.learning.trends import Trends

_DIGITS = 6


def rounded(values: Any, digits: int = _DIGITS) -> np.ndarray:
    """Numbers with few digits, so that a model is the same before and after it is written."""
    values = np.where(abs(values) < 1e-12, 0, values)
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.where(values == 0, 1, abs(values)))))
    return np.asarray(np.rint(values * scale) / scale)


def _listed_flows(
    history: PastCounts, moves: Moves, leaving: np.ndarray
) -> dict[str, pd.DataFrame]:
    """Moves by pair of regions, with each origin's pattern by sex and age."""
    base, links = history.people[-1], moves.links.tocoo()
    ends = {"origin": history.regions[links.row], "destination": history.regions[links.col]}
    if leaving[..., 0].size == 1:
        return {
            "migration": pd.DataFrame(
                ends | {"rate": rounded(leaving.ravel()[links.row] * links.data)}
            )
        }
    counts = rounded((leaving * base).sum((0, 1))[links.row] * links.data)
    return {
        "migration": pd.DataFrame(
            ends | {"count": counts, "exposure": base.sum((0, 1))[links.row]}
        ),
        "migration_profile": history.rows(rounded(leaving), "weight"),
    }


def model_keys(history: PastCounts, forecast: Central, found: Trends) -> dict[str, Any]:
    """The keywords of `Model`, but for its uncertainty and its history."""
    vital, moves, step = forecast.vital, forecast.moves, history.step
    aged, regions = "age" in history.labels, len(history.regions)
    years = history.start + step * np.arange(len(found.totals))
    middles = years - history.start + step / 2
    span = np.full((history.people.shape[2], 1), float(step))
    span[0] /= 2 if aged else 1  # the newborn are there for half of the step

    def table(values: Any, name: str = "rate") -> pd.DataFrame:
        return history.rows(rounded(values), name)

    def by_year(values: Any) -> dict[str, pd.DataFrame]:
        return {"scale": history.rows(rounded(values), "scale", year=years)}

    fertility = table(vital.fertility)
    tables = {
        "population": history.rows(history.people[-1], "count"),
        "mortality": table(vital.mortality),
        "fertility": fertility[fertility["rate"] > 0]
        if aged and vital.fertility.any()
        else fertility,
        "immigration": table(moves.immigrants / step, "count"),
        "emigration": table(moves.emigration / span),
    }
    changes: dict[str, list[dict[str, Any]]] = {}
    if aged:
        births = found.fertility * [vital.fertility_trend(x) for x in middles]
        changes["fertility"] = [by_year(births.reshape(-1, 1, 1, 1))]
        changes["mortality"] = [by_year(np.array([vital.mortality_trend(x) for x in middles]))]
    if regions > 1:
        changes |= {"pull": [by_year(found.regional)], "migration": [by_year(1 / found.regional)]}
    changes |= {
        "immigration": [by_year(found.national)],
        "emigration": [by_year(1 / found.national)],
    }
    if regions > 1:
        changes["immigration"] += changes["pull"]
        changes["emigration"] += changes["migration"]
        if moves.links is None:
            tables["pool_departures"] = table(moves.leaving / span)
            tables["pool_arrivals"] = table(moves.attraction / step, "weight")
        else:
            tables |= _listed_flows(history, moves, moves.leaving / span)
            changes["pull"].insert(
                0, {"scale": table(moves.attraction / moves.attraction.mean(), "scale")}
            )
    moving = [
        x for x in ("migration", "pool_departures", "immigration", "emigration") if x in tables
    ]
    return {
        **tables,
        "start": history.start,
        "until": int(years[-1] + step),
        "method": "transition",
        **({"tables": {name: {"cohort": "end"} for name in moving}} if aged else {}),
        "assumptions": changes,
    }
