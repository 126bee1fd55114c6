"""Posteriors against closed forms and simulated truths, and their draws in ensembles."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import mrjax
from mrjax._src.analysis.calibration import calibration, laplace
from mrjax.schedules import Schedule

PLACES = [f"P{k:02}" for k in range(60)]


def towns(people=2357.0, **settings):
    """Places whose deaths over one year are 1% of their people, times their multiplier."""
    rows = pd.DataFrame({"region": PLACES, "count": people})
    return mrjax.Model(rows, 0.01, start=0, until=1, **settings)


def deaths(counts):
    return {"deaths": pd.DataFrame({"year": 0, "region": PLACES, "count": counts})}


def test_small_counts_give_the_ratio_of_observed_to_expected():
    counts = np.random.default_rng(0).poisson(0.6, 60)
    fit = mrjax.calibrate(towns(60.0), deaths(counts), ["mortality"], error=0)
    estimate, se = fit.parameters["mortality"].values[:2]
    assert estimate == pytest.approx(counts.sum() / 36, rel=1e-6)
    assert se == pytest.approx(np.sqrt(counts.sum()) / 36, rel=1e-4)


def test_error_adds_its_variance_and_a_poor_fit_widens_the_interval():
    counts = np.random.default_rng(1).negative_binomial(25, 25 / 425, 60)  # 400, with 20% beyond
    told, untold = (
        mrjax.calibrate(towns(40_000.0), deaths(counts), ["mortality"], error=x) for x in (0.2, 0)
    )
    mean = counts.mean()
    se = np.sqrt((mean + (0.2 * mean) ** 2) / 60) / 400
    np.testing.assert_allclose(told.parameters["mortality"][:2], [mean / 400, se], rtol=1e-4)
    assert untold.dispersion == pytest.approx(counts.var(ddof=1) / mean, rel=1e-3)
    assert untold.parameters["mortality"][1] == pytest.approx(stats.sem(counts) / 400, rel=1e-3)


def test_counts_where_the_model_has_nobody_are_named():
    people, counts = np.r_[0.0, np.full(59, 1000)], np.full(60, 12)
    with pytest.warns(mrjax.ModelWarning, match="1 count.* region P00"):
        fit = mrjax.calibrate(towns(people), deaths(counts), ["mortality"])
    assert fit.parameters["mortality"][0] == pytest.approx(1.2)


def test_a_hierarchy_has_no_bias_and_its_intervals_hold(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    replicates = import_module("benchmarks.bench_calibration").replicates
    errors, inside = replicates("hierarchy", 10, seed=3)
    assert abs(errors.mean()) < 3 * stats.sem(errors)
    assert 0.72 < inside.mean() < 0.88


@pytest.fixture(scope="module")
def grouped():
    rng = np.random.default_rng(5)
    truth = np.repeat(rng.normal(0, 0.4, 6), 10) + rng.normal(0, 0.1, 60)
    people = np.tile([100.0, *[20_000] * 9], 6)
    model = towns(people, groups={"state": {f"S{k}": f"P{k}*" for k in range(6)}})
    unknowns = {"mortality": {"by": "region", "hierarchy": "state"}}
    given = model, deaths(rng.poisson(people * 0.01 * np.exp(truth))), unknowns
    return given, truth, mrjax.calibrate(*given, error=0)


def test_small_places_borrow_from_their_groups(grouped):
    _, truth, fit = grouped
    logs = np.log(fit.parameters["mortality"].sel(statistic="estimate").values).reshape(6, 10)
    np.testing.assert_allclose(logs[:, 0], logs[:, 1:].mean(1), atol=0.04)  # each has a death or so
    assert fit.hierarchy["mortality_sd"] == pytest.approx(0.1, abs=0.03)
    between = truth.reshape(6, 10).mean(1).std(ddof=1)
    assert fit.hierarchy["mortality_sd_state"] == pytest.approx(between, rel=0.25)


def test_products_alone_give_what_the_matrix_gives(grouped, monkeypatch):
    given, _, formed = grouped
    monkeypatch.setattr(laplace, "_FORMED_EACH_STEP", 0)
    monkeypatch.setattr(laplace, "_FORMED_ONCE", 0)
    ours, theirs = (
        mrjax.calibrate(*given, error=0).parameters["mortality"],
        formed.parameters["mortality"],
    )
    assert abs((ours[0] - theirs[0]) / theirs[1]).max() < 0.25  # the spreads come from 8 draws
    assert float((ours[1] / theirs[1]).mean()) == pytest.approx(1, abs=0.04)
    assert float((ours[1] / theirs[1]).std()) < 0.1


def test_nuts_gives_a_hierarchys_posterior_and_arviz_reads_it(tmp_path):
    pytest.importorskip("blackjax")
    arviz, counts = pytest.importorskip("arviz"), np.array([0, 3, 9])
    model = mrjax.Model(pd.DataFrame({"region": [*"ABC"], "count": 300}), 0.01, start=0, until=1)
    observed = {"deaths": pd.DataFrame({"year": 0, "region": [*"ABC"], "count": counts})}
    unknowns = {"mortality": {"by": "region", "hierarchy": True, "sd": 0.5}}
    fit = mrjax.calibrate(model, observed, unknowns, error=0, draws=1600, seed=1)
    assert (fit.sampler, fit.divergences) == ("nuts", 0)

    rng = np.random.default_rng(0)  # the reference: draws of the prior, weighted by the likelihood
    sds = abs(rng.normal(0, 0.5, (400_000, 1)))
    logs = rng.normal(0, 0.5, sds.shape) + sds * rng.normal(size=(len(sds), 3))
    weights = stats.poisson.pmf(counts, 3 * np.exp(logs)).prod(1)
    mean = np.average(logs, 0, weights)
    drawn = np.log(fit.posterior["mortality"].values).reshape(-1, 3)
    np.testing.assert_allclose(drawn.mean(0), mean, atol=0.06)
    np.testing.assert_allclose(drawn.var(0), np.average((logs - mean) ** 2, 0, weights), rtol=0.2)
    assert fit.posterior["mortality_sd"].mean() == pytest.approx(
        np.average(sds, 0, weights)[0], rel=0.07
    )

    fit.to_datatree().to_netcdf(tmp_path / "draws.nc")
    read = arviz.from_netcdf(tmp_path / "draws.nc")
    theirs = arviz.summary(read, round_to="none").loc["mortality[A]"]
    ours = fit.diagnostics.loc["mortality, region A"]
    assert ours["r_hat"] == pytest.approx(theirs["r_hat"], abs=0.003)
    assert ours["ess_bulk"] == pytest.approx(theirs["ess_bulk"], rel=0.1)
    assert not read.sample_stats["diverging"].any()

    survivors = (
        mrjax.project(fit.model, draws=1600)["total"].sel(year=1).transpose("draw", "region")
    )
    in_turn = fit.posterior["mortality"].values.swapaxes(0, 1).reshape(-1, 3)
    np.testing.assert_allclose(survivors, 300 * (1 - 0.01 * in_turn), rtol=1e-9)


def test_short_chains_and_a_skewed_posterior_are_doubted(monkeypatch):
    pytest.importorskip("blackjax")
    town = mrjax.Model(100, 0.01, start=0, until=1)
    none = {"deaths": xr.DataArray([2.0], {"year": [0]})}
    with pytest.warns(mrjax.ModelWarning, match="effective size is .* more draws"):
        mrjax.calibrate(town, none, {"mortality": {"sd": 0.5}}, draws=40)
    monkeypatch.setattr(calibration, "find_spec", lambda name: None)
    wide = {"mortality": {"by": "region", "sd": 5}}
    with pytest.warns(mrjax.ModelWarning, match="far from normal"):
        fit = mrjax.calibrate(towns(100.0).replace(mortality=1e-4), deaths(0), wide, draws=10)
    assert (fit.sampler, fit.diagnostics) == ("laplace", None)


CURVE = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "lambda2": 0.4, "c": 0.003}


def test_each_draw_of_an_ensemble_is_the_model_at_that_draws_parameters(tmp_path):
    def curve(mu2):
        return Schedule("rogers-castro", mu2=mu2, **CURVE)

    model = mrjax.synthetic(4, 9, step=5, years=10, method="transition", changing=False)
    model = model.replace(migration_profile=curve(20.0))
    census = mrjax.project(model)["population"].sel(year=[2025])
    unknowns = {name: {"by": "region", "sd": 0.2} for name in ("migration", "pull")}
    unknowns |= {
        "mortality": {"sd": 0.3},
        "migration_profile_mu2": {"by": "region", "hierarchy": True, "sd": 1},
    }
    fit = mrjax.calibrate(model, census, unknowns, error=0.2, draws=5, seed=2, sampler="laplace")
    fit.model.save(tmp_path / "model")
    loaded = mrjax.load(tmp_path / "model")
    with pytest.warns(mrjax.ModelWarning, match="has 5 draws"):
        totals = mrjax.project(loaded, draws=7)["total"]
    np.testing.assert_array_equal(totals.sel(draw=6), totals.sel(draw=1))

    drawn = fit.posterior.sel(chain=0, draw=3)
    planted = {
        name: [{"scale": float(x), "region": x["region"].item()} for x in drawn[name]]
        for name in ("migration", "pull")
    }
    planted["mortality"] = {"scale": float(drawn["mortality"])}
    truth = model.replace(
        migration_profile=curve(drawn["migration_profile_mu2"].reset_coords(drop=True))
    )
    expected = mrjax.project(truth.replace(assumptions=planted), measures=False)["population"]
    expected = expected.sum(["sex", "age"])
    np.testing.assert_allclose(totals.sel(draw=3).transpose(*expected.dims), expected, rtol=1e-9)
    assert abs(totals.sel(draw=3) / totals.sel(draw=2) - 1).max() > 1e-3
    assert not mrjax.check(tmp_path / "model").errors


def test_shocks_come_on_top_and_a_new_fit_replaces_the_draws():
    given = deaths(24), {"mortality": {"sd": 1}}
    fit = mrjax.calibrate(towns(), *given, error=0, draws=400, sampler="laplace")
    shocked = fit.model.replace(uncertainty={"mortality": {"base_sd": 0.03, "correlation": 1}})
    died = 2357 - mrjax.project(shocked, draws=400)["total"].sel(year=1, region="P00")
    assert float(np.log(died).std()) == pytest.approx(np.hypot(0.03, 1440**-0.5), rel=0.1)
    assert mrjax.calibrate(fit.model, *given).model.settings.posterior == {}


@pytest.mark.parametrize(
    ("unknowns", "options", "words"),
    [
        ({"mortality": {"hierarchy": True}}, {}, "needs several values"),
        ({"mortality": {"by": "region", "hierarchy": "state"}}, {}, "does not group"),
        (None, {}, "nothing to fit"),
        (["mortality"], {"draws": 0}, "number of draws"),
        (["mortality"], {"sampler": "nuts"}, "needs a number of draws"),
        (["mortality"], {"sampler": "gibbs"}, "laplace"),
    ],
)
def test_bad_input(unknowns, options, words):
    with pytest.raises(mrjax.InputError, match=words):
        mrjax.calibrate(towns(), deaths(20), unknowns, **options)
