"""Calibration to made-up observations, whose true parameters are known."""

import numpy as np
import pytest
import xarray as xr

import mrjax
from mrjax.schedules import Schedule

CURVE = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "lambda2": 0.4, "c": 0.003}


def test_planted_parameters_on_200_regions_from_two_noisy_censuses():
    rng = np.random.default_rng(4)
    model = mrjax.synthetic(200, 9, step=5, years=10, changing=False, tolerance=1e-7)
    model = model.replace(migration_profile=Schedule("rogers-castro", mu2=20.0, **CURVE))
    regions = {"region": list(model.space.labels["region"])}
    fertility, pull = (xr.DataArray(rng.normal(0, sd, 200), regions) for sd in (0.15, 0.3))
    fertility, pull = np.exp(fertility), np.exp(pull - pull.mean())
    # The truth is planted by a scenario, which shares no code with the calibration.
    planted = {
        name: [{"scale": float(x), "region": x["region"].item()} for x in levels]
        for name, levels in (("fertility", fertility), ("pull", pull))
    }
    truth = model.replace(
        migration_profile=Schedule("rogers-castro", mu2=22.0, **CURVE),
        scenarios={"true": planted | {"mortality": {"scale": 0.85}}},
    )
    people = mrjax.project(truth)["population"].sel(scenario="true", year=[2025, 2030], drop=True)
    censuses = people.copy(data=rng.poisson(people * rng.lognormal(0, 0.01, people.shape)))

    unknowns = {"fertility": {"by": "region"}, "pull": {}, "mortality": {}}
    fit = mrjax.calibrate(model, censuses, unknowns | {"migration_profile_mu2": {}})

    assert fit.converged
    assert fit.dispersion == pytest.approx(1, abs=0.05)
    for name, true in ("fertility", fertility), ("pull", pull):
        estimate, se, lower, upper = fit.parameters[name]
        assert np.corrcoef(np.log(estimate), np.log(true))[0, 1] > 0.98
        assert 0.9 <= ((lower < true) & (true < upper)).mean() <= 0.99
        assert float(((estimate - true) / se).std()) == pytest.approx(1, abs=0.15)
    for name, true, close in ("mortality", 0.85, 0.1), ("migration_profile_mu2", 22, 0.3):
        estimate, se = fit.parameters[name].values[:2]
        assert abs(estimate - true) < min(3 * se, close)
    again = mrjax.project(fit.model)["population"].sel(year=[2025, 2030])
    np.testing.assert_allclose(again.values.ravel(), fit.fitted["population"]["fitted"], rtol=1e-6)
    assert "migration_profile" in fit.model.settings.schedules


@pytest.fixture(scope="module")
def small():
    return mrjax.synthetic(4, 10, step=5, years=10, flows="pool", method="transition")


@pytest.fixture(scope="module")
def run(small):
    changes = {
        "fertility": {"scale": 1.3, "region": ["R1", "R2"]},
        "pull": {"scale": 2, "region": "R3"},
    }
    return mrjax.project(small, scenarios={"true": changes}).sel(scenario="true", drop=True)


def test_events_groups_and_fixed_labels(small, run):
    model = small.replace(groups={"half": {"north": ["R1", "R2"], "south": ["R3", "R4"]}})
    observed = {
        "births": run["births"].sum("sex", skipna=False),
        "in_migrants": run["in_migrants"].sum(["sex", "age"], skipna=False),
    }
    unknowns = {"fertility": {"by": "half"}, "pull": {"fixed": {"region": "R1"}}}
    fit = mrjax.calibrate(model, observed, unknowns, error=0)
    estimates = fit.parameters.sel(statistic="estimate")
    np.testing.assert_allclose(estimates["fertility"], [1.3, 1], rtol=1e-4)
    np.testing.assert_allclose(estimates["pull"], [1, 1, 2, 1], rtol=1e-4)
    assert fit.parameters["pull"].sel(statistic="se", region="R1") == 0
    np.testing.assert_allclose(mrjax.project(fit.model)["population"], run["population"], rtol=1e-4)


@pytest.fixture(scope="module")
def town():
    """A year of 10,000 people, of whom 2% die and to whom 4% are born."""
    return mrjax.Model(10_000, 0.02, fertility=0.04, start=0, until=1)


def count(value, year):
    return xr.DataArray([value], {"year": [year]})


def test_a_poisson_count_and_a_prior_combine_by_their_precisions(town):
    deaths = {"deaths": count(204.0, 0)}
    free = mrjax.calibrate(town, deaths, ["mortality"], error=0).parameters["mortality"].values
    np.testing.assert_allclose(free[:2], [1.02, 1.02 / np.sqrt(204)], rtol=2e-3)
    prior = {"mortality": {"sd": 1 / np.sqrt(204)}}
    both = mrjax.calibrate(town, deaths, prior, error=0).parameters["mortality"].values
    np.testing.assert_allclose(both[:2], [1.01, 1.01 / np.sqrt(408)], rtol=5e-3)


def test_what_the_data_cannot_tell_apart_is_flagged(town):
    with pytest.warns(mrjax.ModelWarning, match="do not determine mortality, fertility"):
        fit = mrjax.calibrate(town, count(10_300.0, 1), ["mortality", "fertility"])
    assert np.isinf(fit.parameters["fertility"].sel(statistic="se"))


def test_a_search_cut_short_is_flagged(town):
    with pytest.warns(mrjax.ModelWarning, match="did not converge"):
        fit = mrjax.calibrate(town, {"deaths": count(4000.0, 0)}, ["mortality"], iterations=1)
    assert not fit.converged


@pytest.mark.parametrize(
    ("year", "unknowns", "words"),
    [
        (2022, ["pull"], "has only 2020, 2025"),
        (2020, ["pull"], "Nothing is observed after"),
        (2025, ["fertilty"], "Did you mean 'fertility'"),
        (2025, {"mortality": {"by": "age"}}, "not by age"),
        (2025, {"pull": {"fixed": {"region": "R*"}}}, "fixed or zero"),
        (2025, {"pull": {"prior": 1}}, "unknown key 'prior'"),
    ],
)
def test_bad_input(small, year, unknowns, words):
    with pytest.raises(mrjax.InputError, match=words):
        mrjax.calibrate(small, count(1e6, year), unknowns)
