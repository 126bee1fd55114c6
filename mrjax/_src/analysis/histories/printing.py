"""Life histories as plain text for a terminal."""

import numpy as np
import xarray as xr

from mrjax._src.analysis.lifetables.printing import by_sex, flat, shortened
from mrjax._src.core.division import ratio_or_nan
from mrjax._src.core.text_tables import numbers, summed

#: The most labels shown side by side.
_WIDE = 8


def composition(name: str, result: xr.Dataset, of: str, tag: str) -> str:
    """The last year's population of each region or status, in shares by the dimension `tag`."""
    people = summed(result["population"].isel(year=-1), of, tag)
    people = (people if of in people.dims else people.expand_dims({of: ["all"]})).transpose(of, tag)
    rows, tags, counts = people[of].values, people[tag].values, people.values
    totals = counts.sum(1)
    parts = {str(label): counts[:, k] for k, label in enumerate(tags)}
    if len(tags) > _WIDE:
        same, among = rows[:, None] == tags, np.isin(tags, rows)
        parts = (
            {"the same": (counts * same).sum(1), "another": (counts * (among & ~same)).sum(1)}
            if among.any()
            else {}
        )
        parts |= {str(tags[k]): counts[:, k] for k in np.flatnonzero(~among)}
    columns = {of.capitalize(): list(rows), "Population": numbers(totals)}
    columns |= {label: numbers(ratio_or_nan(x, totals), ".1%") for label, x in parts.items()}
    heading = f"{name}: the population of {result['year'].values[-1]} by {tag.replace('_', ' ')}"
    return f"{heading}\n\n{shortened(columns)}"


def migrants(name: str, result: xr.Dataset) -> str:
    """Each region's out-migrants in the last step, and their probabilities."""
    last = result.isel(year=-1)
    columns = {"Region": list(last["region"].values)}
    for kind in last["kind"].values:
        columns[kind.capitalize()] = numbers(last["out_migrants"].sel(kind=kind))
        columns[f"p({kind})"] = numbers(last["out_probability"].sel(kind=kind), ".4f")
    heading = f"{name}: out-migrants in the step from {int(last['year'])}, and their probabilities"
    return f"{heading}\n\n{shortened(columns)}"


def lifetime(name: str, result: xr.Dataset) -> str:
    """Each cohort's years by history and its moves by kind, with their mean ages."""
    parts, starts = [f"{name}: rates of {result.attrs['year']}"], ("birthplace", "initial_status")
    for sex, own in by_sex(result):
        for heading, dimension, amount, age in (
            ("Years lived", "history", "expectancy", "mean_age"),
            ("Moves in a lifetime", "kind", "lifetime_moves", "mean_age_of_moves"),
        ):
            (names, amounts), ages = flat(own[amount], starts), flat(own[age], starts)[1]
            columns = {"Cohort": names}
            for k, label in enumerate(own[dimension].values):
                pairs = zip(numbers(amounts[:, k], ".2f"), numbers(ages[:, k], ".1f"), strict=True)
                columns[label.capitalize()] = [f"{x} ({at})" if at else x for x, at in pairs]
            parts.append(f"{heading} (and their mean age){sex}\n{shortened(columns)}")
    return "\n\n".join(parts)
