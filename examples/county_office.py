"""A projection of the US counties, prepared as an office would prepare it.

    python examples/county_office.py MODEL DATA [-o FOLDER] [--until YEAR]

MODEL is the plain county model, and DATA holds the Census Bureau's components and the IRS's
totals; docs/tutorial/counties.md gives their layout. Without them, six made-up counties stand in.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mrjax
from mrjax.files import replacing
from mrjax.rounding import whole_numbers

#: The years of events that are pooled.
YEARS = range(2015, 2020)

#: The people who stand for an IRS total that is suppressed, as those under 20 returns are.
SUPPRESSED = 20

#: The share of a state's annual change that carries on to the next year, in the stand-in totals.
DAMPING = 0.97

SETTINGS = """\
start = {start}
until = {until}
sex_ratio_at_birth = {sex_ratio}

# Two tables act by being here. special_populations.csv holds group quarters out of ageing, and
# controls.csv has each state's total for each year. Put your own totals in it.

# One year's births and deaths are noisy in a small county, so five years' are taken together.
[prepare.pool_years]
tables = ["mortality", "fertility"]

# What noise is left is drawn toward the state's rate: the fewer the events, the further.
[prepare.shrink_rates]
tables = ["mortality", "fertility"]
toward = "state"

# The IRS lists only large flows by pair. The rest of each county's movers go through a pool.
[prepare.flows]
method = "remainder"
departures = "irs_departures.csv"
arrivals = "irs_arrivals.csv"
scale_to = "mean"  # suppression leaves the two national totals slightly apart

# Tax returns miss many movers, so the flows are adjusted to the Census Bureau's net migration.
[prepare.flows.net]
totals = "census_net_domestic.csv"
spread = true  # any county that the model lacks leaves the others' sum off zero

[groups.state]
{states}
"""


def read(data, name):
    """One of the data folder's tables, with its county codes as text."""
    found = sorted(Path(data).glob(f"us_county_{name}.csv*"))
    if not found:
        raise mrjax.InputError(f"{data} has no us_county_{name}.csv or .csv.gz. Add it.")
    return pd.read_csv(found[0], dtype={"fips": str}).rename(columns={"fips": "region"})


def events(census, column, share=1):
    """Each year's events. Their exposure is a `share` of the people outside group quarters."""
    households = census["population"] - census["group_quarters"]
    exposure = (households + households.groupby("region").shift()) / 2 * share
    return pd.DataFrame({"count": census[column], "exposure": exposure}).query("year in @YEARS")


def irs_totals(irs, direction, regions):
    """All movers within the country, into or out of each county."""
    rows = irs[(irs["kind"] == "total_us") & (irs["direction"] == direction)]
    counts = rows.set_index("region")["exemptions"].reindex(regions)
    return counts.fillna(SUPPRESSED).rename("count")


def group_quarters(population, residents):
    """Residents of group quarters by age and sex, which the data do not give.

    All are taken to be 15 to 64, and are placed where the county has more people than the national
    pattern gives its households. That finds a college's students and a prison's men.
    """
    adults = population.sel(age=slice(15, 60))
    heads = adults.sum(["sex", "age"])
    held = np.minimum(residents.to_xarray().reindex(region=heads["region"]), 0.9 * heads)
    excess = (adults - (heads - held) * adults.sum("region") / adults.sum()).clip(min=0)
    placed = excess * held / excess.sum(["sex", "age"])
    return placed.reindex_like(population).fillna(0).rename("count")


def state_totals(census, states, years):
    """Stand-ins for an office's own totals: each state's recent change goes on, and fades."""
    people = census["population"].unstack("year").groupby(states).sum()
    change = (people[YEARS[-1]] - people[YEARS[0] - 1]) / len(YEARS)
    ahead = {year: (DAMPING ** np.arange(1, year - YEARS[-1] + 1)).sum() for year in years}
    totals = {year: people[YEARS[-1]] + change * ahead[year] for year in years}
    return pd.concat(totals, names=["year", "region"]).round().astype(int).rename("count")


def build_model(source, data, folder, until=None):
    """Write the prepared model's folder from the plain model and the data. Returns the folder."""
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise mrjax.InputError(f"{folder} exists already. Name a new or empty folder.")
    plain = mrjax.load(source, **{"until": until} if until else {})
    regions = plain.population["region"].to_index()
    census = read(data, "components_2010_2019").set_index(["region", "year"]).sort_index()
    states = read(data, "places").set_index("region")["state"]
    if len(lost := regions[~(regions.isin(census.index.levels[0]) & regions.isin(states.index))]):
        raise mrjax.InputError(f"{data} lacks the county {lost[0]}. Add its rows.")
    census, states, irs = census.loc[regions], states[regions], read(data, "irs_totals_2017_2018")
    net = census.query("year in @YEARS")["net_domestic"].groupby("region").mean()
    held = group_quarters(plain.population, census["group_quarters"].xs(YEARS[-1], level="year"))
    households = (plain.population - held).sum("age")
    women = (households.sel(sex="female") / households.sum("sex")).to_series()
    tables = {
        "mortality": events(census, "deaths"),
        "fertility": events(census, "births", women),
        "irs_departures": irs_totals(irs, "out", regions),
        "irs_arrivals": irs_totals(irs, "in", regions),
        "census_net_domestic": net.rename("count"),
        "special_populations": held.to_series().loc[lambda count: count > 0],
        "controls": state_totals(census, states, plain.years()[1:]),
    }
    codes = {json.dumps(name): region[:2] for region, name in states.items()}
    settings = SETTINGS.format(
        start=plain.settings.start,
        until=plain.settings.until,
        sex_ratio=plain.settings.sex_ratio_at_birth,
        states="\n".join(f'{name} = "{code}*"' for name, code in codes.items()),
    )
    with replacing(folder) as draft:
        draft.mkdir()
        for name in plain.tables.keys() - tables.keys():
            plain.table(name).to_csv(draft / f"{name}.csv", index=False)
        for name, table in tables.items():
            table.to_csv(draft / f"{name}.csv")
        (draft / "model.toml").write_text(settings, encoding="utf-8")
    return folder


