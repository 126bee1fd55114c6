"""Each plot shows the result's own numbers, and its labels as they are."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import mrjax
from mrjax import InputError, ModelWarning, plot
from plot import made_up

PLAIN = made_up.result()
RANDOM = made_up.result(scenarios=["baseline", "high"], draws=40)


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def ticks(axis):
    return [text.get_text() for text in axis.get_ticklabels()]


def band(collection, year):
    points = collection.get_paths()[0].vertices
    return np.unique(points[points[:, 0] == year, 1])


def test_a_fan_adds_up_each_draw_before_its_quantiles(ax):
    assert plot.fan(RANDOM, region=["north", "isle"], scenario="high", ax=ax) is ax
    draws = RANDOM["total"].sel(scenario="high", year=2035, region=["north", "isle"]).values
    assert band(ax.collections[0], 2035) == pytest.approx(np.quantile(draws.sum(1), [0.025, 0.975]))
    assert band(ax.collections[1], 2035) == pytest.approx(np.quantile(draws.sum(1), [0.1, 0.9]))
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(np.median(draws.sum(1)))
    assert ax.get_title() == "Population: north, isle (high)"


def test_bands_of_ages_and_groups_of_regions_are_added_up():
    grouped = PLAIN.assign_attrs(settings=json.dumps({"groups": {"x": {"land": ["no*", "south"]}}}))
    ax = plot.fan(grouped, region="land", age="65+", sex="male")
    people = PLAIN["population"].sel(region=["north", "south"], age=slice(65, None), sex="male")
    assert ax.lines[0].get_ydata() == pytest.approx(people.sum(["age", "region"]).values)
    assert not ax.collections
    pyplot.close(ax.figure)


def test_a_ratio_is_never_added_up(ax):
    share = (RANDOM["total"] / 1e5).assign_attrs(units="1")
    result = RANDOM.assign(old=share).assign_attrs(settings='{"summaries": {"old": {}}}')
    with pytest.raises(InputError, match="cannot be added up over region"):
        plot.fan(result, "old", ax=ax)
    plot.fan(result, "old", region="isle", ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx(share[0, :, :, 2].median("draw").values)


def test_scenarios_are_subtracted_within_each_draw(ax):
    plot.scenarios(RANDOM, scenario="high", against="baseline", ax=ax)
    gaps = mrjax.compare(RANDOM)["total"].sel(scenario="high", year=2030).sum("region")
    assert band(ax.collections[0], 2030) == pytest.approx(np.quantile(gaps, [0.1, 0.9]))
    assert keys(ax) == ["high", "80% of draws"]


def test_of_many_scenarios_the_first_and_the_extremes_are_named(ax):
    result = made_up.result(scenarios=[f"s{k}" for k in range(30)], components=False)
    last = result["population"].isel(year=-1).sum(["sex", "age", "region"]).to_series()
    plot.scenarios(result, ax=ax)
    assert keys(ax) == ["s0", last.idxmax(), last.idxmin(), "27 other scenarios"]
    assert len(ax.lines) == 30


def test_a_pyramid_has_men_on_the_left_and_the_first_year_as_an_outline(ax):
    plot.pyramid(PLAIN, region="isle", year=2030, percent=True, ax=ax)
    people = PLAIN["population"].sel(region="isle")
    shares = 100 * people / people.sum(["sex", "age"])
    men, women = (bars.datavalues for bars in ax.containers)
    assert men == pytest.approx(-shares.sel(year=2030, sex="male").values)
    assert women == pytest.approx(shares.sel(year=2030, sex="female").values)
    assert ax.patches[-1].get_data().values == pytest.approx(shares[0, 0].values)
    assert keys(ax) == ["Male, 2030", "Female, 2030", "2020"]
    assert ticks(ax.yaxis)[-1] == "85+"


def test_the_components_add_up_to_a_real_projections_change(ax):
    result = mrjax.project(mrjax.load("india-1970"))
    plot.components(result, region="urban", ax=ax)
    people = result["population"].sel(region="urban").sum("age").values
    assert ax.lines[-1].get_ydata() == pytest.approx(np.diff(people) / 5)
    assert keys(ax) == ["Births", "Deaths", "Net internal moves", "Adjustment", "Net change"]
    ax.clear()
    assert "Net internal moves" not in keys(plot.components(result, ax=ax))


@pytest.mark.parametrize("pairs", [False, True])
def test_flows_run_from_row_to_column_among_the_busiest(pairs, ax):
    result = made_up.result([f"r{k}" for k in range(30)], ages=2, components=False)
    moves = made_up.with_flows(result)["migrants"].sel(year=2025).sum("sex").to_pandas() / 5
    result = made_up.with_flows(result, pairs)
    plot.flows(result, year=2025, top=4, ax=ax)
    shown = ticks(ax.yaxis)
    assert tuple(shown[:2]) == moves.stack().idxmax()
    matrix = moves.loc[shown, shown].to_numpy()
    assert ax.collections[0].get_array().filled(0) == pytest.approx(matrix)
    assert f"{100 * matrix.sum() / moves.to_numpy().sum():.2g}%" in ax.get_title()
    ax.clear()
    partner = np.maximum(moves.loc["r7"], moves["r7"]).idxmax()
    assert ticks(plot.flows(result, region="r7", ax=ax).yaxis)[:2] == ["r7", partner]


def fit(labels, curve="rogers-castro"):
    values = np.random.default_rng(0).uniform(size=(2, len(labels), 3))
    verdicts = np.array(["poor fit", *["converged"] * (len(labels) - 1)], object)
    return xr.Dataset(
        {
            "observed": (("origin", "age"), values[0]),
            "fitted": (("origin", "age"), values[1]),
            "convergence": ("origin", verdicts),
        },
        {"origin": labels, "age": [0, 5, 10], "age_group": ("age", ["0-4", "5-9", "10+"])},
        {"curve": curve, "holds": "rate"},
    )


def test_a_schedule_shows_its_groups_and_says_when_the_fit_is_poor(ax):
    fitted = fit(["a", "b"], "heligman-pollard")
    points, line = plot.schedule(fitted, origin="a", ax=ax).lines
    assert list(points.get_xdata()) == [2.5, 7.5, 12.5]
    assert list(line.get_xdata()) == [0, 5, 5, 10, 10, 15]
    assert line.get_ydata()[::2] == pytest.approx(fitted["fitted"][0].values)
    assert "poor fit" in ax.get_title()
    assert ax.get_yscale() == "log"
    with pytest.warns(ModelWarning, match="first 8 of 12"):
        plot.schedule(fit(list("abcdefghijkl")), ax=ax)


def slopes(regions):
    random, ages = np.random.default_rng(0), [0, 5]
    births = xr.DataArray(random.normal(size=(2, len(regions))), {"age": ages, "region": regions})
    moves = births.rename(region="origin") * births[0].drop_vars("age").rename(region="destination")
    arrays = {"fertility_elasticity": births, "migration_elasticity": moves}
    return xr.Dataset(arrays, attrs={"summary": "population in 2030", "step": 5})


def test_a_sensitivity_by_table_and_by_age(ax):
    result = slopes(["a", "b"])
    plot.sensitivity(result, by=[], region="b", ax=ax)
    assert dict(zip(ticks(ax.yaxis), ax.containers[0].datavalues, strict=True)) == pytest.approx(
        {
            "fertility": float(result["fertility_elasticity"].sel(region="b").sum()),
            "migration": float(result["migration_elasticity"].sel(origin="b").sum()),
        }
    )
    ax.clear()
    plot.sensitivity(result, "migration", ax=ax)
    leaving = result["migration_elasticity"].sel(origin="b").sum("destination")
    assert ax.lines[-1].get_ydata() == pytest.approx(leaving.values)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_are_neither_mathtext_nor_dropped():
    labels = made_up.HOSTILE[1:3]  # the second is broken mathtext, which raises when it is drawn
    result = made_up.with_flows(made_up.result(labels, scenarios=labels, ages=3))
    figure = pyplot.Figure()
    axes = iter(figure.subplots(2, 4).flat)
    assert keys(plot.scenarios(result, ax=next(axes))) == labels
    assert ticks(plot.flows(result, ax=next(axes)).xaxis) == labels
    assert keys(plot.sensitivity(slopes(labels), "fertility", ax=next(axes))) == labels
    assert f"fertility: {labels[1]}" in ticks(plot.sensitivity(slopes(labels), ax=next(axes)).yaxis)
    assert keys(plot.schedule(fit(labels), ax=next(axes)))[1] == f"origin {labels[1]}"
    for draw in plot.fan, plot.pyramid, plot.components:
        assert labels[1] in draw(result, region=labels[1], ax=next(axes)).get_title()
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("draw", "result", "options", "message"),
    [
        (plot.fan, RANDOM, {"age": "65+"}, "quantiles cannot be added up"),
        (plot.fan, PLAIN, {"region": "nrth"}, "Did you mean 'north'"),
        (plot.fan, PLAIN, {"regoin": "north"}, "Did you mean 'region'"),
        (plot.fan, PLAIN, {"scenario": "high"}, "has no scenarios"),
        (plot.fan, PLAIN, {"variable": "birth"}, "Did you mean 'births'"),
        (plot.fan, RANDOM, {"intervals": 80}, "Give a share"),
        (plot.fan, slopes(["a"]), {}, "not a projection"),
        (plot.scenarios, PLAIN, {}, "has no scenarios"),
        (plot.pyramid, PLAIN, {"year": 2021}, "no year 2021"),
        (plot.pyramid, made_up.result(ages=0), {}, "has no age"),
        (plot.components, made_up.result(components=False), {}, "--components"),
        (plot.flows, PLAIN, {}, "--flows"),
        (plot.flows, made_up.with_flows(PLAIN), {"year": 2035}, "No step starts in 2035"),
        (plot.schedule, PLAIN, {}, "not a fitted schedule"),
        (plot.sensitivity, PLAIN, {}, "not a sensitivity"),
        (plot.sensitivity, slopes(["a"]), {"table": "fertilty"}, "Did you mean 'fertility'"),
    ],
)
def test_what_cannot_be_shown_is_refused(draw, result, options, message, ax):
    with pytest.raises(InputError, match=message):
        draw(result, **options, ax=ax)
