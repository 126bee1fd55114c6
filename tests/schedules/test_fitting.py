"""Fits of planted curves, and of real data."""

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import mrjax
from mrjax import InputError, ModelWarning, fit_schedule
from mrjax._src.data.schedules.ages import Group, evaluation
from mrjax._src.data.schedules.constraints import Constraints
from mrjax._src.data.schedules.families import FAMILIES
from mrjax.schedules import Schedule
from mrjax_kernels import fitting

AGES = np.arange(5, 101)
SEVEN = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4}
SEVEN["c"] = 0.003
RETIRING = {"a3": 0.02, "alpha3": 0.3, "mu3": 64, "lambda3": 0.4, "a4": 1e-4, "lambda4": 0.05}
STUDYING = {"mu2": 23, "a5": 0.08, "alpha5": 1, "mu5": 18, "lambda5": 1.5}


def curve(a1, alpha1, a2, alpha2, mu2, lambda2, c):
    since = AGES - mu2
    return a1 * np.exp(-alpha1 * AGES) + a2 * np.exp(-alpha2 * since - np.exp(-lambda2 * since)) + c


TRUE = curve(**SEVEN)
PLAIN = pd.DataFrame({"age": AGES, "rate": TRUE})


def sample(count, people, seed=0, rates=TRUE):
    events = np.random.default_rng(seed).poisson(rates * people, (count, len(AGES)))
    place, age = np.indices(events.shape).reshape(2, -1)
    rows = {"place": place, "age": AGES[age], "count": events.ravel(), "exposure": people}
    return pd.DataFrame(rows)


def assert_recovered(fit, planted, rtol=1e-6):
    assert (fit["convergence"] == "converged").all()
    for name, value in planted.items():
        np.testing.assert_allclose(fit[name], value, rtol=rtol, err_msg=name)


def test_the_un_sets_from_cold_starts(shared):
    sets = pd.read_csv(shared / "data/rogers_castro_un.csv.gz")
    sets = sets.pivot(index=["schedule", "sex"], columns="param", values="value").reset_index()
    planted = Schedule("rogers-castro", sets)
    fit = fit_schedule("rogers-castro", planted.rates(AGES), variant=7)
    assert fit["a1"].size == 12
    assert_recovered(fit, planted.parameters, 1e-9)


def test_too_many_terms():
    fit = fit_schedule("rogers-castro", PLAIN, variant=13)
    assert_recovered(fit, SEVEN | {"a3": 0, "a4": 0})
    np.testing.assert_allclose(fit["fitted"], TRUE)
    assert fit["idle"] == "retirement elderly"
    assert np.isnan(fit["mu3"])
    np.testing.assert_allclose(Schedule.from_fit(fit).rates(AGES), TRUE)


def test_terms_that_fit_only_noise_are_idle():
    table = sample(3, 5e4).eval("rate = count / exposure")[["place", "age", "rate"]]
    table["rate"] = np.tile(TRUE, 3) + np.random.default_rng(1).normal(0, 3e-4, len(table))
    fit = fit_schedule("rogers-castro", table, variant=13)
    assert (fit["idle"] == "retirement elderly").all()
    assert abs(fit["fitted"] - TRUE).max() < 1e-3


@pytest.mark.parametrize(
    ("extra", "variant"), [({}, "7"), (RETIRING, "13"), (STUDYING, "7+student")]
)
def test_the_variant_is_chosen(extra, variant):
    rates = Schedule("rogers-castro", **SEVEN | extra).rates(AGES).values
    fit = fit_schedule("rogers-castro", sample(2, 1e6, rates=rates))
    assert (fit["variant"] == variant).all()
    for name, value in (SEVEN | extra).items():
        assert (abs(fit[name] - value) < 4 * fit[f"{name}_se"]).all()


def test_real_schedules(shared):
    columns = {"count": "migrants", "exposure": "population"}
    path = shared / "data/migration_by_age.csv.gz"
    fit = fit_schedule("rogers-castro", path, columns=columns, ages=(5, None))
    assert (fit["convergence"] == "converged").all()
    assert (fit["explained"] > 0.995).all()
    assert 58 < fit["retirement_age"].sel(sample="FRA2006") < 63
    flows = pd.read_csv(shared / "models/us-states-2010/migration.csv.gz")
    rates = flows[flows["age"].isin(range(0, 85, 5))].groupby(["origin", "sex", "age"])["rate"]
    states = fit_schedule("rogers-castro", rates.sum(), variant=7)
    assert (states["convergence"] == "converged").sum() == 102
    assert states["explained"].median() > 0.95


def test_poisson_fits_match_scipy_and_their_errors_cover():
    table = sample(250, 2e4)
    fit = fit_schedule("rogers-castro", table, variant=7)
    events = table["count"].to_numpy().reshape(250, -1)

    def deviances(p, seen):
        mean = curve(*p) * 2e4
        return np.sign(mean - seen) * np.sqrt(2 * (mean - seen + seen * np.log(seen / mean)))

    for k in range(3):
        best = least_squares(deviances, list(SEVEN.values()), args=(events[k],), ftol=1e-14)
        assert_recovered(fit.isel(place=k), dict(zip(SEVEN, best.x, strict=True)), 1e-4)
        assert fit["loss"][k] == pytest.approx(2 * best.cost, rel=1e-8)
    for name, value in SEVEN.items():
        assert 0.91 < (abs(fit[name] - value) < 1.96 * fit[f"{name}_se"]).mean() < 0.995
    np.testing.assert_allclose(fit["fitted_count"].sum("age"), events.sum(1), rtol=1e-5)


