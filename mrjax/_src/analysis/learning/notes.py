"""What a learned model rests on, in words."""

import numpy as np
import pandas as pd

from mrjax._src.analysis.learning.estimation import DEATH_RATE, EMIGRATION, LEAVING, WINDOW
from mrjax._src.analysis.learning.history import PastCounts
from mrjax._src.core.errors import listing

#: A change is remarked on from this much a year, in logs, and this many people.
_BURST, _MANY = 0.25, 100


def of_breaks(breaks: pd.DataFrame) -> list[str]:
    """A sentence for the censuses, and one for the places."""
    census, notes = breaks["region"] == "", []
    if census.any():
        jumps = (f"{x.year} ({x.jump:+.1%} in all)" for x in breaks[census].itertuples())
        notes.append(f"The counts jump everywhere in {listing(jumps)}, as after a census.")
    if len(places := breaks[~census].sort_values("jump", key=abs, ascending=False)):
        jumps = (f"{x.region} in {x.year} ({x.jump:+.1%})" for x in places.itertuples())
        notes.append(f"Some counts jump, as when a boundary moves: {listing(jumps, 5)}.")
    if notes:
        notes[-1] += " Such jumps are not carried into the forecast."
    return notes


def of_regions(given: PastCounts, known: PastCounts) -> list[str]:
    """The regions that lack counts in some years."""
    notes = []
    if len(gone := given.regions[~given.present(given.start)]):
        notes.append(f"With no count in {given.start}, these are left out: {listing(gone)}.")
    if len(late := known.regions[np.isnan(known.totals).any(0)]):
        notes.append(
            f"Some years have no count for {listing(late)}. A place is taken to have changed "
            "evenly between its counts, and as others did before its first."
        )
    return notes


def of_bursts(history: PastCounts) -> list[str]:
    """The very fast changes that are left in the last ten years of a history without its breaks."""
    totals, years = history.totals, history.years
    change, moved = np.diff(np.log(totals + 1), axis=0), np.diff(totals, axis=0)
    fast = (abs(change) > _BURST * np.diff(years)[:, None]) & (years[1:, None] > years[-1] - 10)
    fast &= abs(moved) > _MANY
    first = {region: year for year, region in np.argwhere(fast)[::-1]}
    found = [
        f"{history.regions[region]} in {years[year + 1]} ({moved[year, region]:+,.0f} people)"
        for region, year in first.items()
    ]
    return [
        f"Some very fast changes are taken as real, and carried into the forecast: "
        f"{listing(found, 5)}. If a boundary moved, restate the earlier counts."
    ] * bool(found)


#: For each kind of event: what it gives, and what is assumed without it, with age and without.
_SOURCES = {
    "births": (
        "Fertility",
        "Fertility has a standard pattern by age, at the level that the youngest children imply.",
        "The birth rate is assumed to make two thirds of the nation's past growth.",
    ),
    "deaths": (
        "Mortality",
        "Mortality is a standard curve, the same in all regions, fitted to how the old cohorts "
        "shrank. It is assumed to fall by 1.8% a year up to age 70, and by less above.",
        f"The death rate is assumed to be {1000 * DEATH_RATE:g} per 1,000.",
    ),
    "out_migrants": (
        "Migration",
        f"Moves go through a pool, and start from {LEAVING:.0%} a year.",
    ),
    "in_migrants": ("Each region's attraction", "Regions attract movers by their size."),
    "immigrants": ("Immigration", f"They start from an assumed {EMIGRATION:.1%} a year."),
    "emigrants": ("Emigration", f"They start from an assumed {EMIGRATION:.1%} a year."),
}


def _source(history: PastCounts, kind: str) -> str:
    what, *assumed = _SOURCES[kind]
    aged, name = "age" in history.labels, kind.replace("_", "-")
    if (given := history.events.get(kind)) is None:
        return f"No {name} were given. {assumed[0 if aged else -1]}"
    name = name if given.pairs is None else "flows"
    return (
        f"{what} is from the {name} between {given.years[0]} and {given.years[-1] + 1}."
        + " Its pattern by age is a standard one." * (aged and not given.group.any())
        + " Its level is that of the children counted." * (aged and kind == "births")
        + " They are not by region." * (given.counts.shape[-1] < len(history.regions))
    )


def of_rates(history: PastCounts) -> list[str]:
    """For each component, what was given and what was assumed."""
    first, leaving = (
        max(int(history.years[0]), history.start - WINDOW),
        history.events.get("out_migrants"),
    )
    skipped = {"in_migrants"} if leaving is not None and leaving.pairs is not None else set()
    skipped |= {"in_migrants", "out_migrants"} if len(history.regions) == 1 else set()
    return [
        f"The rates rest on the counts of {first} to {history.start}, the latest weighing most.",
        *(_source(history, kind) for kind in _SOURCES if kind not in skipped),
        "Gross moves are then fitted to the net change in the counts. Where events were assumed, "
        "rely on the projected population, and not on its births, deaths and movers.",
    ]
