"""`[assumptions]` make the baseline, from paths or from tables by year."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mixtures import REGIONS, SEXES, inputs, mixed_model, rows
from mrjax.checking import implied

TFR = rows(year=[2020, 2025], region=REGIONS).assign(total_fertility=[1.5, 1.6, 1.7, 2, 2.1, 2.2])
YEARS = rows(year=[2020, 2025], sex=SEXES).assign(life_expectancy=[83, 79, 85, 82])
ASSUMED = {
    "fertility": {"total_fertility": TFR},
    "mortality": {"life_expectancy": YEARS},
    "immigration": {"total": {2020: 100, 2030: 300}},
    "emigration": {"total": pd.DataFrame({"region": REGIONS, "count": [40, 50, 60]})},
}


def assuming(**keys):
    given = {"method": "office", "emigration": 0.001, "assumptions": ASSUMED}
    return mixed_model(2, **given | keys)


@pytest.fixture(scope="module")
def model():
    scenarios = {"low": {"fertility": {"scale": 0.9}, "emigration": {"scale": 2}}}
    return assuming(scenarios=scenarios)


@pytest.fixture(scope="module")
def result(model):
    return mrjax.project(model)


def test_the_baseline_meets_them_and_scenarios_start_from_it(model, result):
    assert list(result.scenario.values) == ["baseline", "low"]
    for scenario, share in ("baseline", 1), ("low", 0.9):
        found = implied(model, year=2025, scenario=scenario)
        np.testing.assert_allclose(found.total_fertility, share * np.array([2, 2.1, 2.2]))
        np.testing.assert_allclose(found.life_expectancy, [[85] * 3, [82] * 3])
    events = result.isel(year=[0, 1]).sum(["sex", "age"]) / 5
    np.testing.assert_allclose(events.immigrants.sum("region"), [[150, 250]] * 2)
    np.testing.assert_allclose(events.emigrants[:, 1], [[40, 50, 60], [80, 100, 120]])
    assert mrjax.check_accounts(result) < 1e-13


def test_they_are_saved_with_their_tables_and_checked(model, result, tmp_path):
    model.save(tmp_path / "m")
    again = mrjax.project(mrjax.load(tmp_path / "m"))
    xr.testing.assert_allclose(again.population, result.population)
    path = tmp_path / "m/model.toml"
    path.write_text(
        path.read_text().replace("total_fertility =", 'region = "d", total_fertility =')
    )
    assert [error.key for error in mrjax.check(tmp_path / "m").errors] == ["assumptions.fertility"]


def test_draws_spread_around_them():
    model = assuming(assumptions={"fertility": ASSUMED["fertility"]})
    plain = mrjax.project(model, components=False).population
    drawn = mrjax.project(model.replace(uncertainty={"fertility": {"sd": 1e-9}}), draws=2)
    np.testing.assert_allclose(drawn.population_mean, plain, rtol=1e-7)
    assert not np.allclose(
        plain, mrjax.project(model.replace(assumptions=None), components=False).population
    )


def test_their_amounts_have_derivatives():
    def people(**changes):
        found = mrjax.project(assuming(assumptions=ASSUMED | changes), components=False)
        return found.population[-1].sum().item()

    slopes = mrjax.sensitivity(assuming())
    cell = 1e-4 * (TFR.index == 4)
    up, down = (
        people(
            fertility={"total_fertility": TFR.assign(total_fertility=TFR["total_fertility"] + x)}
        )
        for x in (cell, -cell)
    )
    slope = slopes["assumption_fertility_total_fertility"].sel(year=2025, region="b")
    assert slope.item() == pytest.approx((up - down) / 2e-4, rel=1e-6)
    table = ASSUMED["emigration"]["total"]
    more = people(emigration={"total": table.assign(count=[40, 50, 60.01])}) - people()
    assert slopes["assumption_emigration_total"].sel(region="c").item() == pytest.approx(
        more / 0.01, rel=1e-4
    )


def test_a_total_of_net_migrants_keeps_their_pattern_and_picks_its_cells():
    net = rows(year=[2020], region=REGIONS, sex=SEXES, age=[20]).assign(count=[3, 1, -1, 2, 5, 5])
    stated = {"net_migration": {"total": 50_000, "region": ["a", "b"]}}
    model = assuming(
        net_migration=net.assign(count=net["count"] / 100), assumptions=stated, until=2025
    )
    model = model.replace(population=inputs(2)["population"].eval("count = 1000 * count"))
    found = mrjax.project(model).net_migrants[0].sum("age") / 5
    np.testing.assert_allclose(found, [[30_000, -10_000, 0.05], [10_000, 20_000, 0.05]])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"assumptions": {"fertility": {"total_fertility": TFR[:-1]}}},
            "region c, year 2025: the row is",
        ),
        ({"assumptions": {"fertility": {"total_fertility": TFR[3:]}}}, "its first year is 2025"),
        ({"assumptions": {"fertility": {"total_fertility": "no.csv"}}}, "no.csv does not exist"),
        ({"assumptions": {"based_on": "x"}}, "unknown key 'based_on'"),
        ({"assumptions": {"emigration": {"total": 1e6}}}, "assumptions.emigration: .*total"),
        ({"scenarios": {"s": {"emigration": {"scale": 2, "age": 20}}}}, "holds it to a total"),
    ],
)
def test_what_cannot_be_assumed_is_refused(keys, words):
    with pytest.raises(mrjax.InputError, match=words):
        mrjax.project(assuming(**keys))


@pytest.mark.parametrize(("date", "expected"), [("31 December", [2, 3]), ("mid-year", [1.5, 2.5])])
def test_a_table_of_amounts_is_by_calendar_year_if_the_other_tables_are(date, expected):
    people = pd.DataFrame({"age": range(50), "sex": "female", "count": 100.0})
    stated = pd.DataFrame({"year": [2020, 2021, 2022], "total_fertility": [1.0, 2.0, 3.0]})
    model = mrjax.Model(
        pd.concat([people, people.assign(sex="male")]),
        0.01,
        fertility=pd.DataFrame({"age": range(20, 40), "rate": 0.1}),
        assumptions={"fertility": {"total_fertility": stated}},
        start=2020,
        until=2022,
        base_date=date,
        calendar_years=True,
    )
    found = [float(mrjax.checking.implied(model, year=x).total_fertility) for x in (2020, 2021)]
    assert found == pytest.approx(expected)
