"""The worked county example, on its made-up counties."""

import runpy
from pathlib import Path

import pandas as pd
from numpy.testing import assert_allclose

import mrjax
from mrjax_kernels import at

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "county_office.py"))


def test_the_prepared_counties_keep_their_events_and_their_group_quarters(tmp_path):
    model = mrjax.load(EXAMPLE["build_model"](*EXAMPLE["made_up"](tmp_path), tmp_path / "office"))
    census = pd.read_csv(tmp_path / "us_county_components_2010_2019.csv").query("year >= 2015")
    held = model.table("special_populations").set_index(["sex", "age", "region"])["count"]
    assert_allclose(held.sum(), census["group_quarters"].sum() / 5)
    assert held.xs("91003", level="region").idxmax()[1] == 20
    people = (
        (model.population.to_series().sub(held, fill_value=0)).to_numpy().reshape(model.base.shape)
    )
    rates = at(model.rates, 2019)
    events = (rates.mortality * people).sum(), (rates.fertility * people[:1]).sum()
    assert_allclose(events, census[["deaths", "births"]].sum() / 5, rtol=0.02)
    assert model.prepared.findings["net_unmet"].empty
