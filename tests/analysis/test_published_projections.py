"""The published projections, each to the precision of its printed inputs."""

import runpy
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module", autouse=True)
def _examples_importable():
    sys.path.insert(0, str(ROOT))
    yield
    sys.path.remove(str(ROOT))


def figures(name):
    """Published and computed figures by quantity."""
    module, function = name.split(".")
    rows = getattr(import_module(f"examples.published.{module}"), function)()
    return {quantity: (published, computed) for _, _, quantity, published, computed in rows}


def assert_close(pairs, **tolerance):
    published, computed = np.array(list(pairs)).T
    np.testing.assert_allclose(computed, published, **{"rtol": 0} | tolerance)


def assert_as_printed(pairs):
    for published, computed in pairs:
        assert round(computed, len(str(published).partition(".")[2])) == published


def test_india_in_2000():
    found = figures("projections.india")
    cells = [pair for quantity, pair in found.items() if "aged" in quantity]
    assert len(cells) == 30
    assert_close([found["urban"], found["rural"], *cells], rtol=1e-6)
    assert_as_printed(found[f"{region} growth rate, 1995-2000"] for region in ("urban", "rural"))
    assert_close([found["urban mean age"], found["rural mean age"]], atol=1e-4)


def test_ussr_in_2000():
    found = figures("projections.ussr")
    assert len(found) == 32
    assert_close(found.values(), rtol=2e-3)


def test_ussr_without_age():
    found = figures("projections.ussr_without_age")
    stayers = found.pop("rural in 1970 and in 2000")[1]
    assert_as_printed(found.values())
    assert found["rural in 1970 and urban in 2000"][1] == pytest.approx(47.50, abs=0.005)
    # The book's 34.21 does not follow from its own rates, whose thirtieth power gives 34.17.
    survival = np.linalg.matrix_power([[0.981, 0.035], [0.011, 0.956]], 30)
    assert stayers == pytest.approx(106 * survival[1, 1], rel=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        "projections.india_without_age",
        "projections.sweden",
        "analysis.mora_bora",
        "analysis.india_at_fixed_net_rates",
    ],
)
def test_to_the_printed_digits(name):
    assert_as_printed(figures(name).values())


def test_belgium():
    assert_close(figures("projections.belgium").values(), atol=3 + 1e-6)


def test_independent_and_dependent_elderly():
    found = figures("projections.elderly")
    assert_close([found["independent, 1986"], found["dependent, 1986"]], atol=25)
    assert_close([found["independent, 1988"], found["dependent, 1988"]], atol=50)


@pytest.mark.parametrize(("name", "count"), [("net_migration", 32), ("one_region", 16)])
def test_ussr_shrunk(name, count):
    found = figures(f"analysis.{name}")
    assert len(found) == count
    assert_close(found.values(), rtol=2e-3)


def test_sources_of_urban_growth():
    found = figures("analysis.urban_growth")
    published, computed = found.pop("USSR: years to the crossover")
    assert computed == pytest.approx(published, rel=0.005)  # its rates are printed rounded
    assert_as_printed(found.values())


def test_the_page_shows_computed_figures_a_digit_finer():
    script = runpy.run_path(str(ROOT / "examples/published/__main__.py"))
    rows = [("India", "Rogers", "people", 1200, 1200.26), ("India", "Rogers", "rate", 0.5, 0.494)]
    text = script["page"]({"Projections": rows})
    assert "| people | 1,200 | 1,200.3 | +0.3 |" in text
    assert "| rate | 0.5 | 0.49 | -0.01 |" in text
    assert text.count("### India") == 1
