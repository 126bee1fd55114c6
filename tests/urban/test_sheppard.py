"""Systems of regions without age, reclassified land, and the seven corrections."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import mrjax
from mrjax import InputError, ModelWarning, urban

SPAN = {"start": 0, "until": 2}
NAMES = ["city", "near", "far"]
PEOPLE = dict(zip(NAMES, [100, 100, 300], strict=True))
MOVES = np.array([[0, 0.1, 0], [0.4, 0, 0], [0, 0.2, 0]])
TOWNS = urban.LandChange(1000, new_towns=0.01, town_area=10)


def by_region(*values):
    return xr.DataArray(list(values), {"region": NAMES})


def slow_sheppard(people, increase, moves, within, steps):
    """Equations 45 to 52, one mover at a time, with f set to give the base year's moves."""
    mobility = moves.sum(1) / (1 - within)
    f = (moves + np.diag(mobility * within)) / people
    path = [people]
    for _ in range(steps):
        now = path[-1]
        after = (1 + increase - mobility) * now
        for i, j in np.ndindex(moves.shape):
            after[j] += now[i] * mobility[i] * f[i, j] * now[j] / (f[i] @ now)
        path.append(after)
    return np.array(path)


def test_mora_bora_at_its_stable_split_has_no_bias():
    """Rogers (2015), §2.3.3 and §2.3.4."""
    even = {"urban": 24, "rural": 24}
    island = urban.Regions(even, [0, 1 / 2], [[0, 1 / 4], [1 / 2, 0]], "urban")
    assert_allclose(island.project(**SPAN), [[24, 24], [30, 30], [37.5, 37.5]])
    assert_allclose(island.net_migration, [1 / 4, -1 / 4])
    still = urban.Regions(even, 0, [[0, 1 / 4], [1 / 2, 0]], "urban")
    assert_allclose(still.project(**SPAN), [[24, 24], [30, 18], [31.5, 16.5]])
    assert_allclose(still.equilibrium()["share"], [2 / 3, 1 / 3])
    assert_allclose(
        urban.Regions([40, 8], 0, [[0, 1 / 4], [1 / 2, 0]], [1, 0]).project(**SPAN)[1], [34, 14]
    )
    growing = urban.Regions([40, 8], 1 / 12, [[0, 1 / 4], [1 / 4, 0]], [1, 0]).equilibrium()
    assert_allclose([growing["growth_factor"], *growing["share"]], [1 + 1 / 12, 0.5, 0.5])


def test_net_rates_hide_the_age_pattern():
    """Rogers (2015), §2.4: B's rates are higher at each age, and its crude rate is lower."""
    labels = {"region": ["A", "B"], "age": [0, 1]}
    people = xr.DataArray([[500, 500], [700, 300]], labels)
    rates = xr.DataArray([[0.005, 0.015], [0.006, 0.016]], labels)
    other = xr.DataArray(1 - np.eye(2), {"origin": ["A", "B"], "destination": ["A", "B"]})
    moves = rates.rename(region="origin") * other
    net = urban.Regions(people, 0, moves, "A").net_migration.transpose("region", "age")
    assert_allclose(100 * net, [[0.34, -0.54], [-0.24, 0.90]], atol=0.005)
    crude = urban.Regions.of(mrjax.Model(people, rates, migration=moves, start=0), "A")
    assert_allclose(crude.increase, [-0.010, -0.009])
    assert_allclose(crude.net_migration * crude.population, [-1, 1])


def test_an_argument_is_left_as_it_was():
    people = by_region(1, 2, 3).rename("count").assign_attrs(units="people")
    people["region"].attrs["kind"] = "made up"
    path = urban.exponential(people, 0.0, **SPAN)
    assert path.attrs == path["region"].attrs == {}
    assert (people.name, people.attrs, people.dtype.kind) == ("count", {"units": "people"}, "i")
    assert people["region"].attrs == {"kind": "made up"}


def test_indias_crude_rates():
    """Rogers (2015), §2.5.1."""
    india = urban.Regions.of(mrjax.load("india-1970"), "urban")
    assert_allclose(india.increase + india.net_migration, [0.037, 0.017], atol=5e-4)
    assert_allclose(india.migration, [[0, 0.010], [0.007, 0]], atol=5e-4)


def test_crude_rates_of_any_flows_give_the_base_years_events():
    model = mrjax.synthetic(4, 6, step=20, flows=7, changing=False, flow_form="sparse")
    with pytest.warns(ModelWarning, match="immigration"):
        regions = urban.Regions.of(model, ["R1"])
    signs = {"fertility": 1, "immigration": 1, "mortality": -1, "emigration": -1}
    gain = sum(sign * model.table(name)["count"] for name, sign in signs.items())
    assert_allclose(regions.increase * regions.population, gain)
    moves = (regions.migration * regions.population.rename(region="origin")).to_series()
    listed = model.table("migration").set_index(["origin", "destination"])["count"]
    assert_allclose(moves[listed.index], listed)


