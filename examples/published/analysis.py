"""Sources of growth, and the bias of smaller models."""

import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax.analysis import measure_bias, merge, sources_of_growth, summarise

from .projections import Row, beside, by_label, cells, crude_india, two_regions

# Rogers and Philipov (1979), Tables 1 and 2: the year 2000 by five-year age group, in thousands.
# fmt: off
NET_2000 = {
    "urban": [
        20_494, 19_058, 18_795, 20_081, 22_462, 22_083, 18_297, 22_310, 23_349, 24_181, 16_655,
        10_071, 13_399, 8_523, 25_262,
    ],
    "rural": [
        5_607, 5_994, 6_606, 6_080, 4_033, 2_780, 2_834, 3_176, 2_984, 2_060, 1_849, 2_602, 4_425,
        3_839, 10_695,
    ],
}
ONE_REGION_2000 = {
    "USSR": [
        26_181, 25_563, 25_931, 25_379, 23_226, 20_828, 19_421, 23_243, 23_307, 20_050, 15_120,
        11_673, 16_847, 11_993, 34_092,
    ],
}
# fmt: on

# Rogers (1985), Table 2.1. By whose natural increase and whose migration, and by years passed:
# per cent urban, urban growth rate, urban net migration rate, and its per cent of that growth.
URBAN_GROWTH = {
    ("India", "India"): {10: (6.1, 0.114, 0.094, 82.8), 30: (15.5, 0.047, 0.027, 58.1)},
    ("USSR", "USSR"): {10: (28.1, 0.087, 0.078, 89.7), 30: (56.7, 0.024, 0.015, 63.1)},
    ("India", "USSR"): {30: (55.9, 0.036, 0.016, 45.3)},
    ("USSR", "India"): {30: (15.9, 0.035, 0.026, 74.4)},
}
CROSSOVERS = {("India", "India"): 39, ("USSR", "USSR"): 39.5, ("India", "USSR"): 27}


def net_migration() -> list[Row]:
    """The USSR's regions, each projected alone with net migration rates."""
    last = measure_bias(mrjax.load("ussr-1970"), reduce="net")["shrunk"].sel(year=2000).T / 1000
    figures = {"urban": 285_019, "rural": 65_563} | cells(NET_2000)
    subject = "USSR in 2000 by net migration, thousands"
    computed = np.concatenate([last.sum("age"), last], axis=None)
    return beside(subject, "Rogers and Philipov (1979), Table 1", figures, computed)


def one_region() -> list[Row]:
    """The USSR with its regions merged."""
    last = measure_bias(mrjax.load("ussr-1970"), region="all")["shrunk"].sel(year=2000) / 1000
    figures = {"USSR": 322_855} | cells(ONE_REGION_2000)
    subject = "USSR in 2000 as one region, thousands"
    return beside(subject, "Rogers and Philipov (1979), Table 2", figures, [last.sum(), *last])


def _from_all_rural(natural: mrjax.Model, moves: mrjax.Model) -> xr.Dataset:
    rural = by_label("region", {"urban": 0, "rural": 1}, "count")
    result = mrjax.project(
        natural.replace(population=rural, migration=moves.table("migration"), until=2070)
    )
    sources = sources_of_growth(result, compounding="annual")
    return sources.assign(share=summarise(result)["share"]).sel(region="urban")


def urban_growth() -> list[Row]:
    """A population that starts all rural, at the crude rates of India and of the USSR."""
    crude = {
        name: merge(mrjax.load(f"{name.lower()}-1970"), age="all") for name in ("India", "USSR")
    }
    found = []
    for (natural, moves), table in URBAN_GROWTH.items():
        urban = _from_all_rural(crude[natural], crude[moves])
        name = natural if natural == moves else f"{natural} with the migration of {moves}"
        figures, computed = {}, []
        for years, printed in table.items():
            now = urban.sel(year=1970 + years, source="internal_migration")
            kinds = ("% urban", "urban growth rate", "net migration rate", "% due to migration")
            figures |= {
                f"{name}, year {years}: {k}": x for k, x in zip(kinds, printed, strict=True)
            }
            computed += [100 * now["share"], now["growth_rate"], now["rate"]]
            computed.append(100 * now["migration_share"])
        if (natural, moves) in CROSSOVERS:
            figures[f"{name}: years to the crossover"] = CROSSOVERS[natural, moves]
            computed.append(urban["crossover"] - 1970)
        found += beside("Sources of urban growth", "Rogers (1985), Table 2.1", figures, computed)
    return found


def mora_bora() -> list[Row]:
    """An imagined island after two years: in full, as one region, and by net migration."""
    island = two_regions([16, 32], [0, 0.5], [0, 0], [0.25, 0.5], until=1972)
    net = measure_bias(island, reduce="net").sel(year=1972)
    merged = measure_bias(island, region="all").sel(year=1972)
    figures = {"urban": 39, "rural": 43, "urban, by net migration": 49}
    figures |= {"rural, by net migration": 40.5, "as one region": 85.33}
    computed = np.concatenate([net["full"], net["shrunk"], merged["shrunk"]], axis=None)
    return beside("Mora-Bora, thousands", "Rogers (2015), section 2.3.3", figures, computed)


def india_at_fixed_net_rates() -> list[Row]:
    """India's regions at the rounded net migration rates of 1970."""
    net = pd.DataFrame({"region": ["urban", "rural"], "rate": [0.017, -0.005]})
    result = mrjax.project(crude_india().replace(migration=None, net_migration=net))
    first = sources_of_growth(result, region="urban", by=[]).sel(year=1970)
    figures = {"urban, 1980": 157, "rural, 1980": 520, "urban, 2000": 324, "rural, 2000": 728}
    figures["natural increase's share of urban growth, 1970"] = 0.54
    computed = [
        *result["population"].sel(year=[1980, 2000]).values.flat,
        1 - first["migration_share"],
    ]
    return beside(
        "India by net migration, millions", "Rogers (2015), section 2.5.1", figures, computed
    )


def rows() -> list[Row]:
    """Subject, source, quantity, published figure and computed figure."""
    parts = (net_migration, one_region, urban_growth, mora_bora, india_at_fixed_net_rates)
    return [row for part in parts for row in part()]
