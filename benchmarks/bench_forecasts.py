"""How often the forecasts' intervals hold what then happened, on real series."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.common import SHARED, show
from mrjax import ModelWarning
from mrjax.forecasting import fit

LEVELS = (0.8, 0.95)

#: The Census Bureau's four regions, by the states' FIPS codes.
NORTHEAST = ["09", "23", "25", "33", "34", "36", "42", "44", "50"]
MIDWEST = ["17", "18", "19", "20", "26", "27", "29", "31", "38", "39", "46", "55"]
SOUTH = ["01", "05", "10", "11", "12", "13", "21", "22", "24", "28", "37", "40", "45", "47", "48"]
SOUTH += ["51", "54"]
WEST = ["02", "04", "06", "08", "15", "16", "30", "32", "35", "41", "49", "53", "56"]

FOUR = {"Northeast": NORTHEAST, "Midwest": MIDWEST, "South": SOUTH, "West": WEST}
THREE = {"North": NORTHEAST + MIDWEST, "South": SOUTH, "West": WEST}
TWO = {"North": NORTHEAST + MIDWEST, "South and West": SOUTH + WEST}

#: For each design: the method, and how the states' flows are merged.
DESIGNS = {
    "VAR, 2 flows between 2 regions": ("var", {"groups": TWO}),
    "VAR, departures of 3 regions": ("var", {"groups": THREE, "by": ["origin"]}),
    "Own lags, 6 flows between 3 regions": ("arima", {"groups": THREE}),
    "Own lags, 12 flows between 4 regions": ("arima", {"groups": FOUR}),
}


def norway_deaths(shared):
    """Deaths and mid-year populations by sex and single age to 95+, up to 2019."""
    rows = pd.read_csv(shared / "data" / "norway_mortality.csv.gz")
    rows["age"] = rows["age"].clip(upper=95)
    sums = rows.groupby(["sex", "age", "year"])[["deaths", "population_jan1"]].sum()
    people = sums["population_jan1"]
    exposure = (people + people.groupby(["sex", "age"]).shift(-1)) / 2
    table = pd.DataFrame({"count": sums["deaths"], "exposure": exposure}).reset_index()
    return table[table["year"].between(1900, 2019)]


def state_flows(shared):
    """Moves between states, with all who filed from the origin as the exposure."""
    rows = pd.read_csv(shared / "data" / "us_state_flows_2011_2023.csv.gz", dtype=str)
    rows = rows.dropna(subset="individuals")  # a few tiny flows are suppressed
    rows = rows.assign(year=rows["period"].str[:4].astype(int))
    rows["count"] = rows["individuals"].astype(float)
    rows["exposure"] = rows.groupby(["year", "origin"])["count"].transform("sum")
    moved = (rows["origin"] != rows["destination"]) & (rows["destination"] != "57")
    return rows.loc[moved, ["year", "origin", "destination", "count", "exposure"]]


def life_expectancy(rates):
    """At birth, from single ages with constant rates, the last of them open."""
    alive = np.exp(rates - rates.cumsum("age"))
    dying = xr.where(rates["age"] == rates["age"][-1], 1, -np.expm1(-rates))
    return (alive * (dying / rates).fillna(1)).sum("age")


def score_lee_carter(deaths, since, draws=2000):
    """For each sex, the coverage in 2000-2019 of a fit that ends in 1999."""
    fitted = fit("lee-carter", mortality=deaths, since=since, through=1999)
    inside = fitted.score(LEVELS, draws=draws)["mortality_inside"]
    drawn = life_expectancy(fitted.simulate(2019, draws=draws)["mortality"])
    later = deaths[deaths["year"] > 1999].set_index(["year", "sex", "age"]).to_xarray()
    observed = life_expectancy(later["count"] / later["exposure"])
    scores = {"rates": inside.mean(["year", "age"])}
    bounds = [drawn.quantile([(1 - x) / 2, (1 + x) / 2], "draw") for x in LEVELS]
    held = [((observed >= low) & (observed <= high)).mean("year") for low, high in bounds]
    scores["e0"] = xr.concat(held, inside["level"], coords="minimal", compat="override")
    scores["forecast"] = drawn.sel(year=2019, drop=True).median("draw")
    scores["observed"] = observed.sel(year=2019, drop=True)
    return xr.Dataset(scores)


def score_flows(flows, design, origins=range(2018, 2022)):
    """Coverage and median width, with each of `origins` as the last year fitted to."""
    method, merging = DESIGNS[design]
    past = {"table": flows, **merging}
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", ModelWarning)
        scores = [
            fit(method, migration=past, order=[1, 0, 0], through=year).score(LEVELS)
            for year in origins
        ]

    def pooled(name):
        return np.hstack([s[f"migration_{name}"].values.reshape(len(LEVELS), -1) for s in scores])

    return {
        "coverage": np.nanmean(pooled("inside"), 1),
        "width": np.nanmedian(pooled("width"), 1),
        "cases": sum(int(score["cases"][0]) for score in scores),
        "explosive": sum("explosive" in str(warning.message) for warning in raised),
    }


def _percentages(name, shares):
    return {f"{name} {x:.0%}": f"{y:.0%}" for x, y in zip(LEVELS, np.asarray(shares), strict=True)}


def main():
    if not (SHARED / "data").is_dir():
        print("Skipped: the series are not in ../shared/data, or under MRJAX_SHARED.")
        return
    print("Lee-Carter on Norway to 1999, scored on 2000-2019")
    deaths, rows = norway_deaths(SHARED), []
    for since in (1900, 1950, 1970):
        scores = score_lee_carter(deaths, since)
        for sex in ("female", "male"):
            own = scores.sel(sex=sex)
            rows.append(
                {"Fitted from": since, "Sex": sex}
                | _percentages("Rates", own["rates"])
                | _percentages("e0", own["e0"])
                | {"e0 in 2019": f"{own['forecast']:.1f}", "Observed": f"{own['observed']:.1f}"}
            )
    show(rows)
    print("US flows from 2011, fitted to each of 2018-2021 and scored on the years to 2022")
    flows, rows = state_flows(SHARED), []
    for design in DESIGNS:
        score = score_flows(flows, design)
        rows.append(
            {"Design": design, "Cases": score["cases"]}
            | _percentages("Coverage", score["coverage"])
            | _percentages("Width", score["width"])
            | {"Explosive fits": score["explosive"]}
        )
    show(rows)


if __name__ == "__main__":
    main()
