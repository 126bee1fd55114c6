"""Each estimator's error with the states' flows hidden, and the counties' net totals."""

import warnings

import numpy as np
import pandas as pd

import mrjax
from benchmarks.common import SHARED, real_model, show
from mrjax import flows

PAIR, LAYERS = ["origin", "destination"], ["sex", "age"]
YEAR = 2030


def data(name, *text):
    return pd.read_csv(SHARED / "data" / f"{name}.csv.gz", dtype=dict.fromkeys(text, str))


def total(frame, keys, **names):
    return frame.groupby(keys, as_index=False)["count"].sum().rename(columns=names)


def counted(rates, people, place="origin"):
    """The moves a year that rates give the base population."""
    keys = [key for key in (place, *LAYERS) if key in rates]
    moves = rates.merge(total(people.rename(columns={"region": place}), keys), on=keys)
    return moves.assign(count=moves["count"] * moves.pop("rate"))


def by_pair(model):
    """A model's moves a year between each two regions, from its listed and pooled flows."""
    people, parts = model.table("population"), []
    if "migration" in model.tables:
        listed = model.table("migration")
        parts.append(counted(listed, people) if "rate" in listed else listed)
    if "pool_departures" in model.tables:
        weights = model.table("pool_arrivals").rename(columns={"region": "destination"})
        pooled = model.table("pool_departures").rename(columns={"region": "origin"})
        layers = [key for key in LAYERS if key in weights]
        pooled = pooled.merge(weights, **{"on": layers} if layers else {"how": "cross"})
        pooled = pooled[pooled["origin"] != pooled["destination"]]
        sums = pooled.groupby(["origin", *layers])["weight"].transform("sum")
        parts.append(pooled.assign(count=pooled["count"] * pooled["weight"] / sums))
    return pd.concat(parts).groupby(PAIR)["count"].sum()


def outside_information():
    """The states' centres of population, and the IRS's flows of 2011-12."""
    irs = data("us_state_flows_2011_2023", "origin", "destination")
    names = irs.drop_duplicates("destination").set_index("destination")["destination_abbr"]
    irs = irs[(irs["period"] == "2011-2012") & (irs["origin"] != irs["destination"])]
    irs = irs[~irs[PAIR].eq("57").any(axis=1) & (irs["individuals"] > 0)]
    irs = pd.DataFrame(
        {side: irs[side].map(names) for side in PAIR} | {"count": irs["individuals"]}
    )
    sizes = data("us_county_components_2010_2019", "fips").query("year == 2010")
    places = data("us_county_places", "fips").merge(sizes, on="fips")
    state = places["fips"].str[:2].map(names).rename("region")
    weighted = places[["lat", "lon"]].mul(places["population"], axis=0).groupby(state).sum()
    return weighted.div(places["population"].groupby(state).sum(), axis=0).reset_index(), irs


def children_of(model):
    """Those aged 0-4 by birthplace and region, after five years of the true flows."""
    tracked = mrjax.project(model.replace(track=["birthplace"]), until=2015, components=False)
    young = tracked.population.sel(year=2015, age=slice(0, 4)).sum(["sex", "age"])
    return young.drop_sel(birthplace="abroad").drop_vars("year").rename("count")


def estimators(model):
    """For each estimator: the tables that it may see, and its keys."""
    people = model.table("population")
    true = counted(model.table("migration"), people)
    places, irs = outside_information()
    pairs = total(true, PAIR)
    totals, by_age = (
        {
            key: total(true, [side, *layers], **{side: "region"})
            for key, side in zip(("departures", "arrivals"), PAIR, strict=True)
        }
        for layers in ([], LAYERS)
    )
    national = total(true, LAYERS).set_index(LAYERS) / total(people, LAYERS).set_index(LAYERS)
    profile = {"migration_profile": national.rename(columns={"count": "weight"})}
    net = totals["arrivals"].set_index("region") - totals["departures"].set_index("region")
    ranked = pairs.sort_values("count", ascending=False)
    largest = ranked[ranked["count"].cumsum() <= 0.72 * ranked["count"].sum()]
    children = {"birthplaces": {"children": children_of(model)}}
    borrowed = {"log_linear": {"borrow": irs}}

    def gravity(**keys):
        return {"gravity": {"distances": places, **keys}}

    return {
        "pool": (profile, totals | {"method": "pool"}),
        "rake, from ones": (profile, totals | {"method": "rake"}),
        "gravity, decay 1": (profile, totals | gravity(decay=1)),
        "gravity, decay fitted to IRS": (profile, totals | gravity(observed=irs)),
        "log-linear, pairs from IRS": (profile, totals | borrowed),
        "72% listed, remainder pooled": (
            profile | {"migration": largest},
            totals | {"method": "remainder"},
        ),
        "72% listed, no remainder": (profile | {"migration": largest}, None),
        "IRS as it is": (profile | {"migration": irs}, None),
        "IRS, adjusted to net totals": (profile | {"migration": irs}, {"net": {"totals": net}}),
        "children, standard ages": ({}, children),
        "children, national ages": (profile, children),
        "true pairs, national ages": (profile | {"migration": pairs}, None),
        "by age: pool": ({}, by_age | {"method": "pool"}),
        "by age: gravity, fitted to IRS": ({}, by_age | gravity(observed=irs)),
        "by age: rake, from IRS": ({"migration": irs}, by_age | {"method": "rake"}),
        "five-year probabilities": (
            {"migration": flows.convert_interval(model.table("migration"), to=5)["migration"]},
            {"interval": {"years": 5}},
        ),
        "no migration": ({}, None),
    }


