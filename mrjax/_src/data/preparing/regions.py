"""Groups of regions before there is a model, and settings that name regions."""

import numpy as np
import pandas as pd

from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.groups import grouped, matching
from mrjax._src.core.schema import ALL
from mrjax._src.core.settings import Settings
from mrjax._src.data.control_labels import components_of, respellings
from mrjax._src.data.preparing.draft import Draft
from mrjax._src.data.preparing.frames import change_settings, renamed
from mrjax._src.data.tables.table import Table


def carry_groups(draft: Draft, pieces: pd.DataFrame) -> None:
    """Put each new region in the groups that hold most of its people.

    `pieces` has the `people` who pass from each `old` region to each `new` one.
    """
    code, regions = pd.factorize(pieces["old"])
    people = pieces["people"] + 1e-9 * pieces["share"]
    part = (people / people.groupby(pieces["new"]).transform("sum")).to_numpy()
    to, labels = pd.factorize(pieces["new"])
    groupings = {}
    for grouping in draft.settings.groups:
        names, inside = grouped(list(regions), grouping, draft.settings.groups, "groups")
        within = np.array([np.bincount(to, row[code] * part) for row in inside])
        within = within.reshape(len(names), len(labels))
        if (astride := ((within > 1e-9) & (within < 1 - 1e-9)).any(0)).any():
            warn(
                f"The new region(s) {listing(labels[astride])} lie across groups of "
                f"groups.{grouping}. Each joins the group, if any, with over half of its people.",
                code="across-groups",
            )
        kept = zip(names, within > 0.5 + 1e-9, strict=True)
        groupings[grouping] = {name: list(labels[row]) for name, row in kept if row.any()}
    if groupings:
        change_settings(draft, groups=groupings)


def checked_controls(
    table: Table, pieces: pd.DataFrame, settings: Settings, old_groups: bool
) -> Table:
    """`controls`, spelt as the old regions are, checked for totals that change their meaning.

    `pieces` pairs each `old` region with its `new` ones. With `old_groups`, the groups list old
    regions too.
    """
    groupings = settings.groups
    regions, labels = list(pieces["old"].unique()), [ALL]
    groups = {name for named in groupings.values() for name in named}
    if "region" in table.keys:
        names = respellings([x for x in table.labels("region") if x not in groups], regions)
        table = renamed(table, "region", names)
        labels = table.labels("region")
    own = table.frame["region"] if "region" in table.keys else pd.Series(ALL, table.frame.index)
    redrawn = pieces["old"].duplicated(keep=False) | pieces["new"].duplicated(keep=False)
    whole = own.isin(set(labels).difference(regions))
    touched = own.isin(pieces["old"][redrawn]) | (whole & redrawn.any())
    for group in groups.intersection(labels).difference(regions) if old_groups else ():
        listed = np.array(regions)[matching(regions, "region", group, table.source, groupings)]
        inside = pieces["old"].isin(listed)
        if len(astride := set(pieces["new"][inside]) & set(pieces["new"][~inside])):
            warn(
                f"{table.source}: the new region(s) {listing(sorted(astride))} lie across groups, "
                f"so the totals of {group!r} now hold for other people. Check them.",
                code="across-groups",
                table=table.name,
            )
        touched &= (own != group) | redrawn[inside].any()
    if (moves := touched & np.isin(components_of(table), ("in_migrants", "out_migrants"))).any():
        table.fail("moves in or out cannot be carried to new boundaries. Remove it.", moves)
    return table


def carry_birthplaces(draft: Draft, pieces: pd.DataFrame) -> None:
    """Give each new region the birthplace that `[birthplace] newborns` gives its parts."""
    birthplace = draft.settings.birthplace
    if not isinstance(birthplace.newborns, dict):
        return
    born = pieces.assign(place=pieces["old"].map(birthplace.newborns))
    if born["place"].isna().any():
        missing = listing(born["old"][born["place"].isna()].unique())
        raise InputError(f"birthplace.newborns gives no birthplace for {missing}. Add it.")
    born = born.drop_duplicates(["new", "place"])
    if (mixed := born["new"].duplicated()).any():
        raise InputError(
            f"birthplace.newborns gives the parts of the new region {born['new'][mixed].iloc[0]!r} "
            "different birthplaces. Give them one."
        )
    newborns = dict(zip(born["new"], born["place"], strict=True))
    change_settings(draft, birthplace=birthplace.model_copy(update={"newborns": newborns}))