def test_shrinking_helps_thin_data():
    table = sample(60, 60.0)
    with pytest.warns(ModelWarning, match="failed"):
        alone = fit_schedule("rogers-castro", table.eval("count = count * (place > 0)"), variant=7)
    pooled = fit_schedule("rogers-castro", table, variant=7, shrink="auto")
    assert ((pooled["fitted"] - TRUE) ** 2).mean() < ((alone["fitted"] - TRUE) ** 2).mean() / 3
    own = table.groupby("place")["count"].sum()
    np.testing.assert_allclose(pooled["fitted_count"].sum("age"), own, rtol=1e-4)


def test_constraints():
    fit = fit_schedule(
        "rogers-castro",
        PLAIN,
        variant=7,
        fixed={"c": 0.002},
        bounds={"mu2": (20.5, 30)},
        start={"alpha1": 0.2},
    )
    assert (fit["c"], fit["mu2"], fit["at_bound"]) == (0.002, 20.5, "mu2")
    start = [*list(SEVEN.values())[:4], 0.4]
    best = least_squares(lambda p: curve(*p[:4], 20.5, p[4], 0.002) - TRUE, start, gtol=1e-14)
    assert fit["loss"] == pytest.approx(2 * best.cost, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "planted"),
    [
        (
            "heligman-pollard",
            {"A": 0.004, "B": 0.05, "C": 0.15, "D": 8e-4, "E": 6, "F": 23, "G": 8e-5, "H": 1.09},
        ),
        ("brass", {"alpha": -0.8, "beta": 1.2}),
        ("coale-trussell", {"M": 0.7, "m": 1.2, "a0": 16, "k": 0.6}),
        ("multiexponential-fertility", {"a2": 0.4, "alpha2": 0.2, "mu2": 27, "lambda2": 0.15}),
        ("multiexponential-marriage", {"a2": 0.3, "alpha2": 0.15, "mu2": 22, "lambda2": 0.3}),
        (
            "multiexponential-mortality",
            SEVEN | {"alpha1": 1.5, "a2": 0.002, "c": 3e-4, "a4": 4e-5, "lambda4": 0.095},
        ),
    ],
)
def test_other_curves_from_grouped_ages(name, planted):
    rates = Schedule(name, **planted).rates([0, 1, *range(5, 90, 5), "90+"])
    assert_recovered(fit_schedule(name, rates, last_open=True), planted, 1e-5)


def test_failures_are_flagged():
    late = PLAIN.assign(rate=0.01 + (AGES > 80) / 10)
    parts = {"good": PLAIN, "none": PLAIN.assign(rate=0), "short": PLAIN[:3], "late": late}
    with pytest.warns(ModelWarning, match="3 of 4"):
        fit = fit_schedule("rogers-castro", pd.concat(parts, names=["kind"]), variant=7)
    assert list(fit["convergence"]) == ["converged", "no events", "too few ages", "poor fit"]
    assert fit["fitted"].sel(kind=["none", "short"]).isnull().all()
    with pytest.raises(InputError, match="this fit failed"):
        Schedule.from_fit(fit)
    with pytest.warns(ModelWarning, match="not converged"):
        fit_schedule("rogers-castro", PLAIN, variant=7, iterations=2)


def test_blank_rows_are_reported_and_filled():
    with pytest.warns(ModelWarning, match="1 blank row"):
        fit = fit_schedule(
            "rogers-castro", PLAIN.assign(rate=PLAIN.rate.mask(AGES == 22)), variant=7
        )
    np.testing.assert_allclose(fit["fitted"], TRUE)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PLAIN.rename(columns={"rate": "mx"}), {}, "needs age and rate"),
        (PLAIN.assign(rate=-TRUE), {}, r"row 1 \(age 5\).*negative"),
        (PLAIN.assign(rate="1,5"), {}, "not a number"),
        (pd.concat([PLAIN, PLAIN[:1]]), {}, "repeat"),
        (PLAIN.assign(age=["5-9", *AGES[1:]]), {}, "overlap"),
        (PLAIN.assign(note=AGES), {}, "told apart by note"),
        (PLAIN.assign(mu2="x"), {}, "of its own"),
        (sample(1, 100.0).assign(exposure=0), {}, "no exposure"),
        (pd.concat([PLAIN, PLAIN[::5]], keys=["a", "b"], names=["k"]), {}, "k b has wider"),
        (PLAIN, {"variant": 8}, "no variant"),
        (PLAIN, {"variant": 7, "fixed": {"a3": 0}}, "no parameter 'a3'"),
        (PLAIN, {"bounds": {"mu2": (30, 20)}}, "the lower first"),
        (PLAIN, {"shrink": 10}, "needs counts"),
    ],
)
def test_bad_input(table, options, message):
    with pytest.raises(InputError, match=message):
        fit_schedule("rogers-castro", table, **options)


