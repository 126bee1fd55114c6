import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import mrjax


@pytest.fixture(scope="session")
def published():
    """The script of published figures, with its builders of small models."""
    path = Path(__file__).parents[2] / "examples" / "published" / "stable_growth.py"
    return SimpleNamespace(**runpy.run_path(str(path)))


@pytest.fixture(scope="session")
def india():
    return mrjax.load("india-1970")
