"""Projections."""

import numpy as np
import pandas as pd
import xarray as xr

import mrjax
from mrjax.analysis import summarise

Row = tuple[str, str, str, float, float]

REGIONS = ["urban", "rural"]

# Rogers (1983), Appendix IV: the year 2000 by five-year age group.
# fmt: off
INDIA_2000 = {
    "urban": [
        37_230_860, 31_166_706, 28_444_994, 26_237_282, 24_619_420, 22_608_256, 19_280_872,
        22_883_824, 19_487_552, 13_734_509, 11_615_743, 9_182_019, 7_066_061, 5_565_610, 11_675_766,
    ],
    "rural": [
        125_950_248, 96_632_032, 86_899_888, 76_186_584, 62_473_628, 52_242_256, 42_531_884,
        51_279_308, 41_099_852, 27_288_226, 24_081_908, 22_380_814, 17_896_240, 13_506_875,
        19_442_604,
    ],
}
# Rogers and Philipov (1979), Table 1: the same, in thousands.
USSR_2000 = {
    "urban": [
        16_350, 16_027, 16_307, 16_701, 17_069, 16_568, 15_619, 18_617, 18_588, 16_006, 11_946,
        8_576, 11_886, 7_920, 22_029,
    ],
    "rural": [
        7_370, 7_500, 7_897, 7_285, 5_159, 3_862, 3_801, 4_623, 4_712, 4_035, 3_165, 3_090, 4_947,
        4_062, 11_847,
    ],
}
# fmt: on


def beside(subject: str, source: str, published: dict[str, float], computed: object) -> list[Row]:
    """Rows for published figures, by quantity, and the computed ones in the same order."""
    pairs = zip(published.items(), np.ravel(computed).tolist(), strict=True)
    return [(subject, source, quantity, figure, ours) for (quantity, figure), ours in pairs]


def cells(published: dict[str, list[int]], unit: str = "") -> dict[str, float]:
    """Figures by region and five-year age group, each under its name."""
    ages = [*(f"{low}-{low + 4}" for low in range(0, 70, 5)), "70+"]
    return {
        f"{region}, aged {age}{unit}": count
        for region, counts in published.items()
        for age, count in zip(ages, counts, strict=True)
    }


def by_label(dimension: str, values: dict[str, float], name: str) -> pd.DataFrame:
    """A table with one row for each label."""
    return pd.DataFrame({dimension: list(values), name: list(values.values())})


def two_regions(people, births, deaths, leaving, **settings) -> mrjax.Model:
    """An urban and a rural population without age, from 1970 to 2000 at crude rates."""
    return mrjax.Model(
        pd.DataFrame({"region": REGIONS, "count": people}),
        pd.DataFrame({"region": REGIONS, "rate": deaths}),
        fertility=pd.DataFrame({"region": REGIONS, "rate": births}),
        migration=pd.DataFrame({"origin": REGIONS, "destination": REGIONS[::-1], "rate": leaving}),
        **{"start": 1970, "until": 2000} | settings,
    )


def crude_ussr() -> mrjax.Model:
    """Rogers (1985), equations 2.6 and 2.7, in millions."""
    return two_regions([136, 106], [0.017, 0.019], [0.008, 0.009], [0.011, 0.035])


def crude_india() -> mrjax.Model:
    """Rogers (2015), equations 2.14 and 2.15, in millions."""
    return two_regions([109, 439], [0.030, 0.039], [0.010, 0.017], [0.010, 0.007])


def belgium_1970() -> mrjax.Model:
    """Rogers (1985), Table 2.2, without international migration."""
    regions = {"region": ["Brussels", "Flanders", "Wallonia"]}
    ends = {"origin": regions["region"], "destination": regions["region"]}
    moves = [[0, 19_160, 13_934], [14_085, 0, 7_728], [13_321, 7_522, 0]]
    return mrjax.Model(
        xr.DataArray([1_079_520, 5_386_158, 3_155_988], regions, name="count"),
        xr.DataArray([14_529, 59_832, 44_299], regions, name="count"),
        fertility=xr.DataArray([14_694, 82_586, 44_888], regions, name="count"),
        migration=xr.DataArray(moves, ends, name="count"),
        start=1970,
        until=1971,
    )


def sweden_1974() -> mrjax.Model:
    """Rogers (1985), Table 4.5: women by marital status. Every girl is born single."""
    statuses = {"status": ["single", "married", "widowed", "divorced"]}
    changes = [
        ("single", "married", 37_768),
        ("married", "widowed", 24_961),
        ("married", "divorced", 27_966),
        ("widowed", "married", 399),
        ("divorced", "married", 6_342),
    ]
    return mrjax.Model(
        xr.DataArray([1_659_430, 1_890_436, 385_070, 163_599], statuses, name="count"),
        xr.DataArray([7_562, 11_847, 17_797, 1_548], statuses, name="count"),
        fertility=xr.DataArray([15_257, 36_519, 119, 1_305], statuses, name="count"),
        transitions=pd.DataFrame(changes, columns=["status", "to_status", "count"]),
        newborns=by_label("to_status", {"single": 1}, "probability"),
        start=1974,
        until=1975,
    )


