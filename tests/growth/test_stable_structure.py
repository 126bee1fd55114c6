"""Disconnected, tied and defective systems; arrivals; and refusals."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning, growth
from mrjax._src.analysis.growth.krylov import BASIS, eigenpair


@pytest.fixture
def three(published):
    return lambda matrix, people: published.without_age(matrix, people, ["A", "B", "C"])


@pytest.mark.parametrize("seed", range(5))
def test_search_agrees_with_lapack_through_restarts(seed):
    rng, size = np.random.default_rng(seed), 3 * BASIS
    matrix = np.roll(np.diag(rng.uniform(0.8, 1, size)), 1, 0) + np.diag(rng.random(size)) / 50
    matrix += rng.random((size, size)) * (rng.random((size, size)) < 0.002) / 10
    root, vector, _ = eigenpair(lambda x: matrix @ x, np.ones(size))
    assert root == pytest.approx(abs(np.linalg.eigvals(matrix)).max(), abs=1e-10)
    np.testing.assert_allclose(matrix @ vector, root * vector, atol=1e-10)


def test_search_finds_the_positive_root_of_a_long_cycle():
    weights = np.random.default_rng(0).uniform(0.5, 1.5, BASIS + 12)
    found = eigenpair(lambda x: np.roll(weights * x, 1), np.ones(len(weights)))
    assert found.root == pytest.approx(np.exp(np.log(weights).mean()))


def test_runner_up_is_the_second_largest_in_modulus():
    roots = np.linspace(0, 0.97, 400)
    roots[:2] = 1, -0.99
    found = eigenpair(lambda x: roots * x, np.ones(len(roots)))
    assert (found.root, found.runner_up) == pytest.approx((1, -0.99))


def test_a_source_sets_the_rate_and_a_bystander_vanishes(three):
    model = three([[1.01, 0, 0], [0.02, 0.99, 0], [0, 0, 1.0]], [1, 2, 3])
    with pytest.warns(ModelWarning, match="not connected.*region A.* 1 get nobody"):
        result = mrjax.stable(model)
    assert result.growth_ratio == pytest.approx(1.01)
    np.testing.assert_allclose(result.share, [0.5, 0.5, 0])
    np.testing.assert_allclose(result.reproductive_value, [2, 0, 0])


def test_tied_parts_keep_their_base_shares(three):
    model = three([[0.99, 0.01, 0], [0.02, 1.0, 0], [0, 0, 1.01]], [30, 30, 40])
    with pytest.warns(ModelWarning, match="same rate"):
        result = mrjax.stable(model)
    np.testing.assert_allclose(result.share, [0.2, 0.4, 0.4])
    np.testing.assert_allclose(result.reproductive_value, 1)
    assert result.damping_ratio == 1


def test_an_empty_region_does_not_set_the_rate(three):
    model = three([[0.99, 0.01, 0.01], [0.02, 1.0, 0], [0, 0, 1.2]], [30, 30, 0])
    with pytest.warns(ModelWarning, match="nobody ever lives"):
        result = mrjax.stable(model)
    assert result.growth_ratio == pytest.approx(1.01)
    np.testing.assert_allclose(result.reproductive_value, [1, 1, np.nan])


def test_growth_faster_than_exponential_is_refused(three):
    with pytest.raises(InputError, match="same rate, with no way back"):
        mrjax.stable(three([[1.01, 0, 0], [0.02, 1.01, 0], [0, 0, 0.9]], [1, 1, 1]))


def test_rates_that_overdraw_are_refused(three):
    with pytest.raises(InputError, match="negative"):
        mrjax.stable(three([[-0.2, 0.1, 0], [1.2, 0.9, 0], [0, 0, 1]], [1, 1, 1]))


def test_arrivals_are_left_out_and_sustain_a_population(three):
    matrix = np.array([[0.95, 0.01, 0.02], [0.02, 0.97, 0], [0.01, 0.01, 0.96]])
    arrivals = xr.DataArray([5.0, 0, 2], {"region": ["A", "B", "C"]}, name="count")
    model = three(matrix, [1, 1, 1]).replace(immigration=arrivals)
    with pytest.warns(ModelWarning, match="arrivals do not grow"):
        assert mrjax.stable(model).growth_ratio == pytest.approx(max(np.linalg.eigvals(matrix)))
    people = growth.stationary_population(model).population
    np.testing.assert_allclose(people, np.linalg.solve(np.eye(3) - matrix, arrivals))
    with pytest.raises(InputError, match="never levels off"):
        growth.stationary_population(three(1.1 * matrix, [1, 1, 1]).replace(immigration=arrivals))
    with pytest.raises(InputError, match="Nobody arrives"):
        growth.stationary_population(three(matrix, [1, 1, 1]))


def test_a_population_without_births_lives_on_its_entrants():
    ages = {"age": [65, 70, 75]}
    model = mrjax.Model(
        xr.DataArray([1.0, 1, 1], ages, name="count"),
        xr.DataArray([0.05] * 3, ages, name="rate"),
        entrants=pd.DataFrame({"count": [10.0]}),
        start=2000,
    )
    with pytest.raises(InputError, match="Nobody is born"):
        mrjax.stable(model)
    assert growth.stationary_population(model).population.sum() == pytest.approx(10 / 0.05)


def test_rates_of_another_year_or_scenario(three):
    matrix = np.array([[0.99, 0.01, 0.02], [0.02, 0.99, 0], [0.01, 0.02, 1.0]])
    model = three(matrix, [1, 1, 1])
    births = pd.DataFrame({"year": [1970, 1980], "rate": [0.02, 0.05]})
    changing = model.replace(fertility=births)
    with pytest.warns(ModelWarning, match="those of 1970 are held"):
        assert mrjax.stable(changing).growth_ratio == pytest.approx(1.02)
    assert mrjax.stable(changing, year=1985).growth_ratio == pytest.approx(1.05)
    model = model.replace(scenarios={"half": {"fertility": {"scale": 0.5}}})
    assert mrjax.stable(model, scenario="half").growth_ratio == pytest.approx(1.01)
    with pytest.raises(InputError, match="Did you mean 'half'"):
        mrjax.stable(model, scenario="halff")
    with pytest.raises(InputError, match="before start"):
        mrjax.stable(model, year=1900)


def test_net_migrants_held_as_counts_are_arrivals(three):
    matrix, net = np.array([[0.95, 0.01, 0.02], [0.02, 0.97, 0], [0.01, 0.01, 0.96]]), [5.0, -1, 2]
    model = three(matrix, [1, 1, 1]).replace(
        net_migration=xr.DataArray(net, {"region": ["A", "B", "C"]}, name="count"),
        tables={"net_migration": {"hold": "count"}},
    )
    with pytest.warns(ModelWarning, match="net_migration: counts of arrivals"):
        assert mrjax.stable(model).growth_ratio == pytest.approx(max(np.linalg.eigvals(matrix)))
    people = growth.stationary_population(model).population
    np.testing.assert_allclose(people, np.linalg.solve(np.eye(3) - matrix, net))


def test_a_forecast_gives_the_rates_of_its_central_path(three):
    years = np.arange(1950, 1971)
    history = pd.DataFrame({"year": years, "rate": 0.02 * 0.9 ** (years - 1970.0)})
    model = three([[0.99, 0.01, 0.02], [0.02, 0.99, 0], [0.01, 0.02, 1.0]], [1, 1, 1]).replace(
        forecasts={"births": {"method": "arima", "fertility": {"table": history}}}, until=1980
    )
    with pytest.warns(ModelWarning, match="those of 1970 are held"):
        assert mrjax.stable(model).growth_ratio == pytest.approx(1.02)
    assert mrjax.stable(model, year=1975).growth_ratio == pytest.approx(1 + 0.02 * 0.9**5)


def test_a_result_records_its_year_and_scenario(three):
    model = three([[0.99, 0.01, 0.02], [0.02, 0.99, 0], [0.01, 0.02, 1.0]], [1, 1, 1])
    model = model.replace(scenarios={"open": {"immigration": {"value": 5}}})
    with pytest.warns(ModelWarning, match="^immigration: counts of arrivals"):
        attrs = mrjax.stable(model, scenario="open", year=1975).attrs
    assert (attrs["scenario"], attrs["year"], attrs["rates_year"]) == ("open", 1975, 1975)
    with pytest.raises(InputError, match="not a whole number"):
        mrjax.stable(model, year=1975.5)


def test_other_refusals(india, three, monkeypatch):
    with pytest.raises(InputError, match="takes a Model"):
        mrjax.stable("india-1970")
    with pytest.raises(InputError, match="needs fixed rates"):
        mrjax.stable(india.replace(response={"rule": "gravity"}))
    with pytest.raises(InputError, match="nobody in it"):
        mrjax.stable(three(np.full((3, 3), 0.3), [0, 0, 0]))
    monkeypatch.setenv("MRJAX_MEMORY", "0.01MB")
    with pytest.raises(InputError, match="memory"):
        growth.growth_matrix(india)
