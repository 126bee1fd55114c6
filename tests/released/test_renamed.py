"""Arguments and flags that have a new name are still taken under the old."""

import pytest
import xarray as xr

import mrjax
from mrjax.gradients import decompose


@pytest.fixture(scope="module")
def model():
    return mrjax.load("india-1970")


def test_either_name_gives_the_same(model):
    new, old = (
        mrjax.life_table(model, **{name: ["rural"]}) for name in ("birthplace", "birthplaces")
    )
    assert new["birthplace"].values.tolist() == ["rural"]
    xr.testing.assert_identical(new, old)


@pytest.mark.parametrize(
    ("function", "old", "new"),
    [
        (mrjax.sensitivity, "year", "until"),
        (decompose, "year", "until"),
        (mrjax.calibrate, "interval", "levels"),
        (mrjax.plot.fan, "intervals", "levels"),
        (mrjax.plot.scenarios, "interval", "levels"),
        (mrjax.life_table, "birthplaces", "birthplace"),
        (mrjax.import_files, "open_age", "last_age"),
    ],
)
def test_both_names_at_once_are_refused(function, old, new, model):
    with pytest.raises(mrjax.InputError, match=f"`{old}` is the earlier name of `{new}`"):
        function(model, **{old: 1, new: 1})


def test_an_earlier_flag_works_silently_and_is_not_in_the_help(cli):
    new, old = (
        cli("lifetable", "india-1970", f, "rural") for f in ("--birthplace", "--birthplaces")
    )
    assert (old.status, old.err, old.out) == (0, "", new.out)
    assert "--birthplaces" not in cli("lifetable", "--help").out
    both = cli("lifetable", "india-1970", "--birthplace", "rural", "--birthplaces", "urban")
    assert both.status == 2
    assert "earlier name" in both.err