def elderly_1984() -> mrjax.Model:
    """Rogers (2015), section 7.2.1: Americans aged 70 and over, in steps of two years."""
    statuses = ["independent", "dependent"]
    ends = {"status": statuses, "to_status": statuses}
    entrants = [[2_982_821, 302_179], [3_099_460, 306_540]]
    return mrjax.Model(
        xr.DataArray([11_629_247, 1_452_109], {"status": statuses}, name="count"),
        survivorship=xr.DataArray([[0.80059, 0.10378], [0.19405, 0.53119]], ends, name="ratio"),
        entrants=xr.DataArray(entrants, {"year": [1984, 1986], "status": statuses}) / 2,
        start=1984,
        until=1988,
        step=2,
    )


def _people(model: mrjax.Model) -> xr.DataArray:
    return mrjax.project(model)["population"]


def india() -> list[Row]:
    """India in 2000."""
    result = mrjax.project(mrjax.load("india-1970"))
    summary, last = summarise(result), result["population"].sel(year=2000).T
    figures = {"urban": 290_799_488, "rural": 759_892_416} | cells(INDIA_2000)
    figures |= {"urban growth rate, 1995-2000": 0.027366, "rural growth rate, 1995-2000": 0.018559}
    figures |= {"urban mean age": 27.7998, "rural mean age": 24.5307}
    computed = [last.sum("age"), last, summary["growth_rate"].sel(year=1995)]
    computed.append(summary["mean_age"].sel(year=2000))
    source = "Rogers (1983), Appendix IV"
    return beside("India in 2000", source, figures, np.concatenate(computed, axis=None))


def ussr() -> list[Row]:
    """The USSR in 2000."""
    last = _people(mrjax.load("ussr-1970")).sel(year=2000).T / 1000
    figures = {"urban, thousands": 230_208, "rural, thousands": 83_355}
    figures |= cells(USSR_2000, ", thousands")
    computed = np.concatenate([last.sum("age"), last], axis=None)
    return beside("USSR in 2000", "Rogers and Philipov (1979), Table 1", figures, computed)


def ussr_without_age() -> list[Row]:
    """Totals; natives and aliens; and where the rural people of 1970 are in 2000."""
    model = crude_ussr()
    totals = _people(model).sel(year=[1980, 2000])
    born = xr.DataArray([[68, 68], [10.6, 95.4]], {"region": REGIONS, "birthplace": REGIONS})
    by_birthplace = _people(model.replace(population=born)).sel(year=2000)
    rural = by_label("region", {"urban": 0, "rural": 106}, "count")
    survivors = _people(model.replace(population=rural, fertility=None)).sel(year=2000)
    figures = {
        "urban, 1980": 168.53,
        "rural, 1980": 97.21,
        "urban, 2000": 226.58,
        "rural, 2000": 93.37,
        "urban and urban-born, 2000": 123.63,
        "urban and rural-born, 2000": 102.95,
        "rural and urban-born, 2000": 21.06,
        "rural and rural-born, 2000": 72.31,
        "rural in 1970 and urban in 2000": 47.5,
        "rural in 1970 and in 2000": 34.21,
    }
    computed = np.concatenate([totals, by_birthplace, survivors], axis=None)
    return beside("USSR without age, millions", "Rogers (1985), chapter 2", figures, computed)


def india_without_age() -> list[Row]:
    """India in 2000, from rounded crude rates."""
    figures = {"urban, 2000": 285, "rural, 2000": 753}
    subject, source = "India without age, millions", "Rogers (2015), section 2.5"
    return beside(subject, source, figures, _people(crude_india()).sel(year=2000))


def belgium() -> list[Row]:
    """Belgium's three regions after a year."""
    figures = {"Brussels": 1_073_998, "Flanders": 5_413_782, "Wallonia": 3_157_399}
    subject, source = "Belgium at the end of 1970", "Rogers (1985), chapter 2"
    return beside(subject, source, figures, _people(belgium_1970()).sel(year=1971))


def sweden() -> list[Row]:
    """Sweden's women by marital status after a year."""
    figures = {"single": 1_667_300, "married": 1_870_171, "widowed": 391_835, "divorced": 183_675}
    subject, source = "Sweden's women in 1975", "Rogers (1985), chapter 4"
    return beside(subject, source, figures, _people(sweden_1974()).sel(year=1975))


def elderly() -> list[Row]:
    """The independent and the dependent after two and four years."""
    figures = {"independent, 1986": 12_574_861, "dependent, 1986": 2_280_388}
    figures |= {"independent, 1988": 13_609_276, "dependent, 1988": 2_822_859}
    subject, source = "Americans aged 70 and over", "Rogers (2015), section 7.2.1"
    return beside(subject, source, figures, _people(elderly_1984()).sel(year=[1986, 1988]))


def rows() -> list[Row]:
    """Subject, source, quantity, published figure and computed figure."""
    parts = (india, ussr, ussr_without_age, india_without_age, belgium, sweden, elderly)
    return [row for part in parts for row in part()]
