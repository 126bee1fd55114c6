"""Read the areas of a GeoJSON file, and match them to regions."""

import gzip
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrjax._src.core import memory
from mrjax._src.core.arguments import check_known
from mrjax._src.core.errors import InputError, listing

#: An outer ring and then its holes, each as rows of x and y.
Polygon = list[np.ndarray]

#: Parsed JSON takes about this many times the memory of its text.
_GROWTH = 12


class Area(NamedTuple):
    """A feature: its properties, with its `id` among them, and its polygons."""

    keys: Mapping[str, Any]
    polygons: list[Polygon]


def _parsed(path: Path) -> Any:
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            pieces: list[bytes] = []
            while piece := file.read(2**24):
                pieces.append(piece)
                size = _GROWTH * sum(map(len, pieces))
                memory.require(size, f"Reading {path}", ["simplify its shapes"])
        return json.loads(b"".join(pieces))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its path.") from None
    except (OSError, ValueError, EOFError, RecursionError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}. Save the shapes as GeoJSON.") from None


def _ring(points: Any) -> np.ndarray:
    ring = np.array([point[:2] for point in points], float)
    if ring.shape[1:] != (2,) or not np.isfinite(ring).all():
        raise ValueError
    return ring if (ring[0] == ring[-1]).all() else np.vstack([ring, ring[:1]])


def _polygons(geometry: Any) -> Iterator[Polygon]:
    kind = geometry and geometry["type"]
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _polygons(part)
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]:
            if rings and len(rings[0]):
                yield [_ring(ring) for ring in rings if len(ring)]


def read(given: Any) -> tuple[list[Area], str]:
    """The features that have polygons, and what to call their source in a message."""
    from_file = isinstance(given, str | Path)
    source = str(given) if from_file else "The GeoJSON"
    content = _parsed(Path(given)) if from_file else getattr(given, "__geo_interface__", given)
    kind = content.get("type") if isinstance(content, Mapping) else None
    features = [content] if kind == "Feature" else kind and content.get("features")
    if not isinstance(features, list | tuple):
        what = "is TopoJSON" if kind == "Topology" else "has no features"
        raise InputError(f"{source} {what}. Save the shapes as a GeoJSON FeatureCollection.")
    areas = []
    for number, feature in enumerate(features, 1):
        try:
            keys = {"id": feature.get("id")} | dict(feature.get("properties") or {})
            areas.append(Area(keys, list(_polygons(feature.get("geometry")))))
        except (AttributeError, KeyError, TypeError, ValueError):
            raise InputError(
                f"{source}, feature {number}: this is not a feature with valid coordinates. "
                "Mend it or remove it."
            ) from None
    if not any(area.polygons for area in areas):
        raise InputError(f"{source} has no polygons. Give the regions' outlines, not points.")
    return [area for area in areas if area.polygons], source


def _places(areas: Sequence[Area], key: str, regions: Sequence[str]) -> tuple[int, ...]:
    index: dict[Any, int] = {region: place for place, region in enumerate(regions)}
    numbered = {int(region): index[region] for region in regions if region.isdecimal()}
    if len(numbered) == sum(region.isdecimal() for region in regions):
        index |= numbered  # a code stored as a number has lost its leading zeros
    values = (area.keys.get(key) for area in areas)
    return tuple(index.get(x, -1) if type(x) in (str, int, float) else -1 for x in values)


def match(
    areas: Sequence[Area], regions: Sequence[str], key: str | None, source: str
) -> np.ndarray:
    """Each area's place among the regions, or -1. By default the key is that which finds most."""
    keys = list(dict.fromkeys(k for area in areas for k, x in area.keys.items() if x is not None))
    check_known(filter(None, [key]), keys, f"{source}: the features have no")
    tried = {name: _places(areas, name, regions) for name in (keys if key is None else [key])}
    found = {name: len(set(places) - {-1}) for name, places in tried.items()}
    most = max(found.values(), default=0)
    if not most:
        samples = listing(f"{name} = {areas[0].keys.get(name)!r}" for name in tried) or "no labels"
        raise InputError(
            f"{source}: no feature is labelled as a region, such as {regions[0]!r}. The first has "
            f"{samples}. Give each feature its region's label as its id or a property."
        )
    best = [name for name in found if found[name] == most]
    if len({tried[name] for name in best}) > 1:
        raise InputError(
            f"{source}: {listing(best)} all hold regions' labels, and disagree. "
            "Name one as the key."
        )
    return np.array(tried[best[0]])
