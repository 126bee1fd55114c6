"""`reach`, against closed forms and against scenarios that state the same change."""

import re

import numpy as np
import pandas as pd
import pytest

import mrjax


def town(**keys):
    """Each year 1% die, and 20 and 60 people arrive in A and B."""
    rows = pd.DataFrame({"region": ["A", "B"], "count": [4000.0, 6000]})
    deaths = keys.pop("mortality", 0.01)
    return mrjax.Model(
        rows, deaths, immigration=rows.assign(count=[20, 60]), start=0, until=10, **keys
    )


def run(model, **changes):
    return mrjax.project(model, scenarios={"aim": changes}).sel(scenario="aim")


def by_year(result, name):
    return result[name].sum([dim for dim in result[name].dims if dim != "year"]).values


def test_a_value_in_one_year_takes_one_multiplier_that_then_ends():
    result = run(town(), immigration={"reach": {"summary": "everyone", "year": 8, "value": 12_000}})
    needed = (12_000 - 10_000 * 0.99**8) / (0.99 ** np.arange(8)).sum()
    np.testing.assert_allclose(
        by_year(result, "immigrants")[:10], [needed] * 8 + [80] * 2, rtol=1e-7
    )
    short = run(town().replace(until=3), immigration={"reach": {"year": 8, "value": 12_000}})
    np.testing.assert_allclose(short["population"], result["population"][:4], rtol=1e-9)


def test_a_path_is_held_by_the_chosen_cells_after_the_scenarios_other_changes():
    aim = {"reach": {"value": {4: "current", 10: 11_000}}, "region": "A", "since": 4}
    result = run(town(), immigration=[aim, {"scale": 0.5, "region": "B"}])
    people = by_year(result, "population")
    np.testing.assert_allclose(people[4:], np.linspace(people[4], 11_000, 7), rtol=1e-8)
    np.testing.assert_allclose(result["immigrants"].sel(region="B")[:10], 30)
    np.testing.assert_allclose(result["immigrants"].sel(region="A")[:4], 20)


def test_by_makes_the_change_least_for_its_events():
    model = town(mortality=pd.DataFrame({"region": ["A", "B"], "rate": [0.01, 0.2]}))
    aim = {"year": 10, "value": 6_000, "by": ["year", "region"]}
    result = run(model, immigration={"reach": aim})
    counts, lasting = np.array([20, 60]), np.array([0.99, 0.8]) ** np.arange(9, -1, -1)[:, None]
    short = 6_000 - np.dot([4000, 6000], [0.99**10, 0.8**10]) - (counts * lasting).sum()
    least = counts * (1 + lasting * short / (counts * lasting**2).sum())  # by Lagrange's rule
    np.testing.assert_allclose(result["immigrants"].transpose("year", ...)[:10], least, rtol=1e-6)


def test_an_aim_out_of_reach_is_refused_with_the_nearest_which_can_be_reached():
    with pytest.raises(mrjax.InputError, match=r"cannot reach 9,000 in 10.* times 0\.") as refusal:
        run(town(), immigration={"reach": {"year": 10, "value": 9000}})
    nearest = float(re.search(r"nearest is ([\d,.]+),", str(refusal.value))[1].replace(",", ""))
    assert (nearest, refusal.value.code) == (pytest.approx(10_000 * 0.99**10), "out-of-reach")
    result = run(town(), immigration={"reach": {"year": 10, "value": nearest}})
    assert result["immigrants"].sum() < 0.01


def test_aims_are_met_together_saved_and_built_on(tmp_path):
    aims = {
        "immigration": {"reach": {"value": "current"}},
        "mortality": {"reach": {"summary": "a", "year": 10, "value": 4100}, "region": "A"},
    }
    scenarios = {"both": aims, "half": {"based_on": "both", "immigration": {"scale": 0.5}}}
    town(summaries={"a": {"region": "A"}}, scenarios=scenarios).save(tmp_path / "model")
    result = mrjax.project(mrjax.load(tmp_path / "model"))
    both = result.sel(scenario="both")
    np.testing.assert_allclose(by_year(both, "population"), 10_000, rtol=1e-8)
    assert both["a"][-1] == pytest.approx(4100, rel=1e-8)
    np.testing.assert_allclose(
        result["immigrants"].sel(scenario="half"), both["immigrants"] / 2, 1e-6
    )


def test_replacement_migration_and_fertility_in_a_model_with_ages():
    model = mrjax.synthetic(
        3, 18, step=5, years=20, summaries={"old": {"measure": "old_age_dependency"}}
    )
    stated = run(model, fertility={"scale": 1.3, "age": "20-29"})
    goal = {"year": 2040, "value": by_year(stated, "population")[-1]}
    scenarios = {
        "births": {"fertility": {"reach": goal, "age": "20-29"}},
        "support": {
            "immigration": {"reach": {"summary": "old", "value": "current", "or_nearest": True}}
        },
    }
    result = mrjax.project(model, scenarios=scenarios)
    np.testing.assert_allclose(
        result["population"].sel(scenario="births"), stated["population"], 1e-7
    )
    people = result["population"].sel(scenario="support").sum(["sex", "region"])
    ratio = people.sel(age=slice(65, None)).sum("age") / people.sel(age=slice(15, 60)).sum("age")
    arrivals = by_year(result.sel(scenario="support"), "immigrants")
    assert (ratio[1] < ratio[0], arrivals[0]) == (True, 0)  # at first it falls even with none
    np.testing.assert_allclose(ratio[2:], ratio[0].item(), rtol=1e-8)


def test_draws_and_derivatives_hold_the_solved_multipliers():
    held = town(assumptions={"immigration": {"reach": {"value": "current"}}})
    slopes = mrjax.sensitivity(held)
    assert slopes.attrs["value"] == pytest.approx(10_000)
    np.testing.assert_allclose(slopes["population"], 0.99**10)
    with pytest.raises(mrjax.InputError, match="Move `reach` to a scenario"):
        mrjax.calibrate(held, pd.DataFrame({"year": [5], "count": 9000}), ["mortality"])
    shocked = held.replace(uncertainty={"mortality": {"base_sd": 0.1}})
    totals = mrjax.project(shocked, draws=200, measures=False)["total"].sel(year=10).sum("region")
    assert (float(totals.median()), totals.std() > 30) == (pytest.approx(10_000, abs=20), True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"reach": {"summary": "evryone", "value": 1}}, "Did you mean 'everyone'"),
        ({"reach": {"year": 0, "value": 1}}, "has only 1, 2"),
        ({"reach": {"year": 5, "value": 1}, "since": 5}, "no step before 5"),
        ({"reach": {"year": 5}}, "value' is missing"),
        ({"reach": {"value": "now"}}, "not a path"),
        ({"reach": {"value": 1, "by": "age"}}, "cannot be by 'age'"),
        ({"reach": {"value": 1}, "scale": 2}, "exactly one"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(mrjax.InputError, match=words):
        run(town(), immigration=change)
