"""What a draw depends on, and what is kept of the draws."""

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mrjax
import reference
from mrjax._src.core.runtime import Runtime
from mrjax._src.run.ensemble import randomness, work
from mrjax._src.run.job import Job
from reference import as_model, cells, random_system

SYSTEM = random_system(0, (2, 6, 1, 1, 4))
GROUPS = {"side": {"east": ["r0", "r1"], "west": ["r2", "r3"]}}
COMPONENTS = ["fertility", "mortality", "migration", "pull", "immigration", "emigration"]
SETTINGS = {
    "groups": GROUPS,
    "uncertainty": {name: {"sd": 0.05, "correlation": 0.5} for name in COMPONENTS},
    "summaries": {
        "sides": {"by": "side", "age": "5-14", "exceeds": [20_000, 24_000]},
        "burden": {"measure": "dependency", "working_ages": [5, 19]},
        "girls": {"measure": "share", "sex": "female", "age": 0, "by": "region"},
    },
}


@pytest.fixture(scope="module")
def model():
    return as_model(SYSTEM, 3, **SETTINGS)


@pytest.fixture(scope="module")
def run(model, tmp_path_factory):
    """An ensemble of several uneven tasks, and its trajectories."""
    path = tmp_path_factory.mktemp("run") / "draws.zarr"
    options = {"trajectories": path, "components": True, "batch_size": 16}
    result = mrjax.project(model, draws=300, seed=7, **options)
    return result, xr.open_zarr(path).load()


def drawn(model, draws, seed=7):
    """The multipliers of some draws, by component: (draw, step, region)."""
    job = Job(model, {"baseline": model.rates}, Runtime.choose())
    with job.runtime.active():
        drivers = jax.device_put(randomness.drivers(job, {}, len(draws)))
        paths = jax.jit(jax.vmap(lambda draw: work.multipliers(drivers, seed, draw)))(draws)
    return {name: np.asarray(path)[:, :, 0, 0, 0, 0] for name, path in paths.items()}


def test_a_draw_is_the_reference_projection_at_its_multipliers(model, run):
    factors, people = drawn(model, np.array([299])), SYSTEM.people
    for step in range(3):
        now = {name: path[0, step] for name, path in factors.items()}
        pulled = SYSTEM.migration * now.pop("pull")
        leaving = now.pop("migration") * SYSTEM.migration.sum(-1)
        system = reference.System(
            **vars(SYSTEM)
            | {name: getattr(SYSTEM, name) * factor for name, factor in now.items()}
            | {"migration": pulled * (leaving / pulled.sum(-1))[..., None]}
        )
        people = reference.step(system, people)[0]
    np.testing.assert_allclose(cells(run[1].population)[299, -1], people, rtol=1e-11)


def test_streamed_statistics_equal_those_of_the_trajectories(run):
    result, paths = run
    people = paths.population
    assert result.total.dims == ("draw", "year", "region")
    assert mrjax.check_accounts(paths) < 1e-14
    np.testing.assert_allclose(result.total, people.sum(["sex", "age"]), rtol=1e-13)
    for name in ("population", "deaths", "births"):
        np.testing.assert_allclose(result[f"{name}_mean"], paths[name].values.mean(0), rtol=1e-12)
        np.testing.assert_allclose(
            result[f"{name}_sd"], paths[name].values.std(0, ddof=1), atol=1e-8
        )
    east = people.sel(region=["r0", "r1"], age=[5, 10]).sum(["sex", "age", "region"])
    np.testing.assert_allclose(result.sides.sel(side="east"), east)
    np.testing.assert_allclose(
        result.sides_quantiles.sel(side="east"), east.quantile(result["quantile"].values, "draw")
    )
    chance = result.sides_exceedance.sel(side="east", sides_threshold=20_000)
    np.testing.assert_allclose(chance, (east > 20_000).mean("draw"))
    by_age = people.sum(["sex", "region"])
    burden = by_age.sum("age") / by_age.sel(age=[5, 10, 15]).sum("age") - 1
    np.testing.assert_allclose(result.burden, burden)
    np.testing.assert_allclose(result.girls, people.sel(sex="female", age=0) / result.total)


