"""The United States Census Bureau's estimates for counties and states."""

import re
from pathlib import Path

import pandas as pd

from mrjax._src.core.settings.tables import Recipe
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import (
    TOTAL,
    VALUE,
    Extract,
    Preset,
    Request,
    nesting,
    numbers,
    relabelled,
    summed,
    with_header,
)
from mrjax._src.data.tables.log import Log

_DATED = re.compile(r"POPEST(?:IMATE)?(\d{4})(_CIV)?$")
_SEXES = {"TOT": TOTAL, "POP": TOTAL, "MALE": "male", "FEM": "female", "FEMALE": "female"}
_BAND = re.compile(r"AGE(\d{2,4})(PLUS)?_(TOT|MALE|FEM)")
_ALL_AGES = {"POPESTIMATE": TOTAL, "POPEST_MALE": "male", "POPEST_FEM": "female"}


def recognises(cells: Sheet) -> bool:
    names = {name.upper() for name in cells.row(0)}
    return {"SUMLEV", "STATE"} <= names and ("COUNTY" in names or any(map(_DATED.match, names)))


def _july_codes(vintage: int, intercensal: bool, last: float) -> dict[int, int] | None:
    """The year of each code for 1 July, in the layout of a series whose last code is `last`."""
    if intercensal or (vintage, last) == (2020, 12):  # 1 and 12 are the two censuses
        known = vintage == 2020 and last <= 12
        return {code: 2008 + code for code in range(2, 12)} if known else None
    if not 2010 < vintage < 2030:
        return None
    census, first = (2010, 3) if vintage <= 2020 else (2020, 2)
    codes = {first + k: census + k for k in range(vintage - census + 1)}
    if (vintage, last) == (2020, 14):  # this release has April 2020 as well
        codes[14] = codes.pop(13)
    return codes if last <= max(codes) else None


def _years(codes: pd.Series, vintage: int | None, log: Log) -> pd.Series:
    """The years of the estimates for 1 July, and NaN for the counts of 1 April."""
    if codes.min() > 1900:
        return codes
    named = re.search(r"est(20\d\d|\d\d(?=int))(int)?", Path(log.source).name.lower())
    if not (vintage or named):
        log.fail(
            "YEAR holds codes, whose meaning depends on the vintage. Keep the Bureau's name for "
            f"the file, like cc-est2023-agesex-35.csv, or give {log.option('vintage', '2023')}."
        )
    vintage = vintage or int(named[1] if named else 0)
    years = _july_codes(vintage, bool(named and named[2]), codes.max())
    if years is None or codes.min() < 1 or (vintage == 2020 and not named and codes.max() < 12):
        log.fail(
            f"YEAR runs from {codes.min():.0f} to {codes.max():.0f}, which is no known layout of "
            f"Vintage {vintage}. Those known are of 2011 to 2029, and the intercensal estimates "
            "for 2010 to 2020. Give the right --vintage, or put years in place of the codes."
        )
    code, year = min(years.items())
    log.note(
        f"In Vintage {vintage}, YEAR {code} is 1 July {year}, and so on. Set aside the figures "
        "for 1 April."
    )
    return codes.map(years)


def _band(digits: str, plus: str | None) -> str:
    """The ages in a column's name, where 59 is 5-9 and 513 is 5-13."""
    half = len(digits) // 2
    return f"{digits}+" if plus else f"{digits[:half]}-{digits[half:]}"


