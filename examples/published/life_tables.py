"""Published life tables and life histories, beside what mrjax computes from the same inputs."""

from functools import cache

import numpy as np
import xarray as xr

import mrjax
from mrjax import histories, lifetables

Row = tuple[str, str, str, float, float]

AREAS = ("urban", "rural")

#: Rogers (1985), Table 4.4: percent of the nation that is urban, urban native and urban alien,
#: for a country with the migration rates of another.
BY_BIRTHPLACE = {
    ("india", "india"): {
        1975: (21.6, 19.1, 2.6),
        1980: (23.3, 18.6, 4.6),
        2000: (27.7, 18.6, 9.1),
        2020: (30.1, 19.4, 10.7),
    },
    ("india", "ussr"): {
        1975: (33.4, 20.7, 12.8),
        1980: (44.4, 23.8, 20.6),
        2000: (69.8, 39.5, 30.3),
        2020: (77.1, 51.3, 25.7),
    },
    ("ussr", "ussr"): {
        1975: (60.5, 53.9, 6.6),
        1980: (64.4, 53.2, 11.3),
        2000: (73.4, 53.5, 20.0),
        2020: (76.9, 55.2, 21.8),
    },
    ("ussr", "india"): {
        1975: (54.5, 52.9, 1.6),
        1980: (52.8, 50.0, 2.8),
        2000: (45.6, 39.5, 6.2),
        2020: (39.6, 31.0, 8.6),
    },
}
NAMES = {"india": "India", "ussr": "USSR"}

#: Rogers (2015), Table 4.1: US migrants of 1985-90, by birthplace, origin and destination.
REGIONS = ["Northeast", "Midwest", "South", "West"]
MIGRANTS = [
    [
        [0, 196_845, 1_216_170, 328_882],
        [104_326, 0, 98_778, 43_969],
        [373_282, 70_341, 0, 111_329],
        [160_569, 32_037, 109_849, 0],
    ],
    [
        [0, 94_936, 90_654, 42_448],
        [195_792, 0, 1_147_230, 702_016],
        [66_137, 583_488, 0, 178_520],
        [36_885, 362_617, 170_765, 0],
    ],
    [
        [0, 26_775, 262_102, 36_777],
        [30_958, 0, 370_392, 70_905],
        [292_059, 473_966, 0, 575_246],
        [31_622, 58_486, 388_443, 0],
    ],
    [
        [0, 11_291, 34_825, 61_177],
        [12_844, 0, 56_014, 130_105],
        [28_820, 52_251, 0, 256_946],
        [110_666, 205_141, 383_712, 0],
    ],
]


@cache
def country(name: str) -> mrjax.Model:
    return mrjax.load(f"{name}-1970")


def india_life_table() -> list[Row]:
    table, found = mrjax.life_table(country("india")), []
    published = {
        ("probability", "p", 0): [[0.787865, 0.035989], [0.021425, 0.727312]],
        ("survivorship", "S", 0): [[0.858696, 0.036686], [0.021439, 0.821862]],
        ("survivorship", "S", 65): [[1.959624, 0.366715], [0.208395, 1.449770]],
        ("expectancy", "e", 0): [[42.96, 12.71], [9.11, 39.34]],
        ("expectancy", "e", 70): [[7.47, 4.14]],
    }
    for (name, symbol, age), matrix in published.items():
        for (i, j), value in np.ndenumerate(matrix):
            link = "-born, in " if name == "expectancy" else " to "
            quantity = f"{symbol}({age}), {AREAS[i]}{link}{AREAS[j]}"
            found.append((quantity, float(value), float(table[name].sel(age=age)[i, j])))
    return [("Life table, India", "Rogers (1983), App. III and IV, Table 29", *x) for x in found]


def one_region_tables() -> list[Row]:
    whole = lifetables.single_state_table(country("india"), pool=["region"])["expectancy"]
    urban = lifetables.single_state_table(country("india"))["expectancy"].sel(region="urban")
    subject = "One-region life tables"
    return [
        (subject, "Rogers (1985), Table 3.1", "e(0), India", 48.86, float(whole[0])),
        (subject, "Rogers (1983), App. II", "e(0), urban India", 57.8991, float(urban[0])),
        (subject, "Rogers (1983), App. II", "e(70), urban India", 13.7145, float(urban[-1])),
    ]


def with_migration_of(name: str, other: str) -> mrjax.Model:
    """One country with the other's migration rates."""
    flows = country(other).table("migration")
    if "count" in flows:
        people = country(other).table("population").set_index(["region", "age"])["count"]
        exposed = people.loc[list(zip(flows["origin"], flows["age"], strict=True))]
        flows["rate"] = flows.pop("count") / exposed.to_numpy()
    return country(name).replace(migration=flows)


