"""Regions and statuses that are sums of others, whatever their names and their order."""

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax.importing import import_files
from mrjax.starting import init


def tree(rng, cells):
    """Counts for each region of a country, with each whole before its parts; and the leaves."""
    rows, leaves = {}, []

    def grow(name, depth):
        rows[name] = 0
        for k in range(rng.integers(2, 5) if depth else 0):
            rows[name] = rows[name] + grow(f"{name}{'abcd'[k]}", depth - 1)
        if not depth:
            rows[name] = rng.poisson(rng.uniform(2e4, 2e5) * rng.uniform(0.8, 1.2, cells))
            leaves.append(name)
        return rows[name]

    grow("R", 3)
    return rows, leaves


def table(rows, key="region"):
    frame = pd.DataFrame(rows).rename_axis(index="age", columns=key).T
    return frame.stack().rename("count").to_csv()


ORDERS = {
    "wholes first": lambda names, rng: names,
    "wholes last": lambda names, rng: names[::-1],
    "by level": lambda names, rng: sorted(names, key=len),
    "shuffled": lambda names, rng: list(rng.permutation(names)),
    "without the country": lambda names, rng: list(rng.permutation(names[1:])),
}


@pytest.mark.parametrize("order", ORDERS)
def test_totals_on_any_level_are_found_by_their_sums(order, save, declared):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        rows, leaves = tree(rng, 30 if seed or order in ("shuffled", "without the country") else 1)
        file = save(table({name: rows[name] for name in ORDERS[order](list(rows), rng)}))
        with pytest.warns(ModelWarning, match="equals the sum of others, and was set aside"):
            found = declared(file)
        assert {label.split()[1] for label in found} == set(leaves)
        assert sum(found.values()) == rows["R"].sum()


def test_rounded_and_blurred_totals_are_found(save, declared):
    rng = np.random.default_rng(5)
    rows, leaves = tree(rng, 20)
    for change in (lambda x: x.round(-2)), (lambda x: x + rng.integers(-2, 3, 20)):
        found = declared(save(table({name: change(x) for name, x in rows.items()})), level="finest")
        assert {label.split()[1] for label in found} == set(leaves)


def test_regions_that_only_happen_to_add_up_are_kept(save, declared):
    rng = np.random.default_rng(6)
    tables = [{f"r{k}": k * np.array([317, 211, 97]) for k in range(1, 9)}]
    tables += [
        {f"r{k}": rng.poisson(mean, cells) for k in range(60)}
        for mean in (2, 500)
        for cells in (1, 8)
    ]
    for rows in tables:
        assert sum(declared(save(table(rows))).values()) == sum(map(sum, rows.values()))


def test_statuses_that_are_sums_are_set_aside(save, imported):
    rng = np.random.default_rng(7)
    rows = {name: rng.integers(1000, 9000, 12) for name in ("single", "wed", "widowed")}
    file = save(table(rows | {"ever wed": rows["wed"] + rows["widowed"]}, "status"))
    assert sum(imported(file, table="population").values()) == sum(map(sum, rows.values()))


def test_levels_are_told_apart_where_only_their_totals_agree(save, imported):
    rows = {"KU091 A": 612_345, "MK01 North": 700_001, "KU020 B": 87_660, "MK02 South": 200_123}
    text = "".join(f'"{name}",{n}\n' for name, n in (rows | {"KU005 C": 200_119}).items())
    file = save(f'"Population by Area and Year"\n\n"Area","2020"\n"WHOLE COUNTRY",900124\n{text}')
    assert list(imported(file).values()) == [200_119, 87_660, 612_345]
    assert imported(file, level=1) == {"MK01 North 2020": 700_001, "MK02 South 2020": 200_123}


def test_a_level_is_chosen_and_the_larger_ones_become_groups(save):
    rows, leaves = tree(np.random.default_rng(8), 10)
    file, middle = save(table(rows)), [name for name in rows if len(name) == 3]
    tables = {"population": {"level": 2, "groups": True}}
    model = mrjax.Model(file, 0.01, start=2020, tables=tables)
    assert list(model.space.labels["region"]) == middle
    assert model.settings.groups["level_1"]["Ra"] == [x for x in middle if x.startswith("Ra")]
    model.save("saved")
    assert mrjax.load("saved").settings.groups == model.settings.groups
    with pytest.raises(InputError, match=r"no level '7'. Choose from 0 \(R\), 1 \(Ra, Rb"):
        mrjax.Model(file, 0.01, start=2020, tables={"population": {"level": 7}})
    import_files(file, "model", table="population", groups=True)
    init("model", start=2020)
    save("rate\n0.01", "model/mortality.csv")
    groups = mrjax.load("model").settings.groups
    assert groups["level_2"]["Rab"] == [x for x in leaves if x.startswith("Rab")]


def counties(seed, mean):
    """One small count for each region: a country, and each county before its districts."""
    rng, counts = np.random.default_rng(seed), []
    for _ in range(15):
        districts = rng.lognormal(mean, 1.1, rng.integers(2, 25)).round().astype(int)
        counts += [districts.sum(), *districts]
    return [sum(counts) // 2, *counts]


@pytest.mark.parametrize("seed", range(4))
def test_sums_that_come_by_chance_do_not_hide_the_true_ones(seed, save, imported):
    counts = counties(seed, 4)[:: (-1) ** seed]
    file = save(table({f"r{k}": [n] for k, n in enumerate(counts)}))
    assert sum(imported(file, table="mortality").values()) == max(counts)


def test_sums_that_may_be_chance_are_named_and_not_acted_on(save, imported):
    counts = np.round(counties(0, 6), -1)[1:]
    file = save(table({f"r{k}": [n] for k, n in enumerate(counts)}))
    with pytest.raises(InputError, match="equals the sum of others, but that may be chance"):
        imported(file, table="mortality")
    assert sum(imported(file, table="mortality", totals="keep").values()) == counts.sum()


def test_one_wrong_figure_does_not_hide_the_totals(save, imported):
    rows, leaves = tree(np.random.default_rng(9), 20)
    rows["R"][3] *= 2
    with pytest.warns(ModelWarning, match="differ, most of all for .*region R"):
        found = imported(save(table(rows)), table="population")
    assert {label.split()[1] for label in found} == set(leaves)


def test_with_one_figure_each_and_no_order_only_a_grand_total_is_found(save, declared):
    rng = np.random.default_rng(10)
    rows, leaves = tree(rng, 1)
    with pytest.warns(ModelWarning, match="'R' equals the sum"):
        found = declared(save(table({x: rows[x] for x in rng.permutation(["R", *leaves])})))
    assert sum(found.values()) == rows["R"].sum()
    with pytest.raises(InputError, match="add up to a multiple of 'R'"):
        declared(save(table({x: rows[x] for x in rng.permutation(list(rows))})))


def test_a_total_of_all_rows_does_not_hide_the_totals_among_them(save, imported):
    rows, _ = tree(np.random.default_rng(11), 6)
    file = save(table(rows | {"Total": sum(rows.values())}))
    with pytest.warns(ModelWarning, match="differ, most of all for .*region Total"):
        assert sum(imported(file, table="population").values()) == rows["R"].sum()
