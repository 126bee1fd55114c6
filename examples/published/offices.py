"""An office's projection, from the inputs that it publishes.

The ONS's workbook is not part of the repository. It is read from ../shared, or from the folder
that MRJAX_SHARED names.
"""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import mrjax

Row = tuple[str, str, str, float, float]

WORKBOOK = "offices/ons-2016/ew_ppp_opendata2016.xlsx"

SOURCE = (
    "Office for National Statistics, 2016-based national population projections, principal "
    "(Open Government Licence v3.0). The base population, fertility, mortality and net migration "
    'are the workbook\'s, with its own labels of age, under `method = "office"`. Boys per girl are '
    "1.05, the default"
)

SHEETS = ("Population", "Fertility_assumptions", "Mortality_assumptions", "Total_migration")


def melted(workbook: Path) -> dict[str, pd.DataFrame]:
    """The sheets, with a row for each sex, age and year."""
    found = {}
    for name, sheet in pd.read_excel(workbook, list(SHEETS), engine="calamine").items():
        if "Flow" in sheet:
            sheet = sheet[sheet["Flow"] == "Net"].drop(columns="Flow")
        rows = sheet.melt(["Sex", "Age"], var_name="year").rename(columns=str.lower)
        found[str(name)] = rows.assign(sex=rows["sex"].map({1: "male", 2: "female"}))
    return found


def ons_model(sheets: dict[str, pd.DataFrame], **settings: Any) -> mrjax.Model:
    """England and Wales from 2016. Only the units of the figures are changed."""
    people, births, deaths, migrants = (sheets[name] for name in SHEETS)
    return mrjax.Model(
        people[people["year"].astype(int) == 2016].rename(columns={"value": "count"}),
        deaths.assign(probability=deaths["value"] / 100_000).drop(columns="value"),
        fertility=births.assign(rate=births["value"] / 1000).drop(columns="value"),
        net_migration=migrants.rename(columns={"value": "count"}),
        **{"start": 2016, "until": 2116, "method": "office"} | settings,
    )


def compared(sheets: dict[str, pd.DataFrame], result: xr.Dataset) -> pd.DataFrame:
    """The published and the computed people by year, sex and age to 100+."""
    people = sheets["Population"]
    age = people["age"].astype(str).str.extract(r"(\d+)")[0].astype(int)
    published = people.assign(year=people["year"].astype(int), age=age).rename(
        columns={"value": "published"}
    )
    both = pd.concat([published, result["population"].to_dataframe("computed").reset_index()])
    return both.assign(age=both["age"].clip(upper=100)).groupby(["year", "sex", "age"]).sum()


def rows() -> list[Row]:
    """Nothing, if the workbook is not there."""
    shared = Path(os.environ.get("MRJAX_SHARED", Path(__file__).parents[3] / "shared"))
    if not (shared / WORKBOOK).is_file():
        return []
    sheets = melted(shared / WORKBOOK)
    cells = compared(sheets, mrjax.project(ons_model(sheets), components=False))
    last = cells.loc[2116]
    young = last[last.index.get_level_values("age") < 100]
    sex, age = worst = (young["computed"] - young["published"]).abs().idxmax()
    figures = {f"all in {year}": cells.loc[year].sum() for year in (2017, 2041, 2066, 2116)}
    figures[f"{sex}, aged {age} in 2116, furthest off under 100"] = young.loc[worst]
    figures["aged 100+ in 2116"] = last.xs(100, level="age").sum()
    return [
        ("England and Wales to 2116", SOURCE, quantity, pair["published"], pair["computed"])
        for quantity, pair in figures.items()
    ]
