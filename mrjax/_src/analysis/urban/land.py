"""Rural land that turns urban, as towns are founded and cities spread (Sheppard 1983, §4)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

from mrjax._src.analysis.urban import arguments as given
from mrjax._src.analysis.urban.arguments import Values
from mrjax._src.core.arguments import check_choice
from mrjax._src.core.division import ratio, ratio_or_nan
from mrjax._src.core.errors import InputError, listing, warn

Form = Literal["casetti", "newling"]

_PARAMETERS = ("centre", "growth", "gradient", "flattening")


@dataclass(frozen=True)
class DensitySurface:
    """Density that falls with the distance from a city's centre, `t` years after `year`.

    It is ``centre * exp(growth * t - slope * distance)``. The slope is ``gradient - flattening *
    t`` in Casetti's form and ``gradient * exp(-flattening * t)`` in Newling's. Several cities run
    along a dimension `city`.
    """

    centre: Values
    growth: Values
    gradient: Values
    flattening: Values
    year: int
    form: Form = "casetti"

    def _profile(self, year: Any) -> tuple[Any, Any]:
        """The log of the central density, and the slope."""
        named = {name: given.array(getattr(self, name), name, "city") for name in _PARAMETERS}
        centre, growth, gradient, flattening = given.timeless(**named)
        given.positive(centre=centre)
        time, peak = given.array(year, "year", "year") - self.year, np.log(centre)
        check_choice("form", self.form, "casetti", "newling")
        if self.form == "newling":
            return peak + growth * time, gradient * np.exp(-flattening * time)
        return peak + growth * time, gradient - flattening * time

    def density(self, distance: Any, year: Any) -> xr.DataArray:
        """People per unit of area."""
        peak, slope = self._profile(year)
        return xr.ufuncs.exp(peak - slope * given.array(distance, "distance", "distance"))

    def radius(self, density: Values, year: Any) -> xr.DataArray:
        """The distance within which a city is at least this dense; zero if it nowhere is."""
        peak, slope = self._profile(year)
        peak, density = given.aligned(cities=peak, critical_density=density)
        given.positive(critical_density=density)
        given.refuse(
            slope <= 0,
            "The density surface",
            "density no longer falls with distance, so the city has no edge. Stop at an earlier "
            'year, or fit the form "newling".',
        )
        return ((peak - np.log(density)) / slope).clip(min=0)


def _fit_city(rows: pd.DataFrame, year: int, form: str, name: str) -> np.ndarray:
    time, distance = rows["year"].to_numpy() - year, rows["distance"].to_numpy()
    logs = np.log(rows["density"].to_numpy())
    design = np.stack([np.ones_like(logs), time, -distance, time * distance], 1)
    found, _, rank, _ = np.linalg.lstsq(design, logs, rcond=None)
    if rank < len(_PARAMETERS):
        raise InputError(f"{name}: a surface needs two distances in each of two years. Add them.")
    if found[2] <= 0:
        raise InputError(f"{name}: density does not fall with distance in {year}. Check the data.")
    if form == "newling":

        def errors(x: np.ndarray) -> np.ndarray:
            return x[0] + x[1] * time - x[2] * np.exp(-x[3] * time) * distance - logs

        fit = least_squares(errors, [*found[:3], 0], method="lm", xtol=1e-14, ftol=1e-14)
        if not fit.success:
            raise InputError(f'{name}: the fit does not converge. Use the form "casetti".')
        found = fit.x
    return np.array([np.exp(found[0]), *found[1:]])


def fit_density(observed: pd.DataFrame, form: Form = "casetti") -> DensitySurface:
    """Fit a surface to each city by least squares on the log of density.

    `observed` has the columns `year`, `distance` and `density`, and `city` if there are several.
    """
    check_choice("form", form, "casetti", "newling")
    columns = ["year", "distance", "density"]
    if not isinstance(observed, pd.DataFrame) or set(observed) - {"city"} != set(columns):
        raise InputError(f"observed must be a data frame of {listing(columns)}, and maybe city.")
    if observed.empty or ("city" in observed and observed["city"].isna().any()):
        raise InputError("observed has no rows, or a row without its city. Fill it in.")
    rows = observed.set_axis(pd.RangeIndex(1, len(observed) + 1, name="row"))
    numbers = {name: given.array(rows[name], name) for name in columns}
    given.positive(density=numbers["density"])
    given.not_negative(distance=numbers["distance"])
    rows = rows.assign(**{name: values.values for name, values in numbers.items()})
    year = int(rows["year"].max())
    if "city" not in rows:
        found = list(_fit_city(rows, year, form, "observed"))
    else:
        cities = rows.groupby("city", sort=False, observed=True)
        fits = {city: _fit_city(own, year, form, f"observed, city {city}") for city, own in cities}
        found = [xr.DataArray(x, {"city": list(fits)}) for x in np.transpose(list(fits.values()))]
    return DensitySurface(**dict(zip(_PARAMETERS, found, strict=True)), year=year, form=form)


@dataclass(frozen=True)
class LandChange:
    """What turns rural land urban. Distances, areas and densities share one unit of length.

    Attributes:
        rural_area: The rural land at the start: in all, or of each `region`.
        new_towns: Towns founded a year, per unit of rural area.
        town_area: The mean area of a new town.
        cities: The density around the cities that exist.
        critical_density: The density from which land counts as urban.
        radius: Each city's radius at the start; by default where its surface has that density.
        distances: From each `city` to each `region`, to find the regions that cities swallow.
    """

    rural_area: Values
    new_towns: Values = 0.0
    town_area: Values = 0.0
    cities: DensitySurface | None = None
    critical_density: Values = None
    radius: Values = None
    distances: Values = None

    def _areas(self) -> xr.DataArray:
        (areas,) = given.timeless(rural_area=given.array(self.rural_area, "rural_area", "region"))
        given.not_negative(rural_area=areas)
        given.positive(rural_area=_over(areas, "region"))
        return areas

    def _founded(self, years: xr.DataArray) -> xr.DataArray:
        """The area that new towns have taken by each year."""
        towns = {"new_towns": self.new_towns, "town_area": self.town_area}
        area, births, size = given.timeless(rural_area=_over(self._areas(), "region"), **towns)
        given.not_negative(new_towns=births, town_area=size)
        if (births > 0).any() and not (size > 0).any():
            raise InputError("There are new towns, but their town_area is zero. Give it.")
        problem = "a year's towns would cover all rural land. Count them per unit of rural area."
        given.refuse(births * size >= 1, "new_towns", problem)
        return area * (1 - (1 - births * size) ** (years - int(years[0])))

    def _radii(self, years: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
        """Each city's radius at the start, and the most that it has reached by each year."""
        if self.cities is None or self.critical_density is None:
            raise InputError("The spread of cities needs both cities and critical_density.")
        radii = self.cities.radius(self.critical_density, years).transpose("year", ...)
        first = radii.isel(year=0, drop=True) if self.radius is None else self.radius
        radii, first = given.aligned(cities=radii, radius=given.array(first, "radius", "city"))
        given.not_negative(radius=first)
        widest = radii.copy(data=np.maximum.accumulate(radii.values))
        return first, xr.where(widest > first, widest, first)

    def _spreads(self) -> bool:
        keys = self.cities, self.critical_density, self.radius, self.distances
        return any(key is not None for key in keys)

    def share(self, *, start: int, until: int) -> xr.DataArray:
        """The share of the land that was rural in `start` that is urban by each year."""
        years = given.years(start, until)
        taken = self._founded(years)
        if self._spreads():
            first, radii = self._radii(years)
            rings = np.pi * _over(radii**2 - first**2, "city")
            taken, rings = given.aligned(new_towns=taken, cities=rings)
            taken = taken + rings
        taken, area = given.aligned(cities=taken, rural_area=_over(self._areas(), "region"))
        return _checked(taken / area)

    def share_by_region(self, rural: xr.DataArray, *, start: int, until: int) -> xr.DataArray:
        """The same by region: all of one that a city reaches, and new towns' share of the rest.

        `rural` marks the regions that have rural people.
        """
        years, areas = given.years(start, until), self._areas()
        if "region" in areas.dims:
            marks, areas = given.aligned(population=rural, rural_area=areas)
            problem = "the region is wholly urban, and has no rural land. Give it 0."
            given.refuse((marks == 0) & (areas > 0), "rural_area", problem)
        if not self._spreads():
            return self.share(start=start, until=until)
        if self.distances is None or "region" not in areas.dims:
            warn(
                "Without `distances` and a `rural_area` by region, no region can be placed inside "
                "a city: every rural region loses the same share.",
                code="no-distances",
            )
            return self.share(start=start, until=until)
        distances = given.array(self.distances, "distances", "region")
        areas, distances, radii = given.aligned(
            rural_area=areas, distances=distances, cities=self._radii(years)[1]
        )
        if "region" not in distances.dims or ("city" in radii.dims) != ("city" in distances.dims):
            raise InputError("distances must run from each city to each region. Give them all.")
        given.not_negative(distances=distances)
        reached = _over((distances <= radii) & (radii > 0), "city") > 0
        left = areas.where(~reached, 0).sum("region")
        founded = ratio_or_nan(self._founded(years), left).fillna(0)
        return xr.where(reached, 1.0, _checked(founded))

    def table(
        self,
        *,
        start: int,
        until: int,
        step: int = 1,
        origin: str = "rural",
        destination: str = "urban",
    ) -> pd.DataFrame:
        """Each step's `probability` of reclassification, for a model's `[reclassification]`."""
        years = given.years(start, until, step)
        share = self.share(start=start, until=until).sel(year=years)
        if share.ndim > 1:
            others = listing(d for d in share.dims if d != "year")
            raise InputError(f"A model takes one table, but these vary by {others}. Select one.")
        left = np.append(1, 1 - share.values[1:])
        chances = ratio(left[:-1] - left[1:], left[:-1])
        ends = {"origin": origin, "destination": destination}
        return pd.DataFrame({"year": years.values[:-1], **ends, "probability": chances})


def _over(values: xr.DataArray, dimension: str) -> xr.DataArray:
    return values.sum(dimension) if dimension in values.dims else values


def _checked(share: xr.DataArray) -> xr.DataArray:
    problem = "towns and cities take more land than is rural. Check the units, or stop earlier."
    given.refuse(share > 1, "rural_area", problem)
    return share.transpose("year", ...).rename("reclassified")
