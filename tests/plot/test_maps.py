"""Maps: which shape gets which value, and where shapes land."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from mrjax import InputError, ModelWarning, plot
from mrjax._src.output.plot.cartography import View
from plot import made_up
from plot.made_up import box


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def feature(label, *polygons, **properties):
    geometry = {"type": "MultiPolygon", "coordinates": list(polygons)}
    return {"type": "Feature", "id": label, "properties": properties, "geometry": geometry}


def area(path):
    return sum(x[:-1] @ y[1:] - x[1:] @ y[:-1] for x, y in (r.T for r in path.to_polygons())) / 2


def test_each_shape_has_its_regions_median_change(ax, tmp_path):
    result, path = made_up.result(draws=9), tmp_path / "shapes.geojson.gz"
    path.write_bytes(gzip.compress(json.dumps(made_up.shapes(["isle", "sea", "north"])).encode()))
    with pytest.warns(ModelWarning, match="no shape for 1 of 3 regions.*south"):
        plot.map(result, path, year=2030, ax=ax)
    total = result["total"].sel(region=["isle", "north"])
    change = 100 * (total.sel(year=2030) / total.sel(year=2020) - 1).median("draw")
    filled, blank = ax.collections
    assert filled.get_array().data == pytest.approx(change.values)
    assert filled.norm.vmin == -filled.norm.vmax
    assert len(blank.get_paths()) == 1


def test_a_property_is_found_and_a_number_matches_a_code_with_zeros(ax):
    square = [box(0, 0, 1, 1)]
    shapes = collection(feature(0, square, fips=6037, x=[1]), feature(1, square, fips=1001))
    plot.map(pd.Series({"01001": 1.0, "06037": 2.0}), shapes, ax=ax)
    assert list(ax.collections[0].get_array()) == [2, 1]


def test_keys_that_disagree_must_be_chosen_between(ax):
    square, values = [box(0, 0, 1, 1)], pd.Series({"a": 1.0, "b": 2.0})
    shapes = collection(feature("a", square, twin="b"), feature("b", square, twin="a"))
    with pytest.raises(InputError, match="id, twin all hold"):
        plot.map(values, shapes, ax=ax)
    assert list(plot.map(values, shapes, key="twin", ax=ax).collections[0].get_array()) == [2, 1]


@pytest.mark.parametrize("turn", [1, -1])
def test_a_hole_is_left_empty_whichever_way_it_turns(turn, ax):
    ring = feature("a", [box(1000, 0, 1300, 300), box(1100, 100, 1200, 200)[::turn]])
    plot.map(pd.Series({"a": 1.0}), ring, ax=ax)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1]
    hole, land = ax.transData.transform([(1150, 150), (1050, 150)]).astype(int)
    assert pixels[hole[1], hole[0]].min() == 255
    assert pixels[land[1], land[0]].min() < 100


@pytest.mark.parametrize(
    "polygons",
    [
        [[box(175, -20, 180, -10)], [box(-180, -20, -175, -10)]],
        [[box(175, -20, -175, -10)]],
        [[box(175, -20, 185, -10)]],
    ],
    ids=["cut", "crossing", "running on"],
)
def test_shapes_on_the_antimeridian_are_drawn_as_they_would_be_elsewhere(polygons, ax):
    def limits(*polygons):
        plot.map(pd.Series({"a": 1.0}), feature("a", *polygons), ax=ax)
        return [*ax.get_xlim(), *ax.get_ylim()]

    assert limits(*polygons) == pytest.approx(limits([box(-5, -20, 5, -10)]), abs=1e-4)


@pytest.mark.parametrize("kind", ["regional", "world"])
def test_areas_are_those_on_the_sphere(kind):
    random = np.random.default_rng(0)
    for west, south in zip(random.uniform(140, 180, 10), random.uniform(-20, 70, 10), strict=True):
        ring = np.array(box(west, south, (west + 200) % 360 - 180, south + 10))
        sphere = np.radians(20) * np.diff(np.sin(np.radians([south, south + 10])))[0]
        assert area(View(kind, 170, 30).path([[ring]])) == pytest.approx(sphere, rel=0.01)


def test_a_ring_around_the_pole_covers_its_cap():
    ring = np.array([[east, -70.0] for east in [*range(-180, 180, 10), -180]])
    cap = 2 * np.pi * (1 - np.sin(np.radians(70)))
    assert View.of([[ring]]).kind == "world"
    assert area(View("world").path([[ring]])) == pytest.approx(cap, rel=0.01)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("{", {}, "cannot be read"),
        ("[]", {}, "has no features"),
        ('{"type": "Topology"}', {}, "is TopoJSON"),
        (collection(feature("a", [[[0, "x"]]])), {}, "feature 1: this is not"),
        (collection(feature("a")), {}, "has no polygons"),
        (made_up.shapes(["z"]), {}, "no feature is labelled as a region"),
        (made_up.shapes(["a"]), {"key": "ID"}, "Did you mean 'id'"),
        (made_up.shapes(["a"]), {"extent": (0, 9, 5, 1)}, "west, south, east and north"),
    ],
)
def test_bad_shapes_are_refused(content, options, message, ax, tmp_path):
    path = tmp_path / "shapes.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(InputError, match=message):
        plot.map(pd.Series({"a": 1.0}), path, **options, ax=ax)
