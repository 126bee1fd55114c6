"""Learning a model from a history."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.analysis.learning.breaks import mended
from mrjax._src.analysis.learning.reading import read_history
from mrjax._src.analysis.learning.totals import central


def upto(rows, year):
    return rows[rows["year"] <= year]


def people(model, **keys):
    return mrjax.project(model, components=False, measures=False, **keys)["population"]


def totals(model, year):
    cells = people(model).sel(year=year)
    return cells.sum([d for d in cells.dims if d != "region"]).values


def counted(made_up, year):
    return made_up.totals.query("year == @year")["count"].to_numpy()


def forecast(history, steps=10, **events):
    """The totals that a model is fitted to, without running it."""
    return central(mended(read_history(history, events))[0], steps).totals


def with_sum(rows):
    sums = rows.groupby(["year", "sex", "age"], as_index=False)["count"].sum()
    return pd.concat([rows, sums.assign(region="Ruritania")])


def with_place(made_up, counts):
    """The totals, and a place with these counts in the last years."""
    place = pd.DataFrame({"year": range(2026 - len(counts), 2026), "region": "X", "count": counts})
    return pd.concat([made_up.totals.query("year >= @place.year.min()"), place.dropna()])


def notes(model):
    return " ".join(model.settings.history.notes)


@pytest.fixture(scope="module")
def fives(made_up):
    return mrjax.learn(upto(made_up.fives, 2015), until=2025)


@pytest.fixture(scope="module")
def with_events(made_up):
    return mrjax.learn(upto(made_up.singles, 2015), until=2025, **made_up.events)


def test_the_model_gives_the_forecast_and_comes_near_the_later_counts(made_up, fives):
    np.testing.assert_allclose(
        totals(fives, 2025), forecast(upto(made_up.fives, 2015), 2)[-1], 1e-4
    )
    later = made_up.fives.query("year == 2025")["count"].to_numpy()
    cells = people(fives).sel(year=2025).transpose("region", "sex", "age").values.ravel()
    start = made_up.fives.query("year == 2015")["count"].to_numpy()
    assert np.median(abs(cells / later - 1)) < 0.6 * np.median(abs(start / later - 1))
    assert "controls" not in fives.tables
    assert {"pool_departures", "pool_arrivals", "immigration"} <= set(fives.tables)
    assert "No births were given" in notes(fives)


def test_given_events_set_the_rates(made_up, with_events):
    result = mrjax.project(with_events, measures=False).isel(year=0)
    assert "migration" in with_events.tables
    assert "No " not in notes(with_events)
    for name, tolerance in {"births": 0.05, "deaths": 0.05, "emigrants": 0.25}.items():
        seen = made_up.events[name].query("2012 <= year < 2015")["count"].sum() / 3
        assert result[name].sum() == pytest.approx(seen, rel=tolerance)
    moves = made_up.events["flows"].query("year == 2014 and origin != destination")["count"].sum()
    assert result["out_migrants"].sum() == pytest.approx(moves, rel=0.1)
    fertility = with_events.table("fertility").query("region == 'City'")
    assert np.average(fertility["age"], weights=fertility["rate"]) == pytest.approx(30, abs=0.3)
    wanted = forecast(
        upto(made_up.singles, 2015), **{k: upto(x, 2014) for k, x in made_up.events.items()}
    )
    np.testing.assert_allclose(totals(with_events, 2025), wanted[-1], 1e-4)


def test_a_scenario_moves_the_result_and_controls_are_met(fives):
    changes = {
        "closed": {"immigration": {"off": True}},
        "hills": {"pull": {"scale": 2, "region": "Hills"}},
    }
    last = people(fives, scenarios=changes).sel(year=2025).sum(["sex", "age"])
    ratios = last / last.sel(scenario="baseline")
    assert (ratios.sel(scenario="closed") < 0.98).all()
    assert ratios.sel(scenario="hills", region="Hills") > 1.1
    controls = pd.DataFrame({"year": [2025], "component": "population", "count": 700_000})
    assert totals(fives.replace(controls=controls), 2025).sum() == pytest.approx(700_000)


def test_the_folder_is_the_model_and_is_commented(made_up, tmp_path):
    odd = made_up.totals.replace({"Isles": 'The "Isles" # = 1'})
    groups = {"land": ["City", "Coast", "Valley", "Hills"], "a.b": ['The "Isles" # = 1']}
    model = mrjax.learn(odd, until=2035, output=tmp_path / "m", groups=groups, base_date="07-01")
    again = mrjax.load(tmp_path / "m")
    np.testing.assert_allclose(people(again), people(model), 1e-12)
    assert again.settings.groups == {"parent": groups}
    assert again.settings.history.scores == model.settings.history.scores
    assert (tmp_path / "m" / "model.toml").read_text().count("\n# ") > 12
    again.save(tmp_path / "copy")
    assert mrjax.load(tmp_path / "copy").settings.uncertainty.growth.local
    with pytest.raises(InputError, match="exists already"):
        mrjax.learn(odd, output=tmp_path / "m")


def test_a_derivative_agrees_with_a_difference(made_up):
    model = mrjax.learn(made_up.totals, until=2035)
    slopes = mrjax.sensitivity(model)
    more = model.replace(fertility=model.table("fertility").eval("rate = rate * 1.0001"))
    gain = np.log(totals(more, 2035).sum() / totals(model, 2035).sum()) / np.log(1.0001)
    assert slopes["fertility_elasticity"].sum() == pytest.approx(gain, rel=1e-3)


def test_years_after_a_start_change_no_forecast(made_up):
    def run(history, events):
        test = mrjax.backtest(history, starts=[2015], horizons=[10], draws=20, events=events)
        return test.errors[["projected", "lower_80", "upper_95"]], test.errors["observed"]

    rng, deaths = np.random.default_rng(0), made_up.events["deaths"]
    history = made_up.fives
    other = history.assign(
        count=history["count"]
        * np.where(history["year"] > 2015, rng.uniform(0.5, 2, len(history)), 1)
    )
    other = pd.concat(
        [other, other.query("year > 2019 and region == 'Isles'").assign(region="New", count=9)]
    )
    more = deaths.assign(count=deaths["count"] * np.where(deaths["year"] >= 2015, 3, 1))
    (first, seen), (second, changed) = (
        run(history, {"deaths": deaths}),
        run(other, {"deaths": more}),
    )
    pd.testing.assert_frame_equal(first, second, check_exact=True)
    assert (seen != changed).mean() > 0.99


@pytest.mark.parametrize(
    "years", [range(2010, 2016), [2005, 2010, 2015], [2005, 2015], [2001, 2008, 2015]]
)
@pytest.mark.parametrize("form", ["totals", "fives", "singles"])
def test_short_and_sparse_histories_do(made_up, form, years):
    rows = getattr(made_up, form)
    rows = rows[rows["year"].isin(years)]
    assert mrjax.learn(rows, until=2025).settings.uncertainty.growth.shared[-1] > 0.01
    found = forecast(rows, 2 if form == "fives" else 10)[-1]
    np.testing.assert_allclose(found[:3], counted(made_up, 2025)[:3], 0.08)


@pytest.mark.parametrize("kept", [["sex"], ["age"], ["sex", "age"], [], ["region", "sex"]])
def test_any_dimensions_do(made_up, kept):
    rows = (
        upto(made_up.fives, 2015)
        .groupby(["year", *kept], as_index=False, sort=False)["count"]
        .sum()
    )
    found = totals(mrjax.learn(rows, until=2025), 2025).sum()
    assert found == pytest.approx(forecast(rows, 2 if "age" in kept else 10)[-1].sum(), 1e-4)
    assert found == pytest.approx(counted(made_up, 2025).sum(), 0.04)


@pytest.mark.parametrize(
    ("jumps", "words"),
    [
        ({"Hills": 1.15, "Valley": 0.96}, r"boundary moves: Hills in 2012 \(\+1[45]"),
        ({"Coast": 1.5}, r"boundary moves: Coast in 2012"),
        (dict.fromkeys(["City", "Coast", "Valley", "Hills", "Isles"], 1.05), "everywhere in 2012"),
    ],
)
def test_a_break_is_found_and_not_carried_on(made_up, jumps, words):
    plain = upto(made_up.totals, 2015)
    factors = plain["region"].map(jumps).fillna(1)
    broken = plain.assign(count=plain["count"] / np.where(plain["year"] < 2012, factors, 1))
    with pytest.warns(ModelWarning, match=words):
        mrjax.learn(broken)
    np.testing.assert_allclose(forecast(broken)[-1], forecast(plain)[-1], 0.012)


def test_events_show_a_break_too_small_to_stand_out(made_up):
    plain = upto(made_up.totals, 2015)
    before = (plain["year"] < 2012) & (plain["region"] == "Coast")
    broken = plain.assign(count=plain["count"] / np.where(before, 1.01, 1))
    assert mended(read_history(broken))[1].empty
    assert mended(read_history(plain, made_up.events))[1].empty
    found = mended(read_history(broken, made_up.events))[1].query("year == 2012")
    assert found.values.tolist() == [[2012, "Coast", pytest.approx(0.01, abs=2e-4)]]


@pytest.mark.parametrize("form", ["fives", "totals"])
def test_empty_cells_and_places_that_come_and_go(made_up, form):
    rows, rng = upto(getattr(made_up, form), 2015), np.random.default_rng(0)
    isles = rows[rows["region"] == "Isles"]
    extra = [
        isles.assign(region="Rock", count=rng.binomial(isles["count"], 0.004)),
        isles.assign(region="Empty", count=0),
        isles.assign(region="Left", count=isles["count"] * (isles["year"] < 2013)),
        isles.query("year > 2012").assign(region="New"),
        isles.assign(region="Zeros", count=isles["count"] * (isles["year"] > 2012)),
        isles.query("year < 2009").assign(region="Gone"),
    ]
    with pytest.warns(ModelWarning, match="left out: Gone.*no count for New, Zeros"):
        model = mrjax.learn(pd.concat([rows, *extra]), until=2025)
    last = dict(zip(model.space.labels["region"], totals(model, 2025), strict=True))
    assert last["Empty"] < 1
    assert last["Left"] < 1
    assert 5 < last["Rock"] < 40
    assert last["Zeros"] == pytest.approx(last["New"])
    assert last["New"] == pytest.approx(last["Isles"], 0.2)
    assert np.isfinite(mrjax.project(model, draws=40, measures=False)["total"]).all()


def test_an_official_projection_is_met_in_total_or_by_cell(made_up):
    past, later = upto(made_up.fives, 2015), made_up.fives.query("year in (2020, 2025)")
    model = mrjax.learn(past, until=2025, national=pd.DataFrame({"year": [2025], "count": 640_000}))
    assert totals(model, 2025).sum() == pytest.approx(640_000, 1e-4)
    cells = later.groupby(["year", "sex", "age"], as_index=False, sort=False)["count"].sum()
    found = people(mrjax.learn(past, until=2025, national=cells)).sum("region")[1:]
    np.testing.assert_allclose(found.values.ravel(), cells["count"], 2e-3)


def test_calendar_years_follow_the_date_of_the_counts(made_up):
    deaths = made_up.events["deaths"]
    plain = mrjax.learn(made_up.totals, deaths=deaths)
    dated = mrjax.learn(made_up.totals, deaths=deaths.eval("year = year + 1"), base_date="12-31")
    pd.testing.assert_frame_equal(plain.table("mortality"), dated.table("mortality"))


def test_ages_are_merged_or_set_aside_with_a_note(made_up):
    rows = upto(made_up.singles, 2008)
    keys = ["year", "region", "sex", "age"]

    def grouped(lows, labels):
        ages = np.array(labels)[np.searchsorted(lows, rows["age"], "right") - 1]
        return rows.assign(age=ages).groupby(keys, as_index=False, sort=False).sum()

    lows = [0, 1, *range(5, 70, 5), 75]
    labels = [f"{low}-{high - 1}" for low, high in pairwise(lows)]
    model = mrjax.learn(grouped(lows, [*labels, "75+"]))
    assert (model.space.step, model.space.labels["age"][-1]) == (5, 65)
    with pytest.warns(ModelWarning, match="the model has no age"):
        assert "age" not in mrjax.learn(grouped([0, 18, 65], ["0-17", "18-64", "65+"])).space
    with pytest.warns(ModelWarning, match="runs to 2045"):
        mrjax.learn(made_up.fives, until=2041)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: {"history": x.query("year == 2020")}, "two years or more"),
        (lambda x: {"history": x.query("year > 2022")}, "at least 5 years apart"),
        (lambda x: {"history": x.drop(index=400)}, "the row for year 2002.* is missing"),
        (lambda x: {"history": x.query("year < 2025 or age != '85+'")}, "age 85.* is missing"),
        (lambda x: {"history": with_sum(x)}, "Ruritania is the sum of the other"),
        (lambda x: {"history": x.assign(status="a")}, "unknown column 'status'"),
        (lambda x: {"history": x.query("sex == 'male'")}, "one sex only"),
        (lambda x: {"until": 2025}, "Choose a year from 2026"),
        (lambda x: {"deaths": x.replace({"City": "Cty"})}, "Did you mean 'City'"),
        (lambda x: {"deaths": x.query("region != 'Coast'")}, "no row for region Coast"),
        (lambda x: {"deaths": x.eval("year = year + 50")}, "none of its years"),
        (lambda x: {"deaths": x.eval("count = count * 5")}, "more than there are people"),
        (lambda x: {"deaths": x.eval("count = count / 1e5")}, "in thousands"),
        (lambda x: {"national": pd.DataFrame({"year": [2030], "count": 600})}, "in persons"),
        (lambda x: {"national": pd.DataFrame({"year": [2020], "count": 6e5})}, "no year is after"),
        (lambda x: {"groups": {"a": ["City"]}}, "exactly one group"),
        (lambda x: {"base_date": "spring"}, "no day of the year"),
    ],
)
def test_bad_input_is_refused(made_up, change, message):
    with pytest.raises(InputError, match=message):
        mrjax.learn(**{"history": made_up.fives} | change(made_up.fives))


def test_swedens_moved_boundary_is_found(shared):
    folder = shared / "panels" / "sweden-counties"
    breaks = mended(read_history(folder / "population.csv.gz"))[1]
    assert breaks[["year", "region"]].values.tolist() == [[2006, "Uppsala"], [2006, "Vastmanland"]]
    np.testing.assert_allclose(breaks["jump"], [0.045, -0.052], atol=0.005)


@pytest.mark.parametrize("form", ["totals", "fives"])
@pytest.mark.parametrize("places", [["City", "Isles"], ["City", "Hills", "Isles"]])
def test_a_small_place_beside_a_dominant_one_keeps_its_size(made_up, form, places):
    rows = upto(getattr(made_up, form), 2015).query("region in @places")
    later = made_up.totals.query("year == 2025 and region in @places")["count"]
    np.testing.assert_allclose(forecast(rows, 2 if form == "fives" else 10)[-1], later, 0.08)


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_years_without_a_count_are_no_break_and_no_growth(made_up, blank):
    counts = 100.0 + 5 * np.arange(16)
    holed = with_place(made_up, np.where(abs(np.arange(16) - 10) < 3, blank, counts))
    history, breaks = mended(read_history(holed).through(2025))
    assert breaks.empty
    np.testing.assert_allclose(history.totals[:, -1], counts)


@pytest.mark.parametrize("counts", [[1e4, 1e4, 2e4, 2e4], [1e4] * 5 + [1.5e4] + [2e4] * 4])
def test_a_jump_that_cannot_be_told_from_growth_is_named(made_up, counts):
    with pytest.warns(ModelWarning, match="^history: Some very fast changes .* X in 202[14]"):
        mrjax.learn(with_place(made_up, counts), until=2026)


def test_an_abolished_place_leaves_the_others_margins(made_up):
    def margins(rows):
        stated = mrjax.learn(rows, until=2035).settings.uncertainty.growth
        return np.append(*stated.margins(np.array([10]), np.array([2e4, 3e5])))

    with pytest.warns(ModelWarning, match="X in 2020"):
        found = margins(with_place(made_up, [3000] * 10 + [0] * 6))
    np.testing.assert_allclose(found, margins(made_up.totals.query("year > 2009")), 0.15)


def test_a_nation_that_grows_fast_keeps_growing():
    rows = pd.DataFrame({"year": range(2000, 2026), "count": 1e6 * 1.03 ** np.arange(26)})
    line = 1e6 * (2 * 1.03**25 - 1.03**15)
    assert line < forecast(rows)[-1, 0] < 1e6 * 1.03**35
