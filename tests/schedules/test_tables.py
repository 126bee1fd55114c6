"""Schedules in place of a model's tables."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
from mrjax import InputError
from mrjax.scenarios import variants
from mrjax.schedules import Schedule, table_function
from mrjax_kernels import at, compiled

SEVEN = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4}
SEVEN["c"] = 0.003
BIRTHS = {"a2": 1, "alpha2": 0.2, "mu2": 25, "lambda2": 0.2}


@pytest.fixture(scope="module")
def india():
    return mrjax.load("india-1970")


@pytest.fixture(scope="module")
def model(india):
    labels = {"year": [1980, 1970], "region": ["rural", "urban"]}
    level = xr.DataArray([[4.0, 3.0], [6.0, 5.0]], labels)
    flows = pd.DataFrame({"origin": ["rural"], "destination": ["urban"], "level": [0.5]})
    return india.replace(
        fertility=Schedule("multiexponential-fertility", level=level, **BIRTHS),
        mortality=Schedule("brass", alpha=-0.2, beta=1),
        migration=Schedule("rogers-castro", flows, **SEVEN),
    )


def test_level_is_total_fertility(model):
    totals = model.table("fertility").groupby(["year", "region"])["rate"].sum() * 5
    np.testing.assert_allclose(totals, [6, 5, 4, 3])


def test_the_function_gives_the_tables(model, x64):
    def values(name):
        table = table_function(model, name)
        return compiled(table.values)({key: x.values for key, x in table.parameters.items()})

    np.testing.assert_allclose(values("fertility"), model.rates.fertility.values, rtol=1e-12)
    np.testing.assert_allclose(values("mortality")[0], model.rates.mortality, rtol=1e-12)
    moves, rural = values("migration")[0, 0, :, 0, 0], model.space.labels["region"].index("rural")
    np.testing.assert_allclose(moves[:, rural, 1 - rural], model.table("migration")["rate"])
    assert 5 * moves.sum() == pytest.approx(0.5)


def test_flows_without_a_row_have_no_gradient(model, x64):
    table = table_function(model, "migration")
    given = {key: x.values for key, x in table.parameters.items()}
    slopes = compiled(jax.grad(lambda p: table.values(p).sum()))(given)
    np.testing.assert_allclose(slopes["level"], np.where(np.isnan(given["level"]), 0, 0.2))


def test_saving_and_replacing(model, india, tmp_path):
    model.save(tmp_path / "model")
    assert not (tmp_path / "model" / "fertility.csv").exists()
    again = mrjax.load(tmp_path / "model").replace(sex_ratio_at_birth=1.06)
    for name in model.tables:
        pd.testing.assert_frame_equal(again.table(name), model.table(name))
    changed = mrjax.load(tmp_path / "model", mortality=india.table("mortality"), migration=None)
    assert list(changed.settings.schedules) == ["fertility"]
    assert "migration" not in changed.tables
    assert "fertility" not in changed.replace(fertility=None).tables
    india.table("fertility").to_csv(tmp_path / "model" / "fertility.csv", index=False)
    with pytest.raises(InputError, match="stands for this table too"):
        mrjax.load(tmp_path / "model")


def test_a_scenario_takes_a_schedule_for_a_table(india):
    curve = Schedule("multiexponential-fertility", level=1.5, **BIRTHS)
    keys = {"curve": "multiexponential-fertility", "parameters": BIRTHS | {"level": 1.5}}
    changes = {"object": {"table": curve}, "keys": {"table": keys, "region": "urban"}}
    found = variants(india.replace(scenarios={n: {"fertility": c} for n, c in changes.items()}))
    expected = india.replace(fertility=curve).rates.fertility
    np.testing.assert_array_equal(found["object"].fertility, expected)
    mixed = np.where([True, False], expected, at(india.rates.fertility, 1970))
    np.testing.assert_allclose(at(found["keys"].fertility, 1970), mixed)
    with pytest.raises(InputError, match=r"scenarios\.x\.fertility\.table: .*also needs"):
        variants(india.replace(scenarios={"x": {"fertility": {"table": {"curve": "brass"}}}}))


def test_a_scenarios_schedule_is_read_from_model_toml_recorded_and_saved(india, tmp_path):
    levels = pd.DataFrame({"region": ["urban", "rural"], "alpha": [-0.6, -0.2]})
    curve = Schedule("brass", levels, beta=1)
    india.replace(scenarios={"a": {"mortality": {"table": curve}}}).save(tmp_path / "m")
    levels.to_csv(tmp_path / "m" / "alphas.csv", index=False)
    with (tmp_path / "m" / "model.toml").open("a") as file:
        file.write('[scenarios.b.mortality.table]\ncurve = "brass"\ntable = "alphas.csv"\n')
        file.write("parameters = { beta = 1 }\n")
    result = mrjax.project(mrjax.load(tmp_path / "m"))
    expected = mrjax.project(india.replace(mortality=curve))["population"]
    for name in "ab":
        np.testing.assert_allclose(result["population"].sel(scenario=name), expected, rtol=1e-12)
    assert "brass" in result.attrs["settings"]


def test_a_schedule_reads_its_files_when_it_is_made(india, tmp_path):
    deaths = pd.DataFrame({"age": [0, 5, 50], "rate": [0.02, 0.004, 0.05]})
    deaths.to_csv(standard := tmp_path / "standard.csv", index=False)
    (table := tmp_path / "table.csv").write_text("region,alpha\nurban,0\nrural,0.1\n")
    model = india.replace(mortality=Schedule("brass", table, standard=standard, beta=1))
    standard.unlink()
    model.save(tmp_path / "model")
    rates = mrjax.load(tmp_path / "model").table("mortality").query("region == 'urban'")["rate"]
    np.testing.assert_allclose(rates.iloc[[0, 1, -1]], deaths["rate"])


def test_one_rate_cannot_be_set_beside_birth_blocks():
    ones = xr.DataArray([1.0, 1.0], {"age": [0, 20]})
    blocks = {"survivorship": ones / 2, "birth_blocks": ones, "method": "transition"}
    model = mrjax.Model(ones, **blocks, start=0, until=20)
    with pytest.raises(InputError, match="births are given as blocks"):
        variants(model.replace(scenarios={"x": {"fertility": {"value": 0.01}}}))


def test_a_profile_spreads_counts(india):
    counts = pd.DataFrame({"region": ["urban"], "count": [1000.0]})
    spread = india.replace(emigration=counts, emigration_profile=Schedule("rogers-castro", **SEVEN))
    level, weights = spread.rates.emigration.parts
    assert (level * weights * spread.base).sum() == pytest.approx(1000)
    expected = Schedule("rogers-castro", **SEVEN).rates([*range(0, 70, 5), "70+"])
    np.testing.assert_allclose(weights.ravel(), expected)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("migration", None, "migration_profile"),
        ("sex_ratio", None, "cannot stand for that"),
        ("emigration", {"region": ["urbn"], "level": [1]}, "Did you mean 'urban'"),
        ("emigration", {"regoin": ["urban"], "level": [1]}, "Did you mean 'region'"),
        ("emigration", {"region": ["urban"] * 2, "level": [1, 2]}, "repeat"),
        ("emigration", {"region": ["urban"], "level": ["x"]}, r"row 1 \(region urban\)"),
        ("emigration", {"region": ["urban"], "c": [1]}, "given twice"),
        ("emigration", {"region": ["urban"], "convergence": ["poor fit"]}, "this fit failed"),
    ],
)
def test_bad_schedules(india, name, table, message):
    table = table and pd.DataFrame(table)
    entry = {"curve": "rogers-castro", "parameters": SEVEN, "table": table}
    with pytest.raises(InputError, match=message):
        india.replace(schedules={name: entry}, migration=None)
