"""Every analysis leaves totals out with a warning, accounts for them, or refuses them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError, ModelWarning, analysis, growth, histories, lifetables, urban

REGIONS = {"region": ["urban", "rural"]}
TOTALS = {
    "controls": pd.DataFrame({"year": [1971], "count": [330.0]}),
    "observed": pd.DataFrame({"year": 1971, **REGIONS, "count": [90.0, 220.0]}),
    "special_populations": pd.DataFrame({"region": ["urban"], "count": [10.0]}),
}


@pytest.fixture(scope="module")
def free():
    ends = dict.fromkeys(["origin", "destination"], REGIONS["region"])
    return mrjax.Model(
        xr.DataArray([100.0, 200.0], REGIONS, name="count"),
        xr.DataArray([0.01, 0.02], REGIONS, name="rate"),
        fertility=xr.DataArray([0.02, 0.03], REGIONS, name="rate"),
        migration=xr.DataArray([[0, 0.01], [0.02, 0]], ends, name="rate"),
        start=1970,
        until=1973,
    )


@pytest.fixture(scope="module", params=TOTALS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def bound(free, name):
    return free.replace(**{name: TOTALS[name]})


@pytest.mark.parametrize(
    "describe",
    [
        mrjax.life_table,
        lifetables.single_state_table,
        mrjax.stable,
        growth.growth_matrix,
        growth.reproduction,
        growth.momentum,
        lambda model: urban.Regions.of(model, "urban").increase,
    ],
)
def test_what_describes_the_rates_leaves_totals_out(free, bound, name, describe):
    with pytest.warns(ModelWarning, match=f"leaves out the model's {name}") as raised:
        found = describe(bound)
    assert len(raised) == 1
    xr.testing.assert_equal(found, describe(free))


@pytest.mark.parametrize(
    "rewrite",
    [
        partial(analysis.merge, region="all"),
        partial(analysis.against_rest, label="urban"),
        partial(analysis.measure_bias, reduce="net"),
        analysis.to_net_migration,
        histories.by_birthplace,
        histories.residence_at_start,
        histories.parent_birthplace,
        histories.stayers,
        histories.migrant_types,
    ],
)
def test_what_divides_or_rewrites_a_projection_refuses_totals(bound, name, rewrite):
    with pytest.raises(InputError, match=f"cannot take a model with {name}"):
        rewrite(bound)


def test_totals_are_a_source_of_growth_and_hold_between_censuses(free):
    model = free.replace(controls=pd.DataFrame({"year": [1971, 1973], "count": [330.0, 360.0]}))
    change = analysis.sources_of_growth(model, by=[])["change"].sel(year=1970)
    np.testing.assert_allclose(change.sel(source=["natural_increase", "adjustment"]), [3, 27])
    past = analysis.reconstruct(model, pd.DataFrame({"year": [1972, 1974], "count": [350, 370]}))
    np.testing.assert_allclose(past["population"].sum("region"), [300, 330, 350, 360, 370])
    mrjax.check_accounts(past)