def test_the_linear_corrections_by_hand():
    """The regions hold 130, 130 and 240, then 169, 139 and 192. Two states lose 0.1 each way."""
    regions = urban.Regions(PEOPLE, 0, MOVES, "city")
    assert_allclose(regions.two_state().migration, [[0, 0.1], [0.1, 0]])
    result = urban.corrections(regions, land=TOWNS, **SPAN)
    assert result["equation"].values.tolist() == [14, 30, 33, 41, 54, 56, 57]
    last = result.sel(year=2, area="urban")
    assert_allclose(last["base"][:4], 154)
    assert_allclose(last["correction"][:4], [15, 0.19 * 346, 15 + 0.19 * 331, 15])
    assert_allclose(result["correction"].sel(kind="aggregation", year=[0, 1]), 0, atol=1e-12)
    assert_allclose(result["corrected"].sum("area"), 500)


def test_the_gravity_corrections_against_the_equations():
    increase, within = np.array([0.01, 0.05, -0.02]), np.array([0.5, 0, 0.2])
    moves, people = MOVES + 0.02 * (1 - np.eye(3)), np.array([100.0, 100, 300])
    full = slow_sheppard(people, increase, moves, within, 2)
    gather = np.array([[1, 0], [0, 1], [0, 1]])
    sizes, flows = people @ gather, gather.T @ (people[:, None] * moves) @ gather
    across = flows * (1 - np.eye(2))
    inside = 1 - across.sum(1) / (people * moves.sum(1) / (1 - within) @ gather)
    rates = people * increase @ gather / sizes, across / sizes[:, None]
    two = slow_sheppard(sizes, *rates, inside, 2)
    regions = urban.Regions(PEOPLE, increase, moves, "city", within)
    result = urban.corrections(regions, land=TOWNS, **SPAN)["correction"].sel(year=2)
    assert_allclose(result.sel(kind="gravity_mixed"), full[2] @ gather - two[2])
    assert_allclose(result.sel(kind="gravity_step"), full[2] @ gather - two[2])
    moved = full[2] @ gather @ [[1, 0], [0.19, 0.81]]
    assert_allclose(result.sel(kind="gravity_reclassification"), moved - two[2])


def test_the_one_year_correction_starts_from_the_regions_own_totals():
    regions = urban.Regions(PEOPLE, [0.01, 0.05, -0.02], MOVES, "city", 0.5)
    result = urban.corrections(regions, start=0, until=3).sel(kind="gravity_step")
    two, (city, country) = regions.two_state(), result["corrected"].sel(year=2).values
    pull = np.array([city, country]) / two.population.values
    inside, rates = two.within.values, two.migration.sum("destination").values
    out = rates * pull[::-1] / ((1 - inside) * pull[::-1] + inside * pull) * [city, country]
    expected = (1 + two.increase.values) * [city, country] - out + out[::-1]
    assert_allclose(result["base"].sel(year=3), expected)


def test_corrections_vanish_with_perfect_aggregation_and_no_reclassification():
    """Rural regions that grow alike and lose the same share to the city are as one."""
    alike = np.array([[0, 0.03, 0.01], [0.2, 0, 0.3], [0.2, 0.1, 0]])
    regions = urban.Regions(PEOPLE, [0.01, 0.03, 0.03], alike, "city")
    result = urban.corrections(regions, land=urban.LandChange(1000), start=0, until=3)
    assert_allclose(result["correction"][:4], 0, atol=1e-11)
    assert_allclose(urban.equilibria(regions)["correction"], 0, atol=1e-12)
    twins = np.array([[0, 0.02, 0.02], [0.2, 0, 0.1], [0.2, 0.1, 0]])
    regions = urban.Regions(by_region(50, 80, 80), [0.01, 0.03, 0.03], twins, "city", 0.3)
    result = urban.corrections(regions, land=urban.LandChange(1000), start=0, until=3)
    assert_allclose(result["correction"], 0, atol=1e-11)


def test_both_equilibria():
    """In the end nobody is left in the far region, and 0.1 of the city balances 0.4 of the near."""
    result = urban.equilibria(urban.Regions(PEOPLE, 0.02, MOVES, "city"))
    assert_allclose(result["share"], [[0.5, 0.5], [0.8, 0.2]])
    assert_allclose(result["growth_factor"], 1.02)
    with pytest.raises(InputError, match="no one equilibrium"):
        urban.Regions(PEOPLE, 0.02, 0 * MOVES, "city").equilibrium()


def test_a_mixed_regions_share_follows_its_two_parts():
    regions = urban.Regions(PEOPLE, 0, 0 * MOVES, {"city": 1, "near": 0.5})
    result = urban.corrections(regions, urban_growth=0.5, rural_growth=0, **SPAN)
    gain = 100 * 2.25 / 3.25 - 50
    for kind in ("mixed", "gravity_mixed"):
        assert_allclose(result["correction"].sel(kind=kind, year=2), [gain, -gain])
    with pytest.raises(InputError, match=r"region near: .*mixed"):
        urban.corrections(regions, **SPAN)


