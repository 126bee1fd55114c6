"""Keyfitz's model: cities that grow by natural increase and by net migration from the country."""

import numpy as np
import xarray as xr

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Path, Values, Yearly
from mrjax._src.analysis.urban.curves import Between

#: Points of Gauss's rule in each year. It is then exact to rounding at any rates that people have.
_POINTS = 6


def _arrivals(migration: Yearly, rural: Yearly, urban: Yearly) -> xr.DataArray:
    """Migrants so far, per rural person at the start, each discounted at the urban increase."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS)

    def flow(part: float) -> xr.DataArray:
        exponent = rural.integral(part) - migration.integral(part) - urban.integral(part)
        return migration.at(part) * np.exp(exponent)

    terms = [weight / 2 * flow((x + 1) / 2) for x, weight in zip(points, weights, strict=True)]
    return given.before(sum(terms[1:], terms[0]))


def keyfitz(
    urban: Values,
    rural: Values,
    increase: Path,
    migration: Path,
    *,
    start: int,
    until: int,
    urban_increase: Path = None,
    between: Between = "linear",
) -> xr.Dataset:
    """Project an urban and a rural population in continuous time, with net migration between.

    Args:
        urban: The urban population in `start`; it may be zero.
        rural: The rural population.
        increase: The annual rate of natural increase.
        migration: Net moves to the cities per rural person and year.
        start: The first year.
        until: The last year.
        urban_increase: The cities' own natural increase, which leaves `increase` the country's.
        between: How rates that are given by year run between those years, as in `exponential`.

    Returns:
        `urban`, `rural`, `total` and `urban_share` by year; the rate of `urban_growth`; and
        `migration_ratio`, the cities' net migrants over their natural increase.
    """
    urban, rural = given.timeless(urban=urban, rural=rural)
    named = {"increase": increase, "migration": migration}
    named["urban_increase"] = increase if urban_increase is None else urban_increase
    named = {name: given.by_year(path, name) for name, path in named.items()}
    urban, rural, *paths = given.aligned(urban=urban, rural=rural, **named)
    given.not_negative(urban=urban, rural=rural)
    given.annual(**named)
    country, moving, city = (Yearly.of(path, given.years(start, until), between) for path in paths)
    urban = np.exp(city.integral()) * (urban + rural * _arrivals(moving, country, city))
    rural = rural * np.exp(country.integral() - moving.integral())
    given.refuse(urban < 0, "migration", "net moves to the country empty the cities. Raise it.")
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = moving.level * rural / urban
        sources = {"urban_growth": city.level + gain, "migration_ratio": gain / city.level}
    return given.split(urban, rural, **sources)


def crossover(
    increase: Values, migration: Values, urban_share: Values = 0, *, urban_increase: Values = None
) -> xr.Dataset:
    """When natural increase overtakes migration as the source of urban growth, at fixed rates.

    Returns:
        The `years` from the moment at which `urban_share` is urban: negative if it has passed,
        and infinite if it never comes. Also the `urban_share` and `urban_growth` at the crossover.
    """
    own = "increase" if urban_increase is None else "urban_increase"
    city = increase if urban_increase is None else urban_increase
    increase, migration, share, city = given.timeless(
        increase=increase, migration=migration, urban_share=urban_share, urban_increase=city
    )
    given.annual(increase=increase, migration=migration, urban_increase=city)
    given.positive(**{"migration": migration, own: city})
    given.proportion(urban_share=share)
    given.refuse(share == 1, "urban_share", "nobody is left to move. Give a share below 1.")
    # The ratio of urban to rural people changes at migration + pace * ratio.
    now, pace = share / (1 - share), city - increase + migration
    with np.errstate(divide="ignore", invalid="ignore"):
        steady = (migration / city - now) / (migration + pace * now)
        years = (np.log1p(pace * steady) / pace).where(pace != 0, steady)
    years = years.where(np.isfinite(years), np.inf)
    then = {"urban_share": migration / (city + migration), "urban_growth": 2 * city}
    return xr.Dataset({"years": years} | {k: x.where(years < np.inf) for k, x in then.items()})
