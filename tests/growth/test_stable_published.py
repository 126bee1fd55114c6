"""Published figures, and the classic matrices that programs get wrong."""

import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax import growth


def test_published_figures_to_their_printed_digits(published):
    rows = published.rows()
    assert len(rows) == 25
    for subject, _, quantity, figure, computed in rows:
        digits = 2 if subject == "Belgium" and "%" in quantity else len(repr(figure).split(".")[1])
        assert round(computed, digits) == figure, (subject, quantity)
    (rural,) = (row[4] for row in rows if row[0] == "USSR without age")
    assert round(rural, 4) == 0.2431


def test_net_reproduction_is_the_dominant_eigenvalue():
    regions, ages, matrix = ["A", "B"], [0, 20], np.array([[0.8, 0.2], [0.3, 0.6]])
    blocks = {"age": [0], "destination": regions, "origin": regions}
    model = mrjax.Model(
        xr.DataArray(np.ones((2, 2)), {"age": ages, "region": regions}, name="count"),
        survivorship=xr.DataArray([1.0, 0], {"age": ages}, name="ratio"),
        birth_blocks=xr.DataArray(matrix[None], blocks, name="ratio"),
        method="transition",
        start=0,
    )
    result = growth.reproduction(model)
    assert result.net_reproduction_rate == pytest.approx(0.964575, abs=5e-7)
    np.testing.assert_allclose(
        result.net_reproduction_matrix.transpose("child_region", ...), matrix
    )
    np.testing.assert_allclose(result.net_reproduction, matrix.sum(0))
    with pytest.raises(mrjax.InputError, match="cannot be isolated"):
        growth.reproduction(model, isolated=True)


def test_periodic_growth(published):
    with pytest.warns(mrjax.ModelWarning, match="periodic.* 2 years"):
        result = mrjax.stable(published.leslie([0, 4], [0.5], step=1), matrix=True)
    assert result.growth_ratio == pytest.approx(1.414214, abs=5e-7)
    np.testing.assert_allclose(result.growth_matrix, [[0, 4], [0.5, 0]])
    np.testing.assert_allclose(result.matrix_elasticity, [[0, 0.5], [0.5, 0]])
    np.testing.assert_allclose(result.elasticity_birth_blocks, [0, 0.5])
    np.testing.assert_allclose(result.elasticity_survivorship, [0.5, 0])
    assert (result.damping_ratio, result.half_life, result.cycle_length) == (1, np.inf, 2)
    assert result.generation_length == pytest.approx(2)
