"""The coverage on real series that docs/how-to/forecasts.md reports, good and bad."""

import importlib
from pathlib import Path

import numpy as np
import pytest

from mrjax import InputError
from mrjax.forecasting import fit


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    return importlib.import_module("benchmarks.bench_forecasts")


def test_lee_carter_on_norway_covers_women_and_misses_men(shared, bench):
    scores = bench.score_lee_carter(bench.norway_deaths(shared), since=1950, draws=1000)
    women, men = (scores.sel(sex=sex) for sex in ("female", "male"))
    np.testing.assert_allclose(women["rates"], [0.76, 0.93], atol=0.02)
    np.testing.assert_allclose(men["rates"], [0.38, 0.52], atol=0.02)
    assert (women["e0"][1], men["e0"][1]) == (1, 0)
    np.testing.assert_allclose(scores["forecast"], [83.4, 76.7], atol=0.2)
    np.testing.assert_allclose(scores["observed"], [84.7, 81.2], atol=0.05)


def test_var_on_merged_state_flows(shared, bench):
    flows = bench.state_flows(shared)
    score = bench.score_flows(flows, "VAR, 2 flows between 2 regions")
    assert (score["cases"], score["explosive"]) == (20, 0)
    np.testing.assert_allclose(score["coverage"], [1, 1], atol=0.05)
    np.testing.assert_allclose(score["width"], [0.66, 1.05], atol=0.03)
    with pytest.raises(InputError, match=r'12 series needs 26 years.*"arima"'):
        fit("var", migration={"table": flows, "groups": bench.FOUR})
