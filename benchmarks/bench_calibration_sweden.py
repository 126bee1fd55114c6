"""A Rogers-Castro profile calibrated to Sweden's counts by county, sex and age, and scored later.

No move is observed. They go through a pool, and each county's level and pull are fitted to the
counts five and ten years after the start, with the standard profile or with the profile too. Both
models then start again from the last of those counts, and are scored five and ten years on. Both
know each year's births, and the nation's deaths and net migration, so only the moves are forecast.
"""

import numpy as np
import pandas as pd

import mrjax
from benchmarks.common import SHARED, show

PANEL, START, OLDEST = SHARED / "panels" / "sweden-counties", 1995, 90

STANDARD = {
    "a1": 0.02,
    "alpha1": 0.1,
    "a2": 0.06,
    "alpha2": 0.1,
    "mu2": 20.0,
    "lambda2": 0.4,
    "c": 0.003,
}

#: Counts of people hardly tell how many move, and under a hierarchy the search does not end.
LEVELS = {name: {"by": "region", "sd": 0.25} for name in ("pool_departures", "pull")}

#: The scale is the level's, so a2 is held.
PROFILE = {
    f"pool_departures_profile_{key}": {"sd": 3 if key == "mu2" else 0.7}
    for key in STANDARD
    if key != "a2"
}


def counts(name):
    rows = pd.read_csv(PANEL / f"{name}.csv.gz")
    joined = rows["region"].str.contains("Uppsala|stmanland")  # a municipality moved between them
    rows["region"] = rows["region"].mask(joined, "Uppsala and Vastmanland")
    rows["age"] = rows["age"].astype(str).str.rstrip("+").astype(int).clip(upper=OLDEST)
    return rows.groupby([key for key in rows if key != "count"])["count"].sum().to_xarray()


def model_from(start, people, births, deaths):
    """The step from the end of one year has the events of the next."""
    years = np.arange(start, start + 20)
    before, after = people.sel(year=years), people.sel(year=years + 1).assign_coords(year=years)
    born, died = (x.sel(year=years + 1).assign_coords(year=years) for x in (births, deaths))
    exposed = (before + after) / 2
    mortality = died.sum("region") / exposed.sum("region")
    women = exposed.sel(sex="female", age=born["age"], drop=True)
    base = people.sel(year=start, drop=True)
    tables = {"mortality": mortality.rename("rate"), "fertility": (born / women).rename("rate")}
    model = mrjax.Model(base, **tables, start=start, until=start + 20)

    # Net migration is what takes each cohort, by its age at the step's end, to its next count.
    aged = before.sum("region").shift(age=1, fill_value=0).astype(float)
    aged.loc[{"age": OLDEST}] += before.sum("region").sel(age=OLDEST)
    dying = (mortality + mortality.shift(age=1)) / 2
    dying.loc[{"age": OLDEST}] = mortality.sel(age=OLDEST)
    net = (np.log(after.sum("region") / aged.where(aged > 0)) + dying).fillna(0)
    return model.replace(
        net_migration=net.rename("rate"),
        tables={"net_migration": {"cohort": "end"}},
        pool_departures=0.02 * base.sum(["sex", "age"]).rename("count"),
        pool_departures_profile=mrjax.Schedule("rogers-castro", **STANDARD),
        pool_arrivals=base.sum(["sex", "age"]).rename("weight"),
    )


def errors(model, people, start):
    """The people misplaced by county, sex and age, in per cent, five and ten years on."""
    model = model.replace(population=people.sel(year=start, drop=True), start=start)
    projected, found = mrjax.project(model, components=False)["population"], {}
    for ahead, ages in (5, slice(None)), (10, slice(None)), (10, slice(18, 34)):
        ours, true = (x.sel(year=start + ahead, age=ages) for x in (projected, people))
        name = f"{ahead} years" + ", ages 18-34" * bool(ages.start)
        found[name] = f"{100 * float(abs(ours - true).sum() / true.sum()):.2f}"
    return found


def scored(profile):
    people, births, deaths = map(counts, ("population", "births", "deaths"))
    model, seen = (
        model_from(START, people, births, deaths),
        people.sel(year=[START + 5, START + 10]),
    )
    unknowns = LEVELS | PROFILE if profile == "calibrated" else LEVELS
    fit = mrjax.calibrate(model, seen, unknowns, error=0.03)
    row = {
        "Profile": profile,
        "Converged": str(fit.converged),
        "Dispersion": f"{fit.dispersion:.2f}",
    }
    curve = fit.model.settings.schedules["pool_departures_profile"].parameters
    return row | errors(fit.model, people, START + 10) | {k: f"{x:.3g}" for k, x in curve.items()}


def main():
    if not PANEL.is_dir():
        print(f"Skipped: {PANEL.name} is not in ../shared/panels, or under MRJAX_SHARED.")
        return
    show([scored(profile) for profile in ("standard", "calibrated")])


if __name__ == "__main__":
    main()