def _by_age(rows: pd.DataFrame, labels: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "AGE" in rows:
        ages = numbers(rows["AGE"], log).map(lambda age: f"{age:.0f}" + "+" * (age == 85))
    elif "AGEGRP" in rows:
        groups = {k + 1: f"{5 * k}-{5 * k + 4}" for k in range(17)} | {0: TOTAL, 18: "85+"}
        if (ages := numbers(rows["AGEGRP"], log).map(groups)).isna().any():
            log.fail("AGEGRP is not coded from 0 to 18. Import a vintage from 2011 on.")
        log.note("Set aside the columns by race and Hispanic origin.")
    if "AGE" in rows or "AGEGRP" in rows:
        columns = {f"TOT_{name}": (_SEXES[name], ages) for name in ("POP", "MALE", "FEMALE")}
    else:
        bands = filter(None, map(_BAND.fullmatch, rows.columns))
        columns = {band[0]: (_SEXES[band[3]], _band(band[1], band[2])) for band in bands}
        columns |= {name: (sex, TOTAL) for name, sex in _ALL_AGES.items()}
        log.note("Set aside the median ages, and UNDER5, which repeats AGE04.")
    return pd.concat(
        labels.assign(sex=sex, age=age, **{VALUE: numbers(_column(rows, name, log), log, {})})
        for name, (sex, age) in columns.items()
    )


def _states_by_age(rows: pd.DataFrame, regions: pd.Series, log: Log) -> pd.DataFrame:
    """The files with a column for each year. SEX and ORIGIN 0 are totals, and RACE has none."""
    sexes = numbers(rows["SEX"], log).map({0: TOTAL, 1: "male", 2: "female"})
    ages = numbers(_column(rows, "AGE", log), log).map(
        lambda age: TOTAL if age == 999 else f"{age:.0f}" + "+" * (age == 85)
    )
    if sexes.isna().any() or ("RACE" in rows and set(numbers(rows["RACE"], log)) != {*range(1, 7)}):
        log.fail("its codes of sex or race may overlap. Import sc-est*-agesex or -alldata6.")
    kept = numbers(rows["ORIGIN"], log) == 0 if "ORIGIN" in rows else sexes.notna()
    labels = pd.DataFrame({"region": regions, "sex": sexes, "age": ages})
    dated = list(filter(None, map(_DATED.match, rows.columns)))
    if any(name[2] for name in dated):
        log.warn("These are civilians only, without the armed forces.", code="partial-figures")
    parts = (labels.assign(year=int(x[1]), **{VALUE: numbers(rows[x[0]], log)}) for x in dated)
    return summed(pd.concat(part[kept] for part in parts))


def _column(rows: pd.DataFrame, name: str, log: Log) -> pd.Series:
    if name not in rows:
        log.fail(f"there is no column {name}. Import a cc-est or co-est alldata file as it comes.")
    return rows[name]


def _components(
    rows: pd.DataFrame, regions: pd.Series, flows: bool, log: Log
) -> dict[str, pd.DataFrame]:
    years = sorted(int(name[-4:]) for name in rows if re.fullmatch(r"POPESTIMATE\d{4}", name))
    if regions.duplicated().any():
        log.fail(f"there are two rows for {regions[regions.duplicated()].iloc[0]}. Keep one.")
    if len(years) < 2:
        log.fail("there is no whole year of events. Import a cc-est or a later co-est file.")

    def series(name: str, years: list[int] = years[1:]) -> pd.Series:
        found = {y: numbers(_column(rows, f"{name}{y}", log), log).set_axis(regions) for y in years}
        return pd.concat(found, names=["year", "region"]).rename(VALUE)

    people, births, deaths = series("POPESTIMATE", years), series("BIRTHS"), series("DEATHS")
    net, abroad = series("NETMIG"), series("INTERNATIONALMIG")
    log.compare("net migration against its two kinds", net, abroad + series("DOMESTICMIG"))
    change = births - deaths + net + series("RESIDUAL")
    log.compare("each year's change against its events", people.groupby("region").diff(), change)
    log.note(
        f"Events are those of the year to 30 June. Set aside those of {years[0]}, which cover "
        "three months, and the residuals, rates and group quarters."
    )
    kinds = "international alone, as the model has flows" if flows else "domestic and international"
    log.note(f"Net migration is {kinds}.")
    found = {"population": people, "fertility": births, "mortality": deaths}
    found["net_migration"] = abroad if flows else net
    return {name: values.reset_index() for name, values in found.items()}


def _unpack(cells: pd.DataFrame, recipe: Recipe, request: Request, log: Log) -> list[Extract]:
    rows = with_header(cells, log).rename(columns=lambda name: name.upper().replace("_20", "20"))
    if "COUNTY" not in rows:  # the states, without the nation, its regions and its divisions
        coded = pd.to_numeric(_column(rows, "STATE", log), errors="coerce") > 0
        rows = rows[coded & (numbers(_column(rows, "SUMLEV", log), log) == 40)].assign(COUNTY="0")
        if rows.empty:
            log.fail("it has no states or counties. Import a cc-est, co-est, sc-est or NST file.")
    state, county = (numbers(_column(rows, x, log), log).astype(int) for x in ("STATE", "COUNTY"))
    regions = state.map("{:02}".format) + county.map("{:03}".format).replace("000", "")
    if recipe.level not in (None, "finest", "county", "state"):
        log.fail(f"there is no level {recipe.level!r}. Choose county or state.")
    if "YEAR" in rows:
        years = _years(numbers(rows["YEAR"], log), recipe.vintage, log).dropna().astype(int)
        labels = pd.DataFrame({"year": years, "region": regions[years.index]})
        tables = {"population": _by_age(rows.loc[years.index], labels, log).reset_index(drop=True)}
    elif "SEX" in rows and any(map(_DATED.match, rows.columns)):
        tables = {"population": _states_by_age(rows, regions, log)}
    else:
        tables = _components(rows, regions, request.flows, log)
    states = sorted({region[:2] for region in regions})
    if recipe.level == "state" and not (county == 0).any():
        log.note("Added up the counties of each state.")
        for name, frame in tables.items():
            tables[name] = summed(frame.assign(region=relabelled(frame["region"], lambda r: r[:2])))
    parents = nesting({region: region for region in regions})
    level = (
        states
        if recipe.level == "state"
        else None
        if recipe.level != "county"
        else [x for x in regions if len(x) > 2]
    )
    return [
        Extract(name, x, log, "count", parents, level, True, recipe) for name, x in tables.items()
    ]


def preset(cells: Sheet) -> Preset:
    """A file gives a population by age, or a table for each component of change."""
    return Preset(unpack=_unpack, western=True)
