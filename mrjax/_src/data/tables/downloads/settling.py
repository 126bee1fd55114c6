"""Keep the rows of an extract that do not overlap: the parts, and not their totals."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import pandas as pd

from mrjax._src.core.errors import closest, listing
from mrjax._src.core.labels import is_total
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.space import describe
from mrjax._src.data.tables.downloads.ages import without_overlaps
from mrjax._src.data.tables.downloads.extract import (
    EXPOSURE,
    TOTAL,
    UNKNOWN,
    VALUE,
    Extract,
    keys_of,
    sums,
)
from mrjax._src.data.tables.downloads.foreign import added_up
from mrjax._src.data.tables.levels import (
    Groupings,
    Hierarchy,
    by_sums,
    one_shape,
    refuse_repeated,
    tell_of,
    warn_of_labels,
)
from mrjax._src.data.tables.log import Log
from mrjax._src.data.tables.totals import without_totals


def _found(frame: pd.DataFrame, key: str, extract: Extract, whole: float = 0) -> Hierarchy:
    """The labels that are sums of others. `whole`, the total that the file names, may prove it."""
    if extract.holds != "count" or extract.coded or extract.recipe.totals == "keep":
        return Hierarchy([])
    found = by_sums(frame[keys_of(frame)], key, frame[VALUE].to_numpy(), thorough=True)
    proven = found.sure and found.wholes  # then a total of all rows counts some people twice
    if not proven and abs(frame[VALUE].sum() - whole) < 1e-6 * whole:
        return Hierarchy([])  # the parts make the whole as they are
    refuse_repeated(found, key, extract.log)
    parts = frame.loc[~frame[key].isin(found.wholes), VALUE].sum()
    if not (found.sure or extract.recipe.level or abs(parts - whole) < 0.001 * whole):
        if sum(label not in found.above for label in found.labels) > 1:
            extract.log.fail(
                f"the {key} {listing(map(repr, found.wholes), 5)} equals the sum of others, but "
                "that may be chance. If they are totals, and the only ones, say "
                f"{extract.log.option('level', 'finest')}; or else leave out the totals with "
                '`drop`, and write totals = "keep" in the recipe.',
                code="counted-twice",
            )
        tell_of(found, key, extract.log, set_aside=True)
    return found


def _hierarchy(valued: pd.DataFrame, extract: Extract) -> Hierarchy:
    """Which regions lie within which: by the publisher's codes, by their sums, or as a total."""
    labels = list(valued["region"].unique())
    present, named = set(labels), [x for x in labels if is_total(x, "region")]
    around = {
        x: [p for p in extract.parents.get(x, ()) if p in present] or named[:1] for x in labels
    }
    above = {x: (outer[0],) for x, outer in around.items() if outer and outer[0] != x}
    coded = Hierarchy(labels, above if extract.recipe.totals != "keep" else {})
    tops = [x for x in coded.wholes if x not in above]
    whole = valued.loc[valued["region"].isin(tops), VALUE].sum()
    found = _found(valued[~valued["region"].isin(coded.wholes)], "region", extract, whole)
    hierarchy = Hierarchy(labels, {**coded.above, **found.above})
    if not (coded.wholes or extract.coded or extract.recipe.level) and extract.holds == "count":
        _warn_of_overlap(valued, hierarchy, extract)
    return hierarchy


def _warn_of_overlap(valued: pd.DataFrame, hierarchy: Hierarchy, extract: Extract) -> None:
    """Tell of the regions that may hold others, though the file lacks some of their parts."""
    sizes = valued.groupby("region", sort=False)[VALUE].sum()
    tops = sizes[[x not in hierarchy.above for x in sizes.index]]
    remedy = 'Leave out any that does with `drop`; if none does, say totals = "keep"'
    if extract.recipe.totals == "keep" or len(sizes) < 3 or sizes.min() < 0:
        return
    if hierarchy.wholes:
        loose = tops.drop(hierarchy.wholes, errors="ignore").sort_values(ascending=False)
        odd, reason = loose.index[loose > 0], "is in none of the larger regions that were found"
        remedy = remedy.replace('totals = "keep"', 'level = "finest"')
    else:
        ends = sizes.iloc[[0, -1]]
        odd, reason = (
            ends.index[2.02 * ends > sizes.sum()],
            "is as large as all other regions together",
        )
        odd = odd[:0] if one_shape(sizes.index) else odd
    if len(odd):
        problem = f"{listing(map(repr, odd), 5)} {reason}, and may hold some of the others."
        extract.log.warn(f"{problem} {remedy}.", code="counted-twice")