def test_a_draw_depends_on_the_seed_and_its_index_alone(model, run):
    few = mrjax.project(model, draws=5, seed=7, batch_size=1, until=2010)
    np.testing.assert_allclose(few.total, run[0].total[:5, :3], rtol=1e-13)
    other = mrjax.project(model, draws=5, seed=8, batch_size=1, until=2010)
    assert not np.isclose(other.total[:, 1:], few.total[:, 1:], rtol=1e-8).any()
    single = mrjax.project(model, draws=5, seed=7, until=2010, precision="float32")
    np.testing.assert_allclose(single.total, few.total, rtol=1e-5)
    alone = model.replace(uncertainty={"mortality": SETTINGS["uncertainty"]["mortality"]})
    draws = np.arange(3)
    np.testing.assert_allclose(drawn(alone, draws)["mortality"], drawn(model, draws)["mortality"])


def test_zero_variance_gives_the_plain_projection_and_scenarios_share_numbers(model, run):
    scenarios = {"same": {"mortality": {"scale": 1}}, "low": {"mortality": {"scale": 0.98}}}
    options = {"scenarios": scenarios, "draws": 20, "seed": 7}
    calm = model.replace(uncertainty={name: {"sd": 0} for name in COMPONENTS})
    result, plain = mrjax.project(calm, **options), mrjax.project(calm, scenarios=scenarios)
    np.testing.assert_allclose(result.population_mean, plain.population, rtol=1e-13)
    np.testing.assert_allclose(result.burden[:, 3], plain.burden, rtol=1e-13)
    assert result.population_sd.max() < 1e-9
    result = mrjax.project(model, **options)
    np.testing.assert_allclose(result.total[0], run[0].total[:20], rtol=1e-13)
    gaps = mrjax.compare(result).isel(year=-1)
    assert (gaps.total.sel(scenario="same") == 0).all()
    assert (gaps.total_quantiles.sel(scenario="low") > 0).all()
    assert gaps.total.std("draw").max() < result.total.isel(year=-1).std("draw").min() / 20


def test_the_shocks_moments_match_theory():
    shocks = {
        "mortality": {"sd": 0.1, "persistence": 0.8, "correlation": 0.3, "within": {"side": 0.4}},
        "fertility": {"sd": 0.05, "correlation": 0.6, "correlated_with": {"mortality": -0.5}},
    }
    model = as_model(
        random_system(0, (2, 6, 1, 1, 4), step=1), 6, groups=GROUPS, uncertainty=shocks
    )
    z = {name: np.log(path) for name, path in drawn(model, np.arange(20_000)).items()}
    deaths, births, years = z["mortality"], z["fertility"], np.arange(6)
    assert (deaths[:, 0] == 0).all()
    assert abs(deaths.mean(0)).max() < 0.004
    np.testing.assert_allclose(births.var(0).mean(1), 0.05**2 * years, rtol=0.03)
    np.testing.assert_allclose(deaths.var(0).mean(1), 0.01 * (1 - 0.64**years) / 0.36, rtol=0.03)
    assert np.polyfit(deaths[:, 4, 0], deaths[:, 5, 0], 1)[0] == pytest.approx(0.8, abs=0.02)
    np.testing.assert_allclose(np.corrcoef(deaths[:, 5].T)[0], [1, 0.7, 0.3, 0.3], atol=0.02)
    assert np.corrcoef(births[:, 5].T)[0, 1] == pytest.approx(0.6, abs=0.02)
    assert np.corrcoef(births[:, 1, 2], deaths[:, 1, 2])[0, 1] == pytest.approx(-0.5, abs=0.02)


def test_a_five_year_step_takes_the_mean_of_its_years(model):
    z = np.log(drawn(model, np.arange(10_000))["mortality"])
    np.testing.assert_allclose(z.var(0).mean(1), 0.05**2 * (1.2 + 5 * np.arange(3)), rtol=0.04)


def test_the_users_trajectories_are_taken_in_order(model):
    paths = pd.DataFrame({"draw": list("bbaa"), "year": [2000, 2010] * 2})
    uncertainty = {
        "mortality": {"table": paths.assign(multiplier=[1, 1, 0.5, 2])},
        "fertility": {"table": paths.assign(total_fertility=[3, 3, 1, 1])},
    }
    model = model.replace(uncertainty=uncertainty)
    deaths = [{"scale": 0.5, "before": 2010}, {"scale": 2, "since": 2010}]
    scenario = {"a": {"mortality": deaths, "fertility": {"total_fertility": 1}}}
    expected = mrjax.project(model, scenarios=scenario, by="region").population.sel(scenario="a")
    np.testing.assert_allclose(mrjax.project(model, draws=2).total[1], expected)
    with pytest.raises(mrjax.InputError, match="has 2 draws, not 3"):
        mrjax.project(model, draws=3)


