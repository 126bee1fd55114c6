"""Death rates that go beyond the population's open group.

The reference is a model that is given, in full, the ages that the other has to work out.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax.analysis import reconstruct
from mrjax.growth import growth_matrix

pytestmark = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")

REGIONS = pd.DataFrame({"region": ["a", "b"]})
DEATHS = np.array([0.01, 0.02, 0.03, 0.05, 0.1, 0.2])
YEARS = {"start": 2020, "until": 2030}


def cells(ages, **columns):
    return REGIONS.merge(pd.DataFrame({"age": ages}), how="cross").assign(**columns)


def fold(result):
    return result.groupby(result["age"].clip(max=15)).sum(skipna=False)


@pytest.fixture(scope="module")
def pair():
    """A model of people to 15+ and deaths to 25+, and the same with all tables to 25+."""
    rng = np.random.default_rng(5)
    people, arrivals, moving = rng.integers(500, 900, (2, 4)), rng.random((2, 4)), rng.random(4) / 9
    alive = np.exp(-5 * np.cumsum([0, *DEATHS]))
    years = (np.append(-np.diff(alive)[:-1], alive[-2]) / DEATHS)[3:]

    def spread(x):
        return np.hstack([x[:, :3], x[:, 3:] * years / years.sum()]).ravel()

    def build(ages, people, arrivals, moving):
        return mrjax.Model(
            cells(ages, count=people),
            pd.DataFrame({"age": range(0, 30, 5), "rate": DEATHS}),
            fertility=pd.DataFrame({"age": [5, 10], "rate": 0.1}),
            immigration=cells(ages, count=arrivals),
            migration=pd.DataFrame(
                {"origin": "a", "destination": "b", "age": ages, "rate": moving}
            ),
            **YEARS,
        )

    return (
        build([0, 5, 10, "15+"], people.ravel(), arrivals.ravel(), moving),
        build(range(0, 30, 5), spread(people), spread(arrivals), moving[[0, 1, 2, 3, 3, 3]]),
    )


def test_a_result_keeps_the_populations_ages(pair):
    scenarios = {"old": {"mortality": {"scale": 2, "age": 15}}}
    short, long = pair
    found = mrjax.project(
        short.replace(summaries={"each": {"by": "age"}}), flows=True, scenarios=scenarios
    )
    scenarios["old"]["mortality"]["age"] = "15+"
    expected = mrjax.project(long, flows=True, scenarios=scenarios)
    for name in "population", "deaths", "immigrants", "in_migrants":
        xr.testing.assert_allclose(found[name], fold(expected[name]))
    xr.testing.assert_allclose(found["migrants"], expected["migrants"])
    np.testing.assert_allclose(found["each"], found.population.sum("region"))
    xr.testing.assert_allclose(short.population, fold(long.population))
    mrjax.check_accounts(found)


def test_saving_and_replacing_change_nothing(pair, tmp_path):
    births = pd.DataFrame({"age": ["Birth", 0, 5, 10, "15+"], "rate": [0.1, 0, 0.2, 0.3, 0.4]})
    wide = pd.DataFrame({"age": ["5-14"], "rate": [0.2]})
    model = pair[0].replace(emigration=births, scenarios={"x": {"fertility": {"table": wide}}})
    model.save(tmp_path / "saved")
    again = model.replace(**{name: model.table(name) for name in model.tables})
    for other in mrjax.load(tmp_path / "saved"), again:
        assert other.space == model.space
        for name, array in model.parameters.items():
            np.testing.assert_allclose(other.parameters[name], array, err_msg=name)
    result = mrjax.project(mrjax.load(tmp_path / "saved")).population.sel(scenario="x", drop=True)
    doubled = model.replace(fertility=pd.DataFrame({"age": [5, 10], "rate": 0.2}), scenarios={})
    xr.testing.assert_allclose(result, mrjax.project(doubled).population)


def test_totals_are_met_in_any_groups(pair):
    observed = cells(["0-9", 10, 15, 20, "25+"], year=2025, count=100.0)
    controls = pd.DataFrame({"year": [2030], "age": [15], "count": [700]})
    people = mrjax.project(pair[0].replace(observed=observed, controls=controls)).population
    census = people.sel(year=2025, region="a").values
    np.testing.assert_allclose([census[:2].sum(), *census[2:]], [100, 100, 300])
    assert people.sel(year=2030, age=15).sum() == pytest.approx(700)


def test_whole_persons_are_drawn_in_the_populations_ages(pair):
    model = pair[0].replace(uncertainty={"whole_persons": True})
    assert not (model.base % 1).any()
    xr.testing.assert_allclose(model.population, pair[0].population)
    drawn = mrjax.project(pair[0], draws=2)["population_mean"]
    xr.testing.assert_allclose(drawn, fold(mrjax.project(pair[1]).population))


def test_analyses_take_the_open_group_whole(pair):
    short, long = (model.replace(immigration=None) for model in pair)
    later = mrjax.project(long).population
    step = growth_matrix(short) @ short.population
    np.testing.assert_allclose(step, fold(later[1]))
    counts = later[1:].to_dataframe("count").reset_index()
    past = reconstruct(short, counts)
    np.testing.assert_allclose(past.population, fold(later))


def test_the_ons_projection_of_2016(shared, monkeypatch):
    monkeypatch.setattr(sys, "path", [str(Path(__file__).parents[2]), *sys.path])
    from examples.published import offices

    sheets = offices.melted(shared / offices.WORKBOOK)
    result = mrjax.project(offices.ons_model(sheets))
    mrjax.check_accounts(result)
    assert list(result["age"]) == list(range(111))
    last = offices.compared(sheets, result).loc[2116]
    gap = (last["computed"] - last["published"]).unstack()
    assert abs(gap.sum().sum()) < 1000
    assert gap.loc[:, :99].abs().max().max() < 20
    assert (gap[100].abs() < 0.01 * last["published"].unstack()[100]).all()