def made_up(folder):
    """Write six counties in two states, laid out as the real model and data are."""
    random = np.random.default_rng(1)
    regions = pd.Index(["91001", "91003", "91005", "92001", "92003", "92005"], name="region")
    sizes = pd.Series([200e3, 30e3, 2e3, 90e3, 12e3, 900], regions)
    ages = pd.Index(range(0, 90, 5), name="age")
    cells = pd.MultiIndex.from_product([["female", "male"], ages], names=["sex", "age"])
    pattern = pd.Series(np.tile(np.minimum(1, (95 - ages) / 40), 2), cells)
    people = (sizes.to_xarray() * pattern.to_xarray() / pattern.sum()).round()
    people.loc[{"region": "91003", "age": 20}] += 1500
    sizes = people.sum(["sex", "age"]).to_series()
    moves = random.poisson(np.outer(sizes, sizes) ** 0.6 / 400) * (1 - np.eye(6, dtype=int))
    flows = pd.DataFrame(moves, regions.rename("origin"), regions.rename("destination")).stack()
    profiles = {
        "mortality_profile": pd.Series(np.exp(ages / 12), ages),
        "fertility_profile": pd.Series([1, 4, 6, 5, 2], ages[3:8]),
        "migration_profile": pd.Series(1 + 3 * np.exp(-(((ages - 22) / 8) ** 2)), ages),
    }
    mrjax.Model(
        people,
        (0.009 * sizes).rename("count"),
        fertility=(0.012 * sizes).rename("count"),
        migration=flows[flows > 200].rename("count"),
        **{name: profile.rename("weight") for name, profile in profiles.items()},
        start=2019,
        until=2039,
    ).save(folder / "plain")
    census = pd.DataFrame({"fips": regions.repeat(10), "year": np.tile(range(2010, 2020), 6)})
    census["population"] = (sizes.repeat(10).values * 1.004 ** (census["year"] - 2019)).round()
    for column, rate in (("births", 0.012), ("deaths", 0.009)):
        census[column] = random.poisson(rate * census["population"])
    census["net_domestic"] = np.repeat([260, -90, -15, -120, -30, -5], 10)
    census["group_quarters"] = np.repeat([2500, 3200, 0, 900, 150, 0], 10)
    sums = {"out": moves.sum(1), "in": moves.sum(0)}
    irs = pd.concat(
        pd.DataFrame({"fips": regions, "direction": way, "kind": "total_us", "exemptions": movers})
        for way, movers in sums.items()
    )
    places = pd.DataFrame({"fips": regions, "state": ["East"] * 3 + ["West"] * 3})
    data = {"components_2010_2019": census, "irs_totals_2017_2018": irs, "places": places}
    for name, table in data.items():
        table.to_csv(folder / f"us_county_{name}.csv", index=False)
    return folder / "plain", folder


def run(folder):
    """Prepare and project the model, and write what an office would publish."""
    model = mrjax.load(folder)
    print(*model.prepared.steps, sep="\n")
    if len(unmet := model.prepared.findings["net_unmet"]):
        print(f"\nNet migration that no flows can give:\n{unmet.to_string(index=False)}")
    result = mrjax.project(model)
    mrjax.check_accounts(result)
    (output := folder / "output").mkdir()
    mrjax.save(result, output / "result.nc")
    people = whole_numbers(result.population, groups=model.settings.groups["state"]).astype(int)
    people.to_series().to_csv(output / "population.csv.gz")
    summary = pd.DataFrame(
        {
            "population": people.sum(["sex", "age", "region"]).to_series(),
            "adjustment": result.adjustment.sum(["sex", "age", "region"], min_count=1).to_series(),
        }
    )
    print(f"\n{summary.to_string(float_format='{:,.0f}'.format, na_rep='')}")
    print(f"\nThe model is in {folder}, and its results in {output}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", nargs="?", help="the folder of the plain county model")
    parser.add_argument("data", nargs="?", help="the folder of the Census and IRS tables")
    parser.add_argument("-o", "--output", default="county-office", help="a new folder")
    parser.add_argument("--until", type=int, help="the last year, if not the plain model's")
    arguments = parser.parse_args()
    if arguments.model and not arguments.data:
        parser.error("name the data folder too")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            given = (arguments.model, arguments.data) if arguments.model else made_up(Path(scratch))
            folder = build_model(*given, arguments.output, arguments.until)
        run(folder)
    except mrjax.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