def _regions(
    frame: pd.DataFrame, extract: Extract, wanted: Collection[str]
) -> tuple[pd.DataFrame, Groupings]:
    """The regions of one level: that asked for, or that of those `wanted`, or else the finest."""
    log, figures = extract.log, frame[VALUE].mask((frame == UNKNOWN).any(axis=1))
    valued = frame[
        frame[VALUE].notna() & frame["region"].isin(frame.loc[figures.notna(), "region"])
    ]
    hierarchy = _hierarchy(valued, extract)
    present, nearest = (
        set(hierarchy.labels),
        {x: p[0] for x, p in hierarchy.above.items() if len(p) == 1},
    )
    if nearest and extract.holds == "count" and extract.recipe.totals == "check":
        inner = valued.assign(region=valued["region"].map(nearest)).dropna(subset="region")
        log.compare(
            f"larger regions against their parts in {extract.table}", sums(valued), sums(inner)
        )
    if extract.level is not None or not present:
        kept = present & set(extract.level or ())
    elif extract.recipe.level is None and set(wanted) & set(hierarchy.wholes):
        kept = present & set(wanted)
    else:
        kept = set(hierarchy.level(extract.recipe.level, log))
    if others := [label for label in hierarchy.labels if label not in kept]:
        log.note(f"Set aside {len(others):,} region(s) of other levels: {listing(others, 5)}.")
    # A model shows no notes, and takes a row that is left out of some tables for zero.
    tell = (
        log.note
        if log.flags and SCHEMAS[extract.table].complete
        else partial(log.warn, code="gaps")
    )
    if empty := sorted(set(frame["region"]) - present):
        tell(f"Set aside {len(empty):,} region(s) without figures: {listing(empty, 5)}.")
    keys = [frame[key] for key in ("year", "region") if key in frame]
    absent = (figures.groupby(keys).transform("count") == 0) & frame["region"].isin(kept)
    if lapsed := sorted(set(frame.loc[absent, "region"])):
        tell(f"{len(lapsed):,} region(s) have no figures in some years: {listing(lapsed, 5)}.")
    ordered = [label for label in hierarchy.labels if label in kept]
    if extract.recipe.totals != "keep" and extract.recipe.level is None:
        warn_of_labels(ordered, log)
    groups = (
        hierarchy.groupings(ordered, log) if getattr(extract.recipe, "groups", None) is True else {}
    )
    return frame[frame["region"].isin(kept) & ~absent], groups


def _moves(frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Moves without those within a region, which the model has no use for."""
    origins, destinations = set(frame["origin"]), set(frame["destination"])
    for label in sorted(destinations - origins)[:200]:
        if meant := closest(label, sorted(origins - destinations)[:200], cutoff=0.85):
            log.warn(
                f"{label!r} is only a destination, and {meant!r} only an origin. If they are one, "
                f'put labels.destination = {{ "{label}" = "{meant}" }} in the recipe.',
                code="near-labels",
            )
    stays = frame["origin"] == frame["destination"]
    if count := frame.loc[stays, VALUE].sum():
        log.note(f"Set aside {count:,.10g} on the diagonal, who stay within their region.")
    return frame[~stays]


def finest_rows(
    frame: pd.DataFrame, extract: Extract, regions: Collection[str] = ()
) -> tuple[pd.DataFrame, Groupings]:
    """Rows that do not overlap, and the groupings that larger regions make, if asked for."""
    log, recipe, counts, groups = extract.log, extract.recipe, extract.holds == "count", Groupings()
    frame = frame.reset_index(drop=True)
    if (again := frame.duplicated(keys_of(frame)) if keys_of(frame) else frame.index > 0).any():
        labels = listing(frame.loc[again, keys_of(frame)].iloc[0]) or "the one figure"
        remedy = "If two regions share a name, take their codes with `columns`, or download codes."
        log.fail(
            f"there are two rows for {labels}. {remedy if 'region' in frame else 'Keep one.'}",
            code="repeated-rows",
        )
    for key in keys_of(frame, "year", "region"):
        parts = ~frame[key].isin([TOTAL, UNKNOWN])
        if frame.loc[parts, VALUE].isna().all() and (frame[key] == TOTAL).any():
            frame = frame[frame[key] == TOTAL].drop(columns=key)
        elif key == "age":
            frame = pd.concat(
                [without_overlaps(frame[parts], log, counts), frame[~parts]], ignore_index=True
            )
        elif key != "sex" and (wholes := _found(frame, key, extract).wholes):
            log.note(f"Set aside the {key}(s) that are sums of others: {listing(wholes, 5)}.")
            ends = ["origin", "destination"] if key in ("origin", "destination") else [key]
            frame = frame[~frame.filter(ends).isin(wholes).any(axis=1)]
    if "region" in frame:
        frame, groups = _regions(frame, extract, regions)
    frame = frame[~((frame == UNKNOWN).any(axis=1) & frame[VALUE].isna())]
    if {"origin", "destination"} <= set(frame):  # a blank diagonal is no gap in the totals
        frame = frame[(frame["origin"] != frame["destination"]) | frame[VALUE].notna()]
    policy = recipe.totals if "totals" in recipe.model_fields_set else "warn"
    frame = without_totals(
        frame.rename(columns={VALUE: extract.holds}),
        extract.holds,
        policy,
        replace(log, numbered=False),
    )
    frame = frame.rename(columns={extract.holds: VALUE})
    children = extract.table == "fertility" and counts  # births are by the child's sex
    for key in keys_of(frame, "year"):
        if key in recipe.sum_over or (children and key == "sex"):
            frame = added_up(frame, key, extract)
        elif (unknown := frame[key] == UNKNOWN).any():
            count, frame = frame.loc[unknown, VALUE].sum(), frame[~unknown]
            if count and counts:
                log.warn(f"Set aside {count:,.10g} of unknown {key} in {extract.table}.")
    return _moves(frame, log) if {"origin", "destination"} <= set(frame) else frame, groups


def without_missing(frame: pd.DataFrame, table: str, log: Log) -> pd.DataFrame:
    """The rows that have their figures."""
    if (missing := frame.filter([VALUE, EXPOSURE]).isna().any(axis=1)).any():
        first = describe(frame.loc[missing, keys_of(frame)].iloc[0].to_dict())
        meaning = (
            "a model needs those of its years" if SCHEMAS[table].complete else "they count as zero"
        )
        log.warn(
            f"{missing.sum():,} figure(s) of {table} are missing, as for {first}; {meaning}. "
            "`marks` says what a mark stands for.",
            code="gaps",
        )
    return frame[~missing]
