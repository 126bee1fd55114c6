"""Check an extract's totals against their parts, and keep the parts."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mrjax._src.core.errors import listing, suggest
from mrjax._src.core.labels import is_total
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.data.importing import ages
from mrjax._src.data.importing.extract import (
    TOTAL,
    UNKNOWN,
    VALUE,
    Extract,
    Request,
    keys_of,
    summed,
    sums,
)
from mrjax._src.data.tables.totals import without_totals


def selected(extract: Extract, request: Request) -> pd.DataFrame:
    """The rows that `select` picks, under the names that `columns` gives."""
    frame = extract.frame
    for name, label in request.select.items():
        if name in keys_of(frame):
            labels = frame[name].astype(str)
            if not (labels == label).any():
                extract.log.fail(f"no {name} is {label!r}. {suggest(label, labels.unique())}")
            frame = frame[labels == label]
            frame = frame if name in SCHEMAS[extract.table].keys else frame.drop(columns=name)
    return frame


def _regions(frame: pd.DataFrame, extract: Extract) -> pd.DataFrame:
    """The regions of one level; by default those with none inside them."""
    log, valued = extract.log, frame.dropna(subset=VALUE)
    present = set(valued.loc[~(valued == UNKNOWN).any(axis=1), "region"])
    around = {r: [p for p in extract.parents.get(r, ()) if p in present] for r in present}
    nearest = {region: parents[0] for region, parents in around.items() if parents}
    if nearest and extract.holds == "count":
        inner = valued.assign(region=valued["region"].map(nearest)).dropna(subset="region")
        log.compare(
            f"larger regions against their parts in {extract.table}", *map(sums, (valued, inner))
        )
    larger = set(nearest.values())
    kept = present - larger if extract.level is None else present & set(extract.level)
    if others := sorted(present - kept):
        log.note(f"Set aside {len(others):,} region(s) of other levels: {listing(others, 5)}.")
    if empty := sorted(set(frame["region"]) - present):
        log.note(f"Set aside {len(empty):,} region(s) without figures: {listing(empty, 5)}.")
    frame = frame[frame["region"].isin(kept)]
    figures = frame[VALUE].mask((frame == UNKNOWN).any(axis=1))
    keys = [frame[key] for key in ("year", "region") if key in frame]
    absent = figures.groupby(keys).transform("count") == 0
    if lapsed := sorted(set(frame.loc[absent, "region"])):
        log.note(f"{len(lapsed):,} region(s) have no figures in some years: {listing(lapsed, 5)}.")
    return frame[~absent]


def _foreign(
    frame: pd.DataFrame, key: str, extract: Extract, sum_over: Sequence[str]
) -> pd.DataFrame:
    """Without a column that the table cannot have."""
    labels, log = frame[key].drop_duplicates(), extract.log
    if len(labels) == 1:
        return frame.drop(columns=key)
    if len(totals := labels[[is_total(str(label), key) for label in labels]]) == 1:
        log.note(f"Of {key}, only {totals.iloc[0]!r} is used.")
        return frame[frame[key] == totals.iloc[0]].drop(columns=key)
    if key not in sum_over or extract.holds != "count":
        log.fail(
            f"{key!r} has the labels {listing(map(repr, labels), 5)}. Choose one with --select "
            f"'{key}={labels.iloc[0]}', add up counts with --sum-over '{key}', or keep it with "
            f"--column 'status={key}'."
        )
    log.note(f"Added up over {key}.")
    return summed(frame, key)


def finest_rows(frame: pd.DataFrame, extract: Extract, request: Request) -> pd.DataFrame:
    """Rows that do not overlap, with only the table's own columns."""
    log, allowed = extract.log, SCHEMAS[extract.table].keys
    for key in [key for key in keys_of(frame) if key not in allowed]:
        frame = _foreign(frame, key, extract, request.sum_over)
    if keys_of(frame) and (again := frame.duplicated(keys_of(frame))).any():
        labels = listing(frame.loc[again, keys_of(frame)].iloc[0])
        log.fail(f"there are two rows for {labels}. Keep one.")
    counts = extract.holds == "count"
    children = extract.table == "fertility" and counts  # by the child's sex
    for key in keys_of(frame, "year", "region"):
        parts = ~frame[key].isin([TOTAL, UNKNOWN])
        if frame.loc[parts, VALUE].isna().all():
            frame = frame[frame[key] == TOTAL].drop(columns=key)
        elif key == "age":
            frame = pd.concat([ages.without_overlaps(frame[parts], log, counts), frame[~parts]])
    frame = _regions(frame, extract) if "region" in frame else frame
    named = frame[~((frame == UNKNOWN).any(axis=1) & frame[VALUE].isna())].rename(
        columns={VALUE: extract.holds}
    )
    frame = without_totals(named, extract.holds, "warn", replace(log, table=extract.table))
    frame = frame.rename(columns={extract.holds: VALUE})
    for key in keys_of(frame, "year"):
        if key in request.sum_over or (children and key == "sex"):
            if extract.holds != "count":
                log.fail(f"a {extract.holds} cannot be added up. Leave out --sum-over.")
            frame = summed(frame, key)
            log.note(f"Added up {extract.table} over {key}.")
        elif (unknown := frame[key] == UNKNOWN).any():
            count, frame = frame.loc[unknown, VALUE].sum(), frame[~unknown]
            if count and counts:
                log.warn(f"Set aside {count:,.10g} of unknown {key} in {extract.table}.")
    return frame