def projected(model):
    result = mrjax.project(model, until=YEAR, components=False, by=["region", "age"])
    return result.population.sel(year=YEAR)


def states(folder):
    model = mrjax.load(folder)
    true, future, rows = by_pair(model), projected(model), []
    for name, (tables, keys) in estimators(model).items():
        prepare = {"prepare": {"flows": keys}} if keys else {}
        estimate = model.replace(**{"migration": None} | tables | prepare)
        gaps = by_pair(estimate).sub(true, fill_value=0) if tables or keys else true
        people = projected(estimate)
        errors = abs(people.sum("age") / future.sum("age") - 1)
        rows.append(
            {
                "estimator": name,
                "flows": f"{gaps.abs().sum() / true.sum():.1%}",
                f"states in {YEAR}, mean": f"{errors.mean().item():.2%}",
                "worst": f"{errors.max().item():.1%}",
                "states by age": f"{(abs(people - future).sum() / future.sum()).item():.2%}",
            }
        )
    show(rows)


def adjusted_counties(folder):
    """The county model with its pooled remainder, adjusted to the net totals of 2015-19."""
    irs = data("us_county_irs_totals_2017_2018", "fips").query("kind == 'total_us'").dropna()
    irs = irs.rename(columns={"fips": "region", "exemptions": "count"}).set_index("region")
    census = data("us_county_components_2010_2019", "fips").query("year >= 2015")
    regions = mrjax.load(folder).population["region"].values
    net = census.groupby("fips")["net_domestic"].mean()[regions]
    keys = {
        "method": "remainder",
        "departures": irs.query("direction == 'out'")["count"],
        "arrivals": irs.query("direction == 'in'")["count"],
        "scale_to": "mean",
        "net": {"totals": net.rename("count").rename_axis("region")},
    }
    with warnings.catch_warnings(action="ignore", category=mrjax.ModelWarning):
        return mrjax.load(folder, prepare={"flows": keys})


def counties(folder):
    model = adjusted_counties(folder)
    found, unmet = (model.prepared.findings[name] for name in ("net", "net_unmet"))
    met = found[~found["region"].isin(unmet["region"])].set_index("region")
    forms = " + ".join(type(flow.matrix).__name__ for flow in model.rates.migration)
    print(
        f"{len(met):,} of {len(found):,} counties meet their net totals, to within "
        f"{abs(met['after'] - met['target']).max():.1g} people a year. Flows: {forms}. The others:"
    )
    show(unmet[["region", "target", "after", "reason"]].round(1).to_dict("records"))
    step = mrjax.project(model, until=2024, by="region").isel(year=0).sel(region=met.index)
    gaps = abs((step.in_migrants - step.out_migrants).values / 5 - met["target"])
    rates = 1000 * gaps / step.population.values
    print(
        f"In the first step, net migration a year differs from these totals by "
        f"{gaps.sum() / abs(met['target']).sum():.1%} of their absolute sum: per 1,000 people, "
        f"{np.median(rates):.2f} in the median county and {np.quantile(rates, 0.95):.2f} at the "
        "95th percentile."
    )


if __name__ == "__main__":
    for study, name in ((states, "us-states-2010"), (counties, "us-counties-2019")):
        if folder := real_model(name):
            study(folder)
