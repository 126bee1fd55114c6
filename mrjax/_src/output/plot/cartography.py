"""Lay polygons of longitude and latitude flat, keeping their areas."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.path import Path

from mrjax._src.output.plot.geojson import Polygon

#: Shapes that span more degrees of longitude than this are drawn as a map of the world.
_REGIONAL = 180

#: An edge is straight in degrees, so one longer than this many is bent in several places.
_EDGE = 2

#: The coefficients of the Equal Earth projection (Savric, Patterson and Jenny, 2019).
_EQUAL_EARTH = np.polynomial.Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])


def _unbroken(ring: np.ndarray) -> np.ndarray:
    """A ring that runs on past the antimeridian, and is closed over the pole if it circles one."""
    if abs(np.diff(ring[:, 0])).max(initial=0) > 180:
        east = np.unwrap(ring[:, 0], period=360)
        if np.ptp(east):  # or else it is a band from -180 to 180
            ring = np.column_stack([east, ring[:, 1]])
        if abs(east[-1] - east[0]) > 180:
            pole = np.copysign(90, ring[:, 1].mean())
            ring = np.vstack([ring, [east[-1], pole], [east[0], pole], ring[0]])
    pieces = np.ceil(abs(np.diff(ring, axis=0)).max(1, initial=1e-9) / _EDGE)
    if pieces.max(initial=0) <= 1:
        return ring
    corners = np.append(0, pieces.cumsum())
    return np.column_stack([np.interp(np.arange(corners[-1] + 1), corners, x) for x in ring.T])


class View(NamedTuple):
    """A projection: Lambert's azimuthal around a centre, Equal Earth for the world, or none."""

    kind: str
    east: float = 0
    north: float = 0

    @classmethod
    def of(cls, polygons: Sequence[Polygon]) -> "View":
        """The projection that suits these polygons."""
        points = np.vstack([polygon[0] for polygon in polygons])
        if (abs(points).max(0) > (360.001, 90.001)).any():
            return cls("projected")
        points = np.vstack([_unbroken(polygon[0]) for polygon in polygons])
        east = np.unique(points[:, 0] % 360)
        gaps = np.diff(east, append=east[0] + 360)
        if (span := 360 - gaps.max()) > _REGIONAL:
            return cls("world")
        north = (points[:, 1].min() + points[:, 1].max()) / 2
        return cls("regional", east[gaps.argmax()] - span / 2, north)

    def flat(self, points: np.ndarray) -> np.ndarray:
        """Points in the plane."""
        if self.kind == "projected":
            return points
        east, north = np.radians(points - (self.east, 0)).T
        if self.kind == "world":
            angle = np.arcsin(np.sqrt(0.75) * np.sin(north))
            scale = np.cos(angle) / (np.sqrt(0.75) * _EQUAL_EARTH.deriv()(angle))
            return np.column_stack([east.clip(-np.pi, np.pi) * scale, _EQUAL_EARTH(angle)])
        sine, cosine = np.sin(np.radians(self.north)), np.cos(np.radians(self.north))
        up, along = np.sin(north), np.cos(north) * np.cos(east)
        scale = np.sqrt(2 / np.maximum(1 + sine * up + cosine * along, 1e-9))
        flat = [np.cos(north) * np.sin(east), cosine * up - sine * along]
        return np.column_stack(flat) * scale[:, None]

    def _pieces(self, ring: np.ndarray) -> list[np.ndarray]:
        """A ring in the plane; on a map of the world, its part at each edge that it crosses."""
        if self.kind == "projected":
            return [ring]
        ring = _unbroken(ring)
        if self.kind == "world":
            turned = [ring + np.array([turn, 0]) for turn in (-360, 0, 360)]
            return [self.flat(x) for x in turned if x[:, 0].min() < 180 and x[:, 0].max() > -180]
        flat = self.flat(ring)
        # A ring around the far side of the globe would come out inside out, and cover the map.
        return [flat] if np.hypot(*flat.T).max() < 1.9 or np.hypot(*flat.T).min() < 1 else []

    def path(self, polygons: Sequence[Polygon]) -> Path:
        """One path, whose holes turn against its outer rings so that they are left unfilled."""
        paths = []
        for polygon in polygons:
            for hole, ring in enumerate(polygon):
                for flat in self._pieces(ring):
                    x, y = (flat - flat[0]).T
                    clockwise = x[:-1] @ y[1:] < x[1:] @ y[:-1]
                    paths.append(Path(flat if clockwise == bool(hole) else flat[::-1], closed=True))
        return Path.make_compound_path(*paths)
