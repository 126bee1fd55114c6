"""The worked examples of Rogers (1985, ch. 1) and Rogers (2015, ch. 2), recomputed."""

import numpy as np
import xarray as xr

from mrjax import urban

Row = tuple[str, str, str, float, float]

NATIONS = ["Cambodia", "Indonesia", "Malaysia", "Philippines", "Thailand"]


def by_nation(*values):
    return xr.DataArray(list(values), {"nation": NATIONS})


# Rogers (1985), Tables 1.2 and 1.3.
URBAN_1975 = by_nation(12.64, 18.43, 27.88, 34.30, 13.58) / 100
MIGRATION_1970S = by_nation(2.14, 3.31, 2.49, 4.32, 0.84) / 1000


def growth() -> list[Row]:
    span = {"start": 1975, "until": 2000}
    kenya = urban.growth_rate(1, 1.04, 1)
    fixed = urban.exponential(136, 0.026, **span)
    slowing = urban.zero_growth(136, 0.026, 0.020, later=2000, **span)
    stepped = {1975: 0.0259, 1980: 0.0238, 1990: 0.0189}
    official = urban.exponential(136, stepped, between="steps", **span)
    figures = [
        ("Doubling time at 2% a year", 35, urban.doubling_time(0.02, "annual")),
        ("Kenya's 4% compounded continuously, %", 3.92, 100 * kenya),
        ("Kenya's doubling time", 17.7, urban.doubling_time(kenya)),
        ("Indonesia in 2000 at a fixed rate, millions", 261, fixed[-1]),
        ("Indonesia in 2000 at a falling rate, millions", 242, slowing["population"][-1]),
        ("Indonesia in 2000 at the UN's rates, millions", 238, official[-1]),
        ("Indonesia's year of zero growth", 2083, slowing["zero_year"]),
        ("Indonesia's ultimate population, millions", 556, slowing["ultimate"]),
    ]
    return _rows("Exponential growth", "Rogers (1985), ch. 1", figures)


def keyfitz() -> list[Row]:
    span = {"start": 1975, "until": 2000}
    indonesia = urban.keyfitz(0.1843 * 136, 0.8157 * 136, 0.026, 0.0033, **span).sel(year=2000)
    village = urban.keyfitz(0, 1, 0.03, 0.02, start=0, until=50)["migration_ratio"]
    turning, india = urban.crossover(0.03, 0.02), urban.crossover(0.02, 0.005)
    figures = [
        ("Indonesia in 2000, rural millions", 196, indonesia["rural"]),
        ("Indonesia in 2000, urban millions", 65, indonesia["urban"]),
        *(
            (f"Migration over natural increase after {year} years", ratio, village.sel(year=year))
            for year, ratio in {10: 3.01, 20: 1.36, 30: 0.81, 50: 0.39}.items()
        ),
        ("Crossover, years", 25.5, turning["years"]),
        ("Crossover, % urban", 40, 100 * turning["urban_share"]),
        ("Crossover, % urban growth", 6, 100 * turning["urban_growth"]),
        ("India's crossover, years", 44.6, india["years"]),
        ("India's crossover, % urban", 20, 100 * india["urban_share"]),
    ]
    return _rows("Keyfitz's model", "Rogers (1985), ch. 1", figures)


def southeast_asia() -> list[Row]:
    """Percent urban in 2000, from two inputs that are not printed.

    The UN's last observed difference is taken from the migration of 1970-75. The rising migration
    is inferred from the table: each period has the value that the line reaches at its end.
    """
    share, span = URBAN_1975, {"start": 1975, "until": 2000}
    parts = {1975: 0.2, 1980: 0.6, 1990: 1}
    rising = {year: (1 - part) * MIGRATION_1970S + part * 0.016 for year, part in parts.items()}
    earlier = 1 - (1 - share) * np.exp(5 * MIGRATION_1970S)
    difference = urban.growth_rate(earlier / (1 - earlier), share / (1 - share), 5)
    columns = {
        "fixed migration": (
            [17.19, 24.92, 32.22, 41.03, 15.39],
            urban.keyfitz(share, 1 - share, 0.02, MIGRATION_1970S, **span),
        ),
        "rising migration (steps inferred)": (
            [34.57, 39.48, 46.13, 51.65, 34.61],
            urban.keyfitz(share, 1 - share, 0.02, rising, between="steps", **span),
        ),
        "UN method": (
            [23.70, 32.26, 41.59, 49.04, 23.18],
            urban.growth_difference({1975: 1, 2000: 1}, share, difference),
        ),
    }
    figures = [
        (f"{nation}, {name}", figure, 100 * result["urban_share"].sel(year=2000, nation=nation))
        for name, (published, result) in columns.items()
        for nation, figure in zip(NATIONS, published, strict=True)
    ]
    return _rows("Percent urban in 2000", "Rogers (1985), Table 1.3", figures)


def _uniregional(regions, until):
    rates = regions.increase + regions.net_migration
    return urban.exponential(regions.population, rates, start=0, until=until, compounding="annual")


def mora_bora() -> list[Row]:
    moves = [[0, 1 / 4], [1 / 2, 0]]
    island = urban.Regions({"urban": 16, "rural": 32}, [0, 1 / 2], moves, urban="urban")
    both, apart = island.project(start=0, until=2), _uniregional(island, 2)
    rate = urban.growth_rate(48, both[1].sum(), 1, "annual")
    whole = urban.exponential(48, rate, start=0, until=2, compounding="annual")
    figures = [
        ("Urban after a year (misprinted as 68)", 28, both[1, 0]),
        ("Rural after a year", 36, both[1, 1]),
        ("Urban after two years", 39, both[2, 0]),
        ("Rural after two years", 43, both[2, 1]),
        ("Urban after two years, by net migration", 49, apart[2, 0]),
        ("Rural after two years, by net migration", 40.5, apart[2, 1]),
        ("Total after two years, as one region", 85.33, whole[2]),
    ]
    return _rows("Mora-Bora, thousands", "Rogers (2015), §2.3", figures)


def india() -> list[Row]:
    span = {"start": 1970, "until": 2000, "compounding": "annual"}
    nation = urban.exponential(548, 0.021, **span)
    rest = urban.residual(nation, rural=439, rate=0.021 - 0.005, compounding="annual")
    cities, country = urban.exponential([109, 439], [0.037, 0.017], **span).T
    figures = [
        ("Rural in 1980, with net migration", 515, rest["rural"].sel(year=1980)),
        ("Total in 1980 (misprinted as 665)", 674.6, nation.sel(year=1980)),
        ("Urban in 1980, at its own rate", 157, cities.sel(year=1980)),
        ("Rural in 1980, at its own rate", 520, country.sel(year=1980)),
        ("Urban in 2000, at its own rate", 324, cities.sel(year=2000)),
        ("Rural in 2000, at its own rate", 728, country.sel(year=2000)),
    ]
    return _rows("India by one-region models, millions", "Rogers (2015), §2.5", figures)


def _rows(subject, source, figures) -> list[Row]:
    return [(subject, source, what, float(theirs), float(ours)) for what, theirs, ours in figures]


def rows() -> list[Row]:
    """Subject, source, quantity, the published figure and the computed one."""
    return [*growth(), *keyfitz(), *southeast_asia(), *mora_bora(), *india()]


if __name__ == "__main__":
    for subject, _, quantity, published, computed in rows():
        print(f"{subject}: {quantity}: {published:g} against {computed:.6g}")
