"""Migration at all ages from the birthplaces of children under five (Rogers 2015, section 1.2)."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mrjax._src.core.division import ratio
from mrjax._src.core.errors import InputError, listing, warn
from mrjax._src.core.schema import Schema
from mrjax._src.core.settings.schedules import Scheduled
from mrjax._src.data.flows.estimate import Estimate
from mrjax._src.data.flows.tables import FLOWS, PAIR, Tidy, distinct, read, read_moves

CHILDREN = Schema(("count",), ("birthplace", "region", "sex"), ("birthplace", "region"))
PROFILE = Schema(("weight", "rate"), ("age", "sex"), ("age",))
EARLIER = Schema(("rate",), (*PAIR, "sex", "age"), (*PAIR, "age"))

#: The years that children under five have lived, on average.
_LIVED = 2.5

#: Rogers and Castro's standard schedule.
_STANDARD = dict(a1=0.02, alpha1=0.1, a2=0.06, alpha2=0.1, mu2=20, lambda2=0.4, c=0.003)  # noqa: C408


def _child_rates(children: Tidy) -> Tidy:
    """Annual rates by pair, from the children's moves between birth and the census."""
    born = children.sum(["birthplace", "region"]).renamed(birthplace="origin", region="destination")
    inside = born.frame["origin"].isin(born.frame["destination"]).to_numpy()
    if not inside.all():
        outside = born.frame["origin"][~inside].unique()
        warn(
            f"{children.source}: those born in {listing(outside)} are left out, since no such "
            "region is listed. They are immigrants.",
            code="left-out",
        )
    born = born.only(inside)
    moved = born.only((born.frame["origin"] != born.frame["destination"]) & (born.values > 0))
    leavers = moved.sum(["origin"]).at(moved.frame)
    share = leavers / born.sum(["origin"]).at(moved.frame)
    if (gone := share >= 1).any():
        children.fail(
            f"no child born in {moved.frame['origin'][gone].iloc[0]} still lives there, which "
            "gives no rate. List those who stayed too."
        )
    return moved.holding(-np.log1p(-share) / _LIVED * moved.values / leavers, "rate")


def _under_five(by_age: Tidy) -> float:
    """A schedule's mean over the years that those now under five have lived at each age."""
    means = by_age.sum(["age"]).frame.sort_values("age")
    ages = means["age"].to_numpy()
    lived = -np.diff((5 - np.minimum(np.append(ages, 5), 5)) ** 2) / 25
    level = lived @ means[by_age.value].to_numpy() / max(len(distinct([by_age], "sex")), 1)
    if not len(ages) or ages[0] != 0 or level == 0:
        by_age.fail("there are no moves under age 5 to scale the other ages by. Add them.")
    return float(level)


def _schedule(profile: Any, ages: Iterable[int | str] | None) -> Tidy:
    if profile is not None and not isinstance(profile, Scheduled):
        return read("profile", profile, PROFILE)
    from mrjax._src.data.schedules.schedule import Schedule

    if ages is None:
        raise InputError(
            "A model schedule has no ages of its own. Give `ages`, as range(0, 90, 5)."
        )
    curve: Any = profile or Schedule("rogers-castro", None, **_STANDARD)  # type: ignore[arg-type]
    source = "the given schedule" if profile else "the standard Rogers-Castro schedule"
    return read(source, curve.rates(ages).rename("weight"), PROFILE)


def _ratios(profile: Any, ages: Any, earlier: Any, earlier_children: Any) -> Tidy:
    """Each age's rate over the children's."""
    if earlier is None and earlier_children is not None:
        raise InputError("`earlier_children` goes with the rates of that period. Add `earlier`.")
    if earlier is None:
        shape = _schedule(profile, ages)
    elif profile is not None:
        raise InputError("The ages come from `profile` or from `earlier`. Keep one of the two.")
    else:
        rates = read_moves("earlier", read("earlier", earlier, EARLIER))
        shape = rates.sum(rates.layers)
    if earlier_children is None:
        return shape.holding(shape.values / _under_five(shape), "weight")
    then = _child_rates(read("earlier_children", earlier_children, CHILDREN))
    if set(distinct([then], "origin")) != set(distinct([rates], "origin")):
        then.fail(f"its movers' origins are not those of {rates.source}. Give both for the same.")
    return shape.holding(ratio(shape.values, then.values.sum()), "weight")


def from_birthplaces(
    children: Any,
    *,
    ages: Iterable[int | str] | None = None,
    profile: Any = None,
    earlier: Any = None,
    earlier_children: Any = None,
) -> Estimate:
    """Estimate rates of `migration` at all ages from where children under five were born.

    A child who lives outside its region of birth is taken to have moved once, in 2.5 years. Each
    pair's rate at any other age is the children's times a ratio that all pairs share.

    Args:
        children: A `count` of those aged 0-4 by `birthplace` and `region`, with the stayers.
        ages: The age groups at which to read a model schedule, from 0.
        profile: The shape of the rates by `age`, and by `sex` if known, as a table or a
            `Schedule`. The default is the standard Rogers-Castro schedule.
        earlier: In place of a profile, rates by pair and age of an earlier period. Each age's
            ratio is the slope, through the origin, of its rates on the children's.
        earlier_children: The `children` of that period. Without it, the rates under five in
            `earlier` stand for theirs.
    """
    counted = read("children", children, CHILDREN)
    rates, ratios = _child_rates(counted), _ratios(profile, ages, earlier, earlier_children)
    cells = rates.crossed({key: distinct([ratios], key) for key in ratios.keys})
    flows = cells.holding(cells.values * ratios.at(cells.frame)).frame
    method = (
        f"Rates came from the birthplaces in {counted.source}, assuming that each child moved at "
        f"most once in {_LIVED} years, and that every pair has the ages of {ratios.source}."
    )
    order = [key for key in FLOWS.keys if key in flows]
    return Estimate(
        {"migration": flows[[*order, "rate"]]},
        method,
        child_rates=rates.frame.reset_index(drop=True),
        age_ratios=ratios.frame.rename(columns={"weight": "ratio"}),
    )