def test_the_search_lowers_for_cuda(x64):
    family = FAMILIES["rogers-castro"]
    form = Constraints(family, 7, "poisson", {}, {}, {}, True).form(frozenset())
    place, data = np.ones((2, 7)), np.ones((2, 9))
    problem = fitting.FitData(data, data, place, place, place[:, 0])
    ages = evaluation(family, [Group(5 * x, 5) for x in range(9)])
    step = jax.jit(fitting.advance, static_argnums=0)
    traced = step.trace(form, fitting.begin(place, np), problem, ages, 3)
    assert "callback" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_the_command(cli, tmp_path):
    PLAIN.to_csv(tmp_path / "in.csv", index=False)
    run = cli("fit", "rogers-castro", tmp_path / "in.csv", "-o", tmp_path / "F.csv", "--variant=7")
    assert run.status == 0
    assert all(name in run.out for name in SEVEN)
    written = pd.read_csv(tmp_path / "F.csv")
    np.testing.assert_allclose(written[["age", "fitted"]], PLAIN)
    for options in (["--fix", "c"], ["--ages", "x"], ["--parameters", tmp_path / "in.csv"]):
        run = cli("fit", "rogers-castro", tmp_path / "in.csv", "-o", tmp_path / "F.csv", *options)
        assert run.status == 2
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "F.csv"), written)


def test_labels_stay_text_and_never_become_formulas(cli, tmp_path):
    labels = ["=1+1", "+x", "-x", "@x", "01001", "NA", "a\r=1", "-5"]
    table = pd.concat([PLAIN.assign(**{"=k": k, "name": k[::-1]}) for k in labels])
    table.to_csv(tmp_path / "in.csv", index=False, lineterminator="\r\n")
    outputs = ["-o", tmp_path / "F.csv", "--parameters", tmp_path / "P.csv"]
    assert cli("fit", "rogers-castro", tmp_path / "in.csv", "--variant=7", *outputs).status == 0
    for path in outputs[1::2]:
        written = pd.read_csv(path, dtype=str, keep_default_na=False)
        assert list(written["'=k"].unique()) == [f"'{k}" for k in labels[:4]] + labels[4:]


def test_written_parameters_drive_a_model(cli, tmp_path):
    india = mrjax.load("india-1970")
    india.save(folder := tmp_path / "model")
    (folder / "migration.csv").rename(data := tmp_path / "data.csv")
    options = ["--variant=7", "--last-open", "--parameters", folder / "curves.csv"]
    assert cli("fit", "rogers-castro", data, *options, "-o", tmp_path / "F.csv").status == 0
    with (folder / "model.toml").open("a") as file:
        file.write('\n[schedules.migration]\ncurve = "rogers-castro"\ntable = "curves.csv"\n')
    with pytest.raises(InputError, match='Set holds = "count"'):
        mrjax.load(folder)
    with (folder / "model.toml").open("a") as file:
        file.write('holds = "count"\n')
    both = mrjax.load(folder).table("migration").merge(pd.read_csv(tmp_path / "F.csv"))
    assert len(both) == 30
    np.testing.assert_allclose(both["count"], both["fitted"], rtol=1e-10)


@pytest.mark.parametrize("law", ["heligman-pollard", "multiexponential-mortality"])
def test_a_mortality_law_fitted_to_adults_converges_with_the_terms_of_youth_idle(law):
    # Five-year rates of a law whose senescent term has G = 4e-5 and H = 1.1.
    rates = [1425, 2230, 3567, 5723, 9186, 14730, 23570, 37580, 59580, 93660]
    ages = [f"{age}-{age + 4}" for age in range(35, 85, 5)]
    table = pd.DataFrame({"age": ages, "rate": np.array(rates) / 1e6})
    fit = fit_schedule(law, table)
    assert (fit["convergence"].item(), fit["idle"].item()) == ("converged", "childhood accident")
    np.testing.assert_allclose(fit["fitted"], table["rate"], rtol=0.02)
    if law == "heligman-pollard":
        np.testing.assert_allclose([fit["G"], fit["H"]], [4e-5, 1.1], rtol=0.01)


def test_a_mortality_law_is_fitted_to_an_abridged_life_tables_probabilities():
    planted = {"A": 5e-3, "B": 0.01, "C": 0.1, "D": 6e-4, "E": 10, "F": 22, "G": 4e-5, "H": 1.1}
    lows = [0, 1, *range(5, 105, 5)]
    hazards = Schedule("heligman-pollard", **planted).rates(range(100)).values
    chances = [*-np.expm1(-np.add.reduceat(hazards, lows[:-1])), 1]
    fit = fit_schedule("heligman-pollard", pd.DataFrame({"age": lows, "probability": chances}))
    np.testing.assert_allclose(fit["fitted"][:-1], chances[:-1], rtol=1e-5)
    np.testing.assert_allclose([fit["G"], fit["H"]], [4e-5, 1.1], rtol=1e-4)
