"""The states that people enter by birth or from abroad, where no table says which."""

import re
from collections.abc import Sequence

import numpy as np

from mrjax._src.core.settings import Settings
from mrjax._src.core.space import Space
from mrjax._src.data.population import ABROAD, home_birthplaces

_NATIVE = re.compile(r"natives?([ _-]?born)?", re.IGNORECASE)
_FOREIGN = re.compile(rf"foreign([ _-]?born)?|{ABROAD}", re.IGNORECASE)


def _only_match(pattern: re.Pattern[str], space: Space) -> str | None:
    matches = [label for label in space.labels["birthplace"] if pattern.fullmatch(label)]
    return matches[0] if len(matches) == 1 else None


def birthplace_by_region(space: Space, settings: Settings) -> np.ndarray:
    """The birthplace that each region gives, as (birthplace, region); zero where unknown."""
    if "birthplace" not in space:
        return np.ones((1, 1))
    homes, places = home_birthplaces(space, settings), space.labels["birthplace"]
    if settings.birthplace.newborns is not None:
        for home in set(homes):
            space.index("birthplace", home, "birthplace.newborns")
    else:
        native = _only_match(_NATIVE, space)
        homes = [home if home in places else native for home in homes]
    return (space.coordinate("birthplace")[:, None] == np.array(homes, object)).astype(float)


def foreign_birthplace(space: Space, settings: Settings) -> np.ndarray | None:
    """Ones for the birthplace of immigrants, in the kernels' layout, if one is known."""
    label = settings.birthplace.immigrants or _only_match(_FOREIGN, space)
    if label is None:
        return None
    position = space.index("birthplace", label, "birthplace.immigrants")
    return np.eye(space.size("birthplace"))[position].reshape(1, 1, -1, 1, 1)


def born_abroad(table: str, keys: Sequence[str], weighted: Sequence[str], space: Space) -> bool:
    """Whether a table is of immigrants whose birthplace neither it nor its profile gives."""
    return table == "immigration" and "birthplace" in space.lacking([*keys, *weighted])


def spread_over(
    table: str, keys: Sequence[str], weighted: Sequence[str], space: Space
) -> list[str]:
    """The dimensions over which a table's counts of people have to be shared out."""
    settled = (
        "age" if table == "entrants" else born_abroad(table, keys, weighted, space) and "birthplace"
    )
    return [d for d in space.lacking(keys) if d != settled and space.size(d) > 1]
