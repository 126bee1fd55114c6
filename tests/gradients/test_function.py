"""The model as a pure function, its schedules' parameters, and the split of a difference."""

import jax
import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax.gradients import as_function, decompose, rank
from mrjax.schedules import Schedule

CURVE = {"a1": 0.02, "alpha1": 0.1, "alpha2": 0.1, "mu2": 20.0, "lambda2": 0.4, "c": 0.003}


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970").replace(until=1985, method="transition", open_age="accumulate")


def urban(model):
    return float(mrjax.project(model)["population"].sel(year=1985, region="urban").sum())


def test_it_gives_what_project_gives(india, x64):
    run, expected = as_function(india, components=True)(), mrjax.project(india)
    np.testing.assert_allclose(run["population"], expected["population"], rtol=1e-12)
    for name in ("births", "deaths", "in_migrants"):
        np.testing.assert_allclose(run[name], expected[name][:-1], rtol=1e-12)


def test_forward_and_reverse_mode_agree_in_a_batch(india, x64):
    function = as_function(india)

    def people(level):
        run = function({"migration": level * function.inputs["migration"]})
        return run["population"][-1, :, 0].sum()

    levels = np.array([0.5, 1.5])
    values, reverse = jax.jit(jax.vmap(jax.value_and_grad(people)))(levels)
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.jacfwd(people)))(levels), reverse, rtol=1e-11)
    moves = india.table("migration")
    assert values[1] == pytest.approx(
        urban(india.replace(migration=moves.eval("count = 1.5 * count")))
    )
    assert function.label()["migration"].dims == ("age", "origin", "destination")


def test_rates_beyond_the_headroom_give_nan(india, x64):
    function = as_function(india, method="exponential", headroom=3)
    run = jax.jit(lambda x: function({"migration": x * function.inputs["migration"]})["population"])
    assert np.isfinite(run(3.0)).all()
    assert np.isnan(run(300.0)[-1]).all()


def test_float32_is_asked_for_and_never_fallen_into(india):
    with pytest.raises(mrjax.InputError, match="enable_x64"):
        as_function(india)()
    function = as_function(india, precision="float32")
    people = function()["population"]
    assert people.dtype == np.float32
    assert people[-1, :, 0].sum() == pytest.approx(urban(india), rel=1e-5)
    with pytest.raises(mrjax.InputError, match=r"Give \(15, 2\)"):
        function({"mortality": np.zeros(3)})


@pytest.mark.parametrize("flows", ["dense", 900])
def test_the_gradient_lowers_for_cuda(flows):
    model = mrjax.synthetic(110, 20, flows=flows, years=1, method="transition")
    function = as_function(
        model, flows="matrix" if flows == "dense" else "pairs", precision="float32"
    )
    gradient = jax.jit(jax.grad(lambda inputs: function(inputs)["population"].sum()))
    text = gradient.trace(function.inputs).lower(lowering_platforms=("cuda",)).as_text()
    assert "callback" not in text


@pytest.mark.parametrize("by_year", [False, True])
def test_schedule_parameters(india, by_year):
    def model(a2=0.0, mu2=0.0):
        ends = {"origin": ["urban", "rural"], "destination": ["rural", "urban"]}
        table = pd.DataFrame(ends | {"a2": [0.03, 0.06 + a2]})
        numbers = CURVE | {"mu2": 20 + mu2}
        return india.replace(migration=Schedule("rogers-castro", table, **numbers))

    result = mrjax.sensitivity(model(), region="urban", by_year=by_year)
    slopes = {
        "a2": result["migration_a2"].sel(origin="rural", destination="urban"),
        "mu2": result["migration_mu2"],
    }
    for name, step in ("a2", 1e-6), ("mu2", 1e-3):
        difference = (urban(model(**{name: step})) - urban(model(**{name: -step}))) / (2 * step)
        assert slopes[name].size == (3 if by_year else 1)
        assert float(slopes[name].sum()) == pytest.approx(difference, rel=1e-6)


def test_parts_add_up_and_belong_to_what_changed(india):
    changes = {
        "fertility": {"scale": 0.7, "region": "urban", "since": 1975},
        "mortality": {"scale": 0.8},
        "migration": {"scale": 2, "destination": "urban"},
    }
    model = india.replace(scenarios={"modern": changes})
    split = decompose(model, "modern", region="urban", by_year=True)
    ends = mrjax.project(model)["population"].sel(year=1985, region="urban").sum("age").values
    assert split.attrs["difference"] == pytest.approx(ends[1] - ends[0], rel=1e-10)
    assert rank(split, by=[])["contribution"].sum() == pytest.approx(ends[1] - ends[0], rel=1e-6)
    assert set(split) == set(changes)
    assert not split["fertility"].sel(year=1970).any()
    assert not split["fertility"].sel(region="rural").any()
    assert split["fertility"].sum() < 0 < split["mortality"].sum()


def test_a_product_is_split_evenly():
    """People times survival: each factor gets its change times the mean of the other."""
    first, second = (
        mrjax.Model(people, deaths, start=0, until=1) for people, deaths in ((100, 0.1), (200, 0.3))
    )
    split = decompose(first, second)
    assert float(split["population"]) == pytest.approx(100 * 0.8)
    assert float(split["mortality"]) == pytest.approx(-0.2 * 150)
    with pytest.raises(mrjax.InputError, match="same inputs"):
        decompose(first, first)


def test_the_command_splits_a_scenario(india, cli, tmp_path):
    india.replace(scenarios={"low": {"fertility": {"scale": 0.5}}}).save(tmp_path / "model")
    done = cli("sensitivity", tmp_path / "model", "--scenario", "low")
    assert done.status == 0
    assert "a difference of -" in done.out
    assert "region rural" in done.out
