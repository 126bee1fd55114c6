"""Published figures of stable growth and reproduction, beside those that mrjax computes.

The sources are Rogers (1983) and Rogers (1985), whose examples' inputs are quoted here.
"""

import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax import growth

BOOK, PAPER = "Rogers (1985)", "Rogers (1983)"


def without_age(matrix, people, regions):
    """A model whose one-year growth matrix is `matrix`, with origins as its columns."""
    matrix, by_region = np.array(matrix), {"region": regions}
    moves = matrix.T * (1 - np.eye(len(regions)))
    increase = matrix.sum(0) - 1
    return mrjax.Model(
        xr.DataArray(people, by_region, name="count"),
        xr.DataArray(np.maximum(-increase, 0), by_region, name="rate"),
        fertility=xr.DataArray(np.maximum(increase, 0), by_region, name="rate"),
        migration=xr.DataArray(moves, {"origin": regions, "destination": regions}, name="rate"),
        start=1970,
    )


def leslie(births, survival, step):
    """A model of the given first row and subdiagonal, in which the last group does not survive."""
    ages = {"age": step * np.arange(len(births))}
    return mrjax.Model(
        xr.DataArray(np.full(len(births), 216.0), ages, name="count"),
        survivorship=xr.DataArray([*survival, 0], ages, name="ratio"),
        birth_blocks=xr.DataArray(births, ages, name="ratio"),
        method="transition",
        start=0,
    )


def migration_rates(model):
    """A built-in model's migration as rates, to lend to another."""
    moves = model.table("migration")
    if "count" not in moves:
        return moves
    people = model.population.to_series()
    exposed = people.reorder_levels(["region", "age"]).loc[
        pd.MultiIndex.from_frame(moves[["origin", "age"]])
    ]
    return moves.assign(rate=moves["count"] / exposed.to_numpy()).drop(columns="count")


def _india():
    india = mrjax.load("india-1970")
    stable = mrjax.stable(india)
    yield "Stable growth, India", f"{PAPER}, Table 31", "growth rate", 0.019837, stable.growth_rate
    urban = 100 * stable.share.sel(region="urban").sum()
    yield "Stable growth, India", f"{PAPER}, Table 32", "% urban", 33.84, urban

    alone = growth.reproduction(india, isolated=True).sel(region="urban")
    for quantity, published, computed in (
        ("net reproduction rate", 1.463012, alone.net_reproduction),
        ("gross reproduction rate", 1.894, alone.gross_reproduction),
        ("net migraproduction rate", 0.612946, alone.net_migraproduction),
        ("gross migraproduction rate", 0.775, alone.gross_migraproduction),
    ):
        yield "Urban India as one region", f"{PAPER}, Appendix II", quantity, published, computed

    counts = {
        name: india.table(name).groupby("age", as_index=False)["count"].sum()
        for name in ("population", "mortality", "fertility")
    }
    nation = growth.reproduction(india.replace(migration=None, **counts))
    subject, source = "India as one region", f"{BOOK}, chapter 3"
    yield subject, source, "net reproduction rate", 1.83, nation.net_reproduction_rate


def _natives_and_aliens():
    india, ussr = (mrjax.load(name) for name in ("india-1970", "ussr-1970"))
    for subject, model, lender, natives, aliens in (
        ("India", india, india, 23.6, 10.2),
        ("India with the USSR's migration", india, ussr, 66.9, 12.1),
        ("USSR", ussr, ussr, 61.2, 16.4),
        ("USSR with India's migration", ussr, india, 16.5, 12.8),
    ):
        tracked = model.replace(track=["birthplace"], migration=migration_rates(lender))
        urban = 100 * mrjax.stable(tracked).share.sel(region="urban").sum("age")
        for kind, born, published in (("natives", "urban", natives), ("aliens", "rural", aliens)):
            computed = urban.sel(birthplace=born)
            source = f"{BOOK}, Table 4.4"
            yield f"Stable growth, {subject}", source, f"% urban {kind}", published, computed


def _without_age():
    ussr = without_age([[0.998, 0.035], [0.011, 0.975]], [136, 106], ["urban", "rural"])
    rural = mrjax.stable(ussr).share.sel(region="rural")
    yield "USSR without age", f"{BOOK}, chapter 2", "stable rural share", 0.243, rural

    matrix = [
        [0.969497, 0.002615, 0.004221],
        [0.017749, 1.000175, 0.002383],
        [0.012907, 0.001435, 0.993583],
    ]
    regions = ["Brussels", "Flanders", "Wallonia"]
    belgium = mrjax.stable(without_age(matrix, [1_079_520, 5_386_158, 3_155_988], regions))
    subject, source = "Belgium", f"{BOOK}, chapter 2"
    yield subject, source, "growth ratio", 1.00301, belgium.growth_ratio
    for region, published in zip(regions, (8.21, 69.90, 21.89), strict=True):
        yield subject, source, f"% in {region}", published, 100 * belgium.share.sel(region=region)


def _given_blocks():
    stable = mrjax.stable(leslie([0, 3 / 4, 5 / 6, 1 / 4], [5 / 6] * 3, step=15))
    subject, source = "Four age groups, given blocks", f"{BOOK}, chapter 3"
    yield subject, source, "growth ratio", 1.1209, stable.growth_ratio
    for age, published in zip(stable.age.values, (0.3694, 0.2746, 0.2042, 0.1518), strict=True):
        yield subject, source, f"share from age {age}", published, stable.share.sel(age=age)


def rows() -> list[tuple[str, str, str, float, float]]:
    """The subject, source, quantity, and published and computed value of each figure."""
    parts = (_india, _natives_and_aliens, _without_age, _given_blocks)
    return [(*row[:4], float(row[4])) for part in parts for row in part()]


if __name__ == "__main__":
    for subject, _, quantity, published, computed in rows():
        print(f"{subject:48}{quantity:36}{published:>10}{computed:12.6f}")