def test_scenarios_run_at_once_and_conserve_people():
    rng = np.random.default_rng(3)
    moves = rng.uniform(0, 0.2, (2, 3, 3)) * (1 - np.eye(3))
    moves = xr.DataArray(moves, {"scenario": ["a", "b"], "origin": NAMES, "destination": NAMES})
    keys = {"land": TOWNS, "urban_growth": 0.04, "rural_growth": 0.01, **SPAN}
    both = urban.corrections(urban.Regions(PEOPLE, 0, moves, [1, 0.3, 0], 0.4), **keys)
    one = urban.corrections(urban.Regions(PEOPLE, 0, moves[1], [1, 0.3, 0], 0.4), **keys)
    xr.testing.assert_allclose(both.sel(scenario="b", drop=True), one)
    assert_allclose(both["correction"].sum("area"), 0, atol=1e-11)


def test_the_uns_equations():
    """Equations 42 to 44, with c = 0.01, d = 0.05, e = 0.006 and f = 0.005."""
    city, country = 20.0, 80.0
    for _ in range(2):
        share = city / (city + country)
        net = (0.01 + 0.05 * share) * country - (0.006 + 0.005 * (1 - share)) * city
        city, country = 1.01 * city + net, 1.03 * country - net
    regions = urban.Regions([20, 80], [0.01, 0.03], [[0, 0.01], [0.02, 0]], [1, 0])
    path = regions.project(rule="gravity", weight=[0.5, 0.4], **SPAN)
    assert_allclose(path[-1], [city, country])
    assert_allclose(regions.project(rule="gravity", weight=0, **SPAN), regions.project(**SPAN))


@pytest.mark.parametrize("form", ["casetti", "newling"])
def test_density_surfaces_are_recovered(form):
    cities = {"city": ["a", "b"]}
    keys = [[9000, 4000], [0.01, -0.005], [0.3, 0.5], [0.004, 0.01]]
    truth = urban.DensitySurface(*(xr.DataArray(x, cities) for x in keys), 2000, form)
    years, distances = (
        xr.DataArray(x, {name: x})
        for name, x in (("year", [1970, 1990, 2000]), ("distance", [1, 4, 9]))
    )
    fit = urban.fit_density(
        truth.density(distances, years).to_dataframe("density").reset_index(), form
    )
    assert_allclose([fit.centre, fit.growth, fit.gradient, fit.flattening], keys, 1e-8)
    assert_allclose(fit.density(fit.radius(400, 2020), 2020), 400)


def test_cities_take_rings_and_whole_regions():
    """The radius is 2, 3 and 4. It reaches the near region in the second year."""
    surface = urban.DensitySurface(np.e**2, 1, 1, 0, 0)
    land = urban.LandChange(
        by_region(0, 200, 800),
        0.01,
        10,
        surface,
        critical_density=1,
        distances=by_region(0, 3.5, 9),
    )
    share = land.share(**SPAN)
    assert_allclose(share, np.array([0, 100 + 5 * np.pi, 190 + 12 * np.pi]) / 1000)
    assert_allclose(1 - np.cumprod(1 - land.table(**SPAN)["probability"]), share[1:])
    result = urban.corrections(urban.Regions(PEOPLE, 0, MOVES, "city"), land=land, **SPAN)
    regional = result["corrected"].sel(kind="regional_reclassification", area="urban")
    assert_allclose(regional, [100, 130 + 37, 169 + 139 + 192 * 190 / 800])


def test_urban_land_never_turns_rural():
    land = urban.LandChange(100, cities=urban.DensitySurface(9, -0.5, 1, 0, 0), critical_density=1)
    assert_allclose(land.share(start=0, until=9), 0)


def spreading(*keys):
    return urban.LandChange(100, cities=urban.DensitySurface(*keys, 0), critical_density=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: urban.Regions(PEOPLE, 0, MOVES, "citty"), "Did you mean 'city'"),
        (lambda: urban.Regions.of("india-1970", "urban"), "takes a Model"),
        (lambda: urban.Regions(PEOPLE, 0, 5 * MOVES, "city"), "region near: more people leave"),
        (lambda: urban.Regions(PEOPLE, 0, MOVES + 0.1, "city"), "only those who leave"),
        (lambda: urban.Regions(PEOPLE, 0, MOVES[:2], "city"), "a row and a column"),
        (lambda: urban.Regions(PEOPLE, {"city": 0}, MOVES, "city"), "far, near"),
        (lambda: urban.Regions(PEOPLE, 0, MOVES, "city").project(weight=0, **SPAN), "gravity"),
        (lambda: spreading(9, 0, 1, 0.6).share(**SPAN), "year 2: .*no edge"),
        (lambda: spreading(9, 9, 1, 0).share(**SPAN), "more land than is rural"),
        (lambda: urban.LandChange(9, critical_density=1).share(**SPAN), "both cities"),
        (
            lambda: urban.fit_density(pd.DataFrame({"year": 0, "distance": [1, 2], "density": 3})),
            "two years",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