def birthplace_projections() -> list[Row]:
    found = []
    for (name, other), years in BY_BIRTHPLACE.items():
        result = histories.by_birthplace(with_migration_of(name, other), until=2020)
        people = result["population"].sum("age")
        urban = 100 * people.sel(region="urban") / people.sum(["region", "birthplace"])
        subject = f"Birthplace, {NAMES[name]} with the migration of {NAMES[other]}"
        for year, published in years.items():
            natives, aliens = (float(urban.sel(year=year, birthplace=area)) for area in AREAS)
            computed = {"urban": natives + aliens, "urban natives": natives, "urban aliens": aliens}
            found += [
                (subject, "Rogers (1985), Table 4.4", f"% {what}, {year}", printed, value)
                for (what, value), printed in zip(computed.items(), published, strict=True)
            ]
    return found


def ussr_life_history() -> list[Row]:
    history = histories.life_history(country("ussr"))
    published = {
        ("expectancy", "years"): [[49.55, 9.84, 7.90, 2.58], [21.94, 6.84, 36.00, 5.19]],
        ("mean_age", "mean age"): [[32.81, 51.92, 50.34, 34.33], [16.75, 52.98, 48.99, 25.81]],
    }
    return [
        (
            "Stayers, returners and aliens, USSR",
            "Rogers and Philipov (1979), Table 3",
            f"{words} as {history['history'].values[k]}, {AREAS[i]}-born",
            float(value),
            float(history[name][i, k]),
        )
        for (name, words), values in published.items()
        for (i, k), value in np.ndenumerate(values)
    ]


def first_generation() -> list[Row]:
    """These two are not reproduced: see docs/how-to/life-histories.md."""
    found = []
    for name, published in (("india", 36.0), ("ussr", 21.9)):
        people = histories.parent_birthplace(country(name), until=2570)["population"]
        natives = people.isel(year=-1).sel(region="urban", birthplace="urban").sum("age")
        computed = float(100 * natives.sel(parent_birthplace="rural") / natives.sum())
        quantity = f"% of stable urban natives with a rural-born parent, {NAMES[name]}"
        subject = "First-generation natives (not reproduced)"
        found.append((subject, "Rogers (1985), ch. 4", quantity, published, computed))
    return found


def _census(counts: np.ndarray, regions: list[str]) -> xr.DataArray:
    dimensions = ("birthplace", "origin", "destination")
    return xr.DataArray(counts, dict.fromkeys(dimensions, regions), dimensions)


def _leaving_first(flows: xr.DataArray, residents: list[float]) -> xr.Dataset:
    """The first region's out-migrants, given its residents by birthplace."""
    regions = list(flows["origin"].values)
    at_risk = xr.DataArray(residents, {"birthplace": regions}) * xr.DataArray(
        np.eye(len(regions))[0], {"region": regions}
    )
    found = histories.classify_migrants(flows * (flows["origin"] == regions[0]), at_risk)
    return found.isel(origin=0, region=0)


def us_migrants() -> list[Row]:
    counts = np.array(MIGRANTS, float)
    # The book prints the Northeast's people at risk only as shares, and as its total probability.
    shares = np.array([0.9029, *(0.0971 * np.array([0.2957, 0.5909, 0.1134]))])
    four = _leaving_first(_census(counts, REGIONS), list(shares * counts[:, 0].sum() / 0.0577))
    found = [
        (f"{kind} migrants, Northeast to South", count, four["migrants"].loc[kind, "South"])
        for kind, count in (("primary", 1_216_170), ("return", 262_102), ("onward", 125_479))
    ]
    published = {
        "primary": (0.0052, 0.0323, 0.0087, 0.0463),
        "return": (0.0793, 0.1096, 0.1333, 0.1033),
        "onward": (0.0134, 0.0758, 0.0221, 0.0600),
        "all": (0.0079, 0.0385, 0.0113),
    }
    for kind, values in published.items():
        computed = [*four["probability"].loc[kind][1:], four["out_probability"].loc[kind]]
        ends = zip([*REGIONS[1:], "anywhere"], values, computed, strict=False)
        found += [(f"probability, {kind}, Northeast to {end}", *pair) for end, *pair in ends]
    halves = counts.reshape((2,) * 6).sum((1, 3, 5)) * (1 - np.eye(2))
    two = _leaving_first(_census(halves, ["North", "Southwest"]), [86_647e3, 8_367e3])
    for kind, thousands, chance in (("primary", 3670, 0.042), ("return", 1022, 0.122)):
        found.append(
            (
                f"{kind} migrants from the North, thousands",
                thousands,
                two["out_migrants"].loc[kind] / 1e3,
            )
        )
        found.append(
            (f"probability, {kind}, from the North", chance, two["out_probability"].loc[kind])
        )
    subject, source = (
        "Primary, return and onward migrants, US 1985-90",
        "Rogers (2015), section 4.2",
    )
    return [(subject, source, what, float(printed), float(x)) for what, printed, x in found]


def rows() -> list[Row]:
    """Each figure's subject, source, name, published value and computed value."""
    return [
        *india_life_table(),
        *one_region_tables(),
        *birthplace_projections(),
        *ussr_life_history(),
        *first_generation(),
        *us_migrants(),
    ]


if __name__ == "__main__":
    for subject, _, quantity, published, computed in rows():
        print(f"{subject}; {quantity}: {published:.7g} published, {computed:.7g} computed")