def test_whole_persons_are_whole_close_their_accounts_and_have_the_right_moments(tmp_path):
    system = random_system(1, (2, 4, 1, 2, 3), level=0.05)
    system.people = np.round(system.people / 200)
    system.immigration /= 50
    model = as_model(system, 1, uncertainty={"whole_persons": True})
    draws = 1500
    mrjax.project(model, draws=draws, trajectories=tmp_path / "t.zarr", components=True)
    paths = xr.open_zarr(tmp_path / "t.zarr", chunks=None).load()
    assert mrjax.check_accounts(paths) == 0
    plain = mrjax.project(model)
    for name in paths:
        counts = paths[name].isel(year=int(name == "population"))
        assert (counts % 1 == 0).all()
        assert counts.min() >= 0
        error = (counts.mean("draw") - plain[name].sel(year=counts.year)) / (
            counts.std("draw") / np.sqrt(draws) + 1e-3
        )
        assert abs(error).max() < 4.5, name
    # Everyone in the cohort aged 5 is an independent trial, and immigrants are Poisson.
    matrix = sum(reference.rate_matrix(system, (0, age, 0)) for age in (0, 1))
    chances, start = reference.expm(-2.5 * matrix), system.people[0, 0].ravel()
    variance = cells(plain.population)[1, 0, 1].ravel() - chances**2 @ start
    found = cells(paths.population)[:, 1, 0, 1].var(0).ravel()
    np.testing.assert_allclose(found, variance, rtol=0.15)
    births = paths.births.isel(year=0).sum(["sex", "status", "region"])
    assert births.var() == pytest.approx(float(births.mean()), rel=0.12)


def test_whole_persons_among_many_regions_keep_everyone():
    model = mrjax.synthetic(70, 3, step=30, years=30, flows="pool", changing=False)
    closed = dict.fromkeys(n for n in model.tables if not n.startswith(("pool", "population")))
    people = (model.population / 100).round() + 1
    tables = {
        n: model.table(n).assign(count=lambda t: t["count"] / 100) for n in ["pool_departures"]
    }
    changes = closed | tables | {"mortality": 0, "population": people}
    model = model.replace(**changes, uncertainty={"whole_persons": True})
    totals = mrjax.project(model, draws=200).total.isel(year=1)
    assert (totals.sum("region") == people.sum()).all()
    expected = mrjax.project(model, by="region").population.isel(year=1)
    assert abs((totals.mean("draw") - expected) / totals.std("draw")).max() < 4 / np.sqrt(200)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"uncertainty": {"mortality": {"sdd": 1}}}, "Did you mean 'sd'"),
        ({"uncertainty": {"mortality": {"sd": -1}}}, r"uncertainty\.mortality\.sd"),
        ({"uncertainty": {"transitions": {"sd": 1}}}, "no such rates"),
        ({"uncertainty": {"mortality": {"sd": 1, "within": {"sid": 0.1}}}}, "mean 'side'"),
        ({"uncertainty": {"pull": {"sd": 1, "correlated_with": {"mortality": 1}}}}, "not another"),
        ({"uncertainty": {"whole_persons": True}, "open_age": "stationary"}, "accumulate"),
        ({"summaries": {"total": {}}}, "Choose another"),
        ({"summaries": {"x": {"by": "sides"}}}, "mean 'side'"),
        ({"summaries": {"x": {"measure": "dependency"}}}, "working_ages"),
    ],
)
def test_bad_uncertainty_is_refused(model, changes, words):
    with pytest.raises(mrjax.InputError, match=words):
        mrjax.project(model.replace(**changes), draws=2)


def test_a_draw_that_cannot_be_taken_is_named():
    for sd, words in (0.3, r"draw \d+, region \w+, age \d+.*negative"), (50, "draw 0"):
        model = mrjax.load("india-1970", uncertainty={"mortality": {"sd": sd}})
        with pytest.raises(mrjax.InputError, match=words):
            mrjax.project(model, draws=30)


def test_an_ensemble_too_large_is_refused_at_once(model):
    with pytest.raises(mrjax.InputError, match=r"needs about .* TB.*fewer draws"):
        mrjax.project(model, draws=10**10)
