"""The estimators of flows, each against dense arithmetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import mrjax
from mrjax import InputError, ModelWarning, flows
from mrjax._src.data.flows.pooling import pool_weights

NAMES = np.array(list("abcdefghijkl"))


def pairs(matrix, value="count", **labels):
    origin, destination = np.nonzero(matrix)
    names = {"origin": NAMES[origin], "destination": NAMES[destination]}
    return pd.DataFrame(names | labels | {value: np.asarray(matrix)[origin, destination]})


def regions(values, value="count", **labels):
    return pd.DataFrame({"region": NAMES[: len(values)], **labels, value: values})


def totals(matrix):
    return regions(matrix.sum(1)), regions(matrix.sum(0))


def pooled(out, weights):
    shares = (1 - np.eye(len(out))) * weights
    return out[:, None] * shares / np.maximum(shares.sum(1, keepdims=True), 1e-300)


def dense(tables, size, where="origin == origin"):
    """The matrix of listed and pooled flows."""
    matrix = np.zeros((size, size))
    if "migration" in tables:
        rows = tables["migration"].query(where)
        index = tuple(np.searchsorted(NAMES, rows[side]) for side in ("origin", "destination"))
        np.add.at(matrix, index, rows.iloc[:, -1])
    if "pool_departures" in tables:
        out, weights = (
            tables[name].set_index("region").iloc[:, -1].reindex(NAMES[:size], fill_value=0).values
            for name in ("pool_departures", "pool_arrivals")
        )
        matrix += pooled(out, weights)
    return matrix


def random_flows(seed, size=5, listed=1.0):
    random = np.random.default_rng(seed)
    counts = random.lognormal(4, 1, (size, size)) * (random.random((size, size)) < listed)
    return counts * (1 - np.eye(size))


def assert_margins(matrix, truth, rtol=1e-8):
    assert_allclose([matrix.sum(0), matrix.sum(1)], [truth.sum(0), truth.sum(1)], rtol=rtol)


def test_raking_totals_keeps_the_seeds_zeros_and_odds_ratios():
    seed = random_flows(0, 6, 0.8)
    truth = seed * np.outer(np.arange(1, 7), np.arange(9, 3, -1))
    assert_allclose(dense(flows.from_totals(*totals(truth), seed=pairs(seed)), 6), truth)


def test_raking_meets_further_margins_and_holds_each_year_until_the_next():
    truth = random_flows(1)
    out = pd.concat([regions(truth.sum(1) * n, year=2019 + n) for n in (1, 2)])
    ages = pd.DataFrame({"age": [0, 20], "count": [1, 3]})
    found = flows.from_totals(out, totals(truth)[1], margins=[ages], scale_to="departures")
    assert_margins(dense(found, 5, "year == 2021 and age == 20"), 1.5 * truth)


@pytest.mark.parametrize(
    ("scale_to", "factor"), [("departures", 1), ("arrivals", 2), ("mean", 1.5)]
)
@pytest.mark.parametrize("estimator", [flows.from_totals, flows.pool])
def test_totals_that_differ_are_scaled_only_on_request(estimator, scale_to, factor):
    truth = random_flows(2)
    given = regions(truth.sum(1)), regions(2 * truth.sum(0))
    with pytest.raises(InputError, match=r"departures and arrivals cannot agree.*scale_to"):
        estimator(*given)
    found = estimator(*given, scale_to=scale_to)
    assert_margins(dense(found, 5), factor * truth)
    assert "scaled" in found.method


def test_a_pool_is_the_table_of_ones_raked():
    given = totals(random_flows(3))
    assert_allclose(dense(flows.pool(*given), 5), dense(flows.from_totals(*given), 5))


@pytest.mark.parametrize("size", [2, 3, 8])
def test_a_pool_meets_its_totals_however_much_one_region_dominates(size):
    tables = np.stack([random_flows(seed, size, 0.7) for seed in range(60)])
    tables[:, 1:, 1:] *= np.append(np.logspace(1, -7, 55), [0] * 5)[:, None, None]
    weights = pool_weights(tables.sum(2), tables.sum(1))
    for truth, weight in zip(tables, weights, strict=True):
        assert_allclose(pooled(truth.sum(1), weight).sum(0), truth.sum(0), atol=1e-7 * truth.sum())


def test_totals_that_leave_only_moves_through_one_region_give_those():
    star = np.array([[0, 5, 3], [2, 0, 0], [4, 0, 0]])
    assert_allclose(dense(flows.from_totals(*totals(star)), 3), star)
    with pytest.warns(ModelWarning, match="to or from a"):
        assert_allclose(dense(flows.pool(*totals(star)), 3), star, atol=1e-6)


@pytest.mark.parametrize("estimator", [flows.from_totals, flows.pool])
def test_a_region_cannot_send_more_than_the_others_receive(estimator):
    with pytest.raises(InputError, match=r"origin a: 8 leave, but .* only 3 arrive"):
        estimator(regions([8, 1, 1]), regions([7, 2, 1]))


def test_a_remainder_keeps_the_listed_flows_and_meets_the_totals():
    truth = random_flows(4, 8)
    listed = pairs(truth * (truth > 60))
    found = flows.with_remainder(listed, *totals(truth))
    assert_allclose(found["migration"]["count"], listed["count"])
    assert_margins(dense(found, 8), truth)
    assert list(flows.with_remainder(pairs(truth), *totals(truth))) == ["migration"]
    with pytest.raises(InputError, match=r"departures, region a: the total is .* lists"):
        flows.with_remainder(pairs(2 * truth), *totals(truth))


@pytest.fixture(scope="module")
def plane():
    x, y = np.random.default_rng(5).random((2, 7)) * 100
    return regions(x, "x").assign(y=y), np.hypot(x[:, None] - x, y[:, None] - y)


@pytest.mark.parametrize(("form", "decay"), [("power", 1.7), ("exponential", 0.04)])
def test_gravity_recovers_flows_that_follow_it(plane, form, decay):
    places, lengths = plane
    cost = np.log(lengths + np.eye(7)) if form == "power" else lengths
    truth = np.outer(np.arange(1, 8), np.arange(20, 13, -1)) * np.exp(-decay * cost) * (lengths > 0)
    mean = np.average(lengths, weights=truth)
    ways = {"decay": decay}, {"observed": pairs(truth.T)}, {"mean_distance": mean}
    for way, distances in zip(
        ways, (places, pairs(np.triu(lengths), "distance"), places), strict=True
    ):
        found = flows.gravity(*totals(truth), distances, form=form, **way)
        assert_allclose(dense(found, 7), truth, rtol=1e-6)
        assert_allclose(found.findings["gravity"].iloc[0, 1:].tolist(), [decay, mean], rtol=1e-6)


def test_a_fitted_decay_is_the_poisson_estimate(plane):
    places, lengths = plane
    seen = random_flows(6, 7) / (lengths + 1)
    i, j = np.nonzero(seen)
    design = np.column_stack([np.eye(7)[i], np.eye(7)[j, 1:], -np.log(lengths[i, j])])
    score = optimize.root(lambda b: design.T @ (seen[i, j] - np.exp(design @ b)), np.zeros(14))
    found = flows.gravity(*totals(random_flows(7, 7)), places, observed=pairs(seen))
    assert_allclose(found.findings["gravity"]["decay"], score.x[-1], rtol=1e-5)


def test_gravity_can_list_few_pairs_and_pool_the_others(plane):
    truth = random_flows(8, 7)
    found = flows.gravity(*totals(truth), plane[0], decay=2, pairs=2)
    full = dense(flows.gravity(*totals(truth), plane[0], decay=2), 7)
    assert_allclose(sorted(found["migration"]["count"]), np.sort(np.sort(full)[:, -2:], None))
    assert_margins(dense(found, 7), truth)


def test_coordinates_give_great_circles_in_kilometres():
    places = regions([0, 60], "lat").assign(lon=[-170, 10])
    found = flows.gravity(regions([1, 2]), regions([2, 1]), places, decay=1)
    assert_allclose(found.findings["gravity"]["mean_distance"], 40030.2 / 3, rtol=1e-5)


def test_gravity_says_what_is_wrong(plane):
    places, lengths = plane
    given = totals(random_flows(8, 7))
    for distances, keys, message in [
        (places, {}, "exactly one of decay"),
        (places, {"mean_distance": 500}, "No decay gives"),
        (places, {"mean_distance": 1}, "No decay gives"),
        (places, {"observed": pairs(lengths)}, "no positive, finite decay"),
        (places[1:], {"decay": 1}, "no row for the region a"),
        (places.assign(x=0, y=0), {"decay": 1}, "a and b are no distance apart"),
        (places.drop(columns="y"), {"decay": 1}, "needs the columns"),
    ]:
        with pytest.raises(InputError, match=message):
            flows.gravity(*given, distances, **keys)
    star = pairs(lengths[:1], "distance")
    with pytest.warns(ModelWarning, match="30 ordered"), pytest.raises(InputError, match="cannot"):
        flows.gravity(*given, star, decay=1)


@pytest.fixture(scope="module")
def by_age():
    return pd.concat([pairs(random_flows(age, 4, 0.9), age=age) for age in (0, 20, 40)])


def test_components_are_shares_and_ratios_whose_product_is_the_table(by_age):
    parts, matrix = flows.components(by_age), dense({"migration": by_age}, 4)
    assert len(parts) == 8
    assert_allclose(parts["total"]["weight"], matrix.sum())
    assert_allclose(parts["origin"]["weight"], matrix.sum(1) / matrix.sum())
    expected = np.outer(matrix.sum(1), matrix.sum(0)) / matrix.sum()
    assert_allclose(dense({"migration": parts["origin:destination"]}, 4), matrix / expected)
    pd.testing.assert_frame_equal(
        flows.recompose(parts)["migration"], by_age.reset_index(drop=True), check_dtype=False
    )
    with pytest.raises(InputError, match="lack age"):
        flows.recompose({name: part for name, part in parts.items() if name != "age"})


def test_a_borrowed_interaction_keeps_the_borrowers_margins():
    own, other = random_flows(9), random_flows(10)
    expected = flows.rake(other, [own.sum(1), own.sum(0)])
    lent = {"origin:destination": flows.components(pairs(other))["origin:destination"]}
    for found in (
        flows.recompose(flows.components(pairs(own)) | lent),
        flows.log_linear(pairs(own), borrow=pairs(other)),
        flows.log_linear(departures=totals(own)[0], arrivals=totals(own)[1], borrow=pairs(other)),
    ):
        assert_allclose(dense(found, 5), expected)


def test_a_smoothed_table_has_its_closed_form(by_age):
    found = flows.log_linear(by_age, keep=["origin:destination", "origin:age"])
    whole, young = (dense({"migration": by_age}, 4, rows) for rows in ("age >= 0", "age == 20"))
    assert_allclose(dense(found, 4, "age == 20"), whole * (young.sum(1) / whole.sum(1))[:, None])
    with pytest.raises(InputError, match="Did you mean 'origin'"):
        flows.log_linear(by_age, keep=["orign:age"])


def net_of(matrix):
    return matrix.sum(0) - matrix.sum(1)


def test_net_totals_are_met_at_the_least_cross_entropy():
    prior, target = random_flows(11, 4), np.array([150.0, -20, -200, 70])
    cells = np.nonzero(prior)
    incidence = (np.eye(4)[cells[1]] - np.eye(4)[cells[0]]).T[1:]
    best = optimize.minimize(
        lambda x: (x * np.log(x / prior[cells]) - x).sum(),
        prior[cells],
        jac=lambda x: np.log(x / prior[cells]),
        method="SLSQP",
        bounds=[(1e-6, None)] * 12,
        constraints=optimize.LinearConstraint(incidence, target[1:], target[1:]),
        tol=1e-13,
    )
    assert_allclose(dense(flows.match_net(regions(target), pairs(prior)), 4)[cells], best.x, 1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_listed_and_pooled_flows_recover_a_known_attraction(seed):
    random = np.random.default_rng(seed)
    listed, (out, weights) = random_flows(seed, 12, 0.15), random.gamma(1, 30, (2, 12))
    out[seed], weights[seed + 1] = 0, 0
    k = random.lognormal(0, 1 + seed / 2, 12)
    truth = (listed + pooled(out, weights)) * k / k[:, None]
    found = flows.match_net(
        regions(net_of(truth)), pairs(listed), regions(out), regions(weights, "weight")
    )
    assert_allclose(dense(found, 12), truth, rtol=1e-5)
    assert len(found["migration"]) == np.count_nonzero(listed)
    assert found.findings["net_unmet"].empty


def test_net_totals_that_do_not_add_up_are_refused_spread_or_left_to_a_free_region():
    prior, target = random_flows(12, 4), np.array([50.0, -20, -40, 22])
    with pytest.raises(InputError, match="add up to 12"):
        flows.match_net(regions(target), pairs(prior))
    found = flows.match_net(regions(target), pairs(prior), spread=True)
    share = (prior + prior.T).sum(0) / prior.sum() / 2
    assert_allclose(net_of(dense(found, 4)), target - 12 * share)
    assert_allclose(found.findings["net"]["spread"], -12 * share)
    free = flows.match_net(regions(target[:3]), pairs(prior))
    assert_allclose(net_of(dense(free, 4)), [50, -20, -40, 10])


def test_totals_that_no_flows_can_give_are_listed_and_the_others_met():
    prior = np.pad(random_flows(13, 3), (0, 3))
    prior[3, 0] = prior[1, 4] = 10
    target = regions([20.0, -12, 6, 3, -5, -12])
    with pytest.warns(ModelWarning, match="3 of the net totals"):
        found = flows.match_net(target, pairs(prior))
    assert_allclose(net_of(dense(found, 6)), [20, -12, 6, -14, 0, 0], atol=1e-6)
    reasons = found.findings["net_unmet"].set_index("region")["reason"].to_dict()
    assert reasons == {"d": "nobody moves in", "e": "nobody moves out", "f": "it has no flows"}
    with pytest.warns(ModelWarning, match="3 of the net totals"):
        shared = flows.match_net(target, pairs(prior), spread=True)
    assert_allclose(net_of(dense(shared, 6))[3:], 0, atol=1e-6)


@pytest.mark.parametrize("bridge", [0, 5])
def test_parts_that_cannot_balance_are_listed(bridge):
    prior = linalg.block_diag(*[[[0, 10], [10, 0]]] * 3).astype(float)
    prior[0, 2] = bridge
    with pytest.warns(ModelWarning, match="4 of the net totals"):
        found = flows.match_net(regions([5, -1, -7, 3, 2, -2]), pairs(prior))
    assert list(found.findings["net_unmet"]["region"]) == list("abcd")
    assert_allclose(net_of(dense(found, 6)), [3, -3, -5, 5, 2, -2], atol=0.25 if bridge else 1e-6)


CHILDREN = xr.DataArray(
    [[900, 60, 40], [10, 480, 10], [0, 30, 270]], {"birthplace": NAMES[:3], "region": NAMES[:3]}
)


def test_childrens_birthplaces_give_their_rates_and_a_profile_the_other_ages():
    profile = pd.DataFrame({"age": [0, 5, 10], "weight": [2, 1, 5]})
    found = flows.from_birthplaces(CHILDREN, profile=profile)
    young = dense(found, 3, "age == 0")
    assert_allclose(np.exp(-2.5 * young.sum(1)), [0.9, 0.96, 0.9])
    assert_allclose(young[0, 1] / young[0, 2], 1.5)
    assert_allclose(dense(found, 3, "age == 10"), 2.5 * young)
    single = flows.from_birthplaces(CHILDREN, ages=range(30)).findings["age_ratios"]["ratio"]
    assert_allclose(np.average(single[:5], weights=[9, 7, 5, 3, 1]), 1)
    assert 22 <= single.idxmax() <= 24


def test_an_earlier_period_gives_the_ratios_of_other_ages_to_the_childrens():
    young = dense(
        {"migration": flows.from_birthplaces(CHILDREN, ages=[0, 5]).findings["child_rates"]}, 3
    )
    earlier = pd.concat([pairs(young * n, "rate", age=age) for age, n in ((0, 0.8), (5, 2))])
    for keys, ratio in (({"earlier_children": CHILDREN}, 2), ({}, 2.5)):
        found = flows.from_birthplaces(CHILDREN, earlier=earlier, **keys)
        assert_allclose(dense(found, 3, "age == 5"), ratio * young)


def test_children_born_outside_or_without_stayers_are_not_passed_over():
    abroad = CHILDREN.assign_coords(birthplace=["a", "b", "abroad"])
    with pytest.warns(ModelWarning, match="born in abroad"):
        flows.from_birthplaces(abroad, profile=pd.DataFrame({"age": [0], "weight": [1]}))
    with pytest.raises(InputError, match="no child born in a still lives there"):
        flows.from_birthplaces(CHILDREN * (1 - np.eye(3)), ages=[0, 5])


@pytest.mark.parametrize("level", [1e-4, 5e-4])
def test_intervals_convert_as_powers_of_one_markov_process(level):
    rates, off = random_flows(14) * level, 1 - np.eye(5)
    one = linalg.expm(rates - np.diag(rates.sum(1)))
    five = np.linalg.matrix_power(one, 5)
    for table, keys, expected in [
        (pairs(one * off, "probability"), {"years": 1, "to": 5}, five),
        (pairs(five, "probability"), {"years": 5, "to": 1}, one),
        (pairs(five * 800), {"years": 5}, rates),
        (pairs(five * off * 800), {"years": 5, "population": regions([800] * 5)}, rates),
        (pairs(rates, "rate"), {"to": 5}, five),
        (pairs(one, "probability"), {"years": 1, "to": 5, "factor": 0.7}, 0.7 * five),
        (pairs(0.7 * five * off, "probability"), {"years": 5, "to": 1, "factor": 0.7}, one),
    ]:
        found = flows.convert_interval(table, **keys)
        assert_allclose(dense(found, 5), expected * off, rtol=1e-9)
        assert found.findings["interval"]["exact"].all()


def test_a_matrix_that_no_rates_give_is_approximated_openly_or_refused():
    chain = np.diag([0.1, 0.2], 1)
    with pytest.warns(ModelWarning, match="No constant rates give 1 of its 1"):
        found = flows.convert_interval(pairs(chain, "probability"), years=5)
    rates = dense(found, 3)
    assert_allclose(rates, -np.log1p(-chain) / 5)
    back = linalg.expm(5 * (rates - np.diag(rates.sum(1)))) * (1 - np.eye(3))
    assert_allclose(found.findings["interval"]["error"], abs(back - chain).max())
    swap = pairs([[0, 0.7], [0.6, 0]], "probability")
    for table, keys, message in [
        (swap, {"years": 5}, "no constant rates"),
        (swap, {"years": 5, "factor": 0.5}, "come to 1.4"),
        (swap, {}, "Give `years`"),
        (pairs(chain), {"years": 5}, "those who stayed"),
        (pairs(chain + np.diag([1, 0, 1])), {"years": 5}, "origin b.* no row for those who stayed"),
    ]:
        with pytest.raises(InputError, match=message):
            flows.convert_interval(table, **keys)


def test_an_estimate_goes_into_a_model_whose_first_year_has_its_totals():
    truth = random_flows(15, 6)
    found = flows.with_remainder(pairs(truth * (truth > 80)), *totals(truth))
    model = mrjax.Model(regions([5e3] * 6), 0, **found, start=2020, until=2021)
    year = mrjax.project(model).isel(year=0)
    assert_allclose([year.in_migrants, year.out_migrants], [truth.sum(0), truth.sum(1)])
