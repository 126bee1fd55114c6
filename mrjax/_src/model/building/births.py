"""Who is born to whom: the sexes' shares, and the child's birthplace and status."""

import re
from typing import Any

import numpy as np

from mrjax._src.core.errors import InputError
from mrjax._src.data.events import Inputs, count_factors, rate_factors, ratio
from mrjax._src.data.grids import Grid, product
from mrjax._src.data.population import ABROAD, home_birthplaces
from mrjax._src.data.tables.table import Table

_NATIVE = re.compile(r"natives?([ _-]?born)?", re.IGNORECASE)
_FOREIGN = re.compile(rf"foreign([ _-]?born)?|{ABROAD}", re.IGNORECASE)


def _only_match(pattern: re.Pattern[str], inputs: Inputs) -> str | None:
    matches = [label for label in inputs.space.labels["birthplace"] if pattern.fullmatch(label)]
    return matches[0] if len(matches) == 1 else None


def fertility(table: Table, inputs: Inputs) -> Any:
    """The table `fertility`."""
    if "sex" in table.keys and (men := (table.frame["sex"] == "male") & (table.values > 0)).any():
        table.fail("fertility is births of both sexes per woman. Remove the sex column.", men)
    return product(rate_factors(table, inputs))


def sex_shares(inputs: Inputs) -> Any:
    """The share of births that each of the model's sexes takes."""
    space, table = inputs.space, inputs.tables.get("sex_ratio")
    if "sex" not in space:
        if table:
            table.fail("the population has no sex. Remove this table.")
        return None
    if "female" not in space.labels["sex"]:
        inputs.tables["population"].fail("there are no women to bear children. Add them.")
    boys, years = (
        inputs.grid(table) if table else inputs.constant(inputs.settings.sex_ratio_at_birth)
    )
    shares = np.concatenate([np.ones_like(boys), boys], 1) / (1 + boys)
    return Grid(shares[:, : space.size("sex")], years).timeline()


def birthplace_by_region(inputs: Inputs) -> np.ndarray:
    """The birthplace that each region gives, as (birthplace, region); zero where unknown."""
    space = inputs.space
    if "birthplace" not in space:
        return np.ones((1, 1))
    homes, places = home_birthplaces(space, inputs.settings), space.labels["birthplace"]
    if inputs.settings.birthplace.newborns is not None:
        for home in set(homes):
            space.index("birthplace", home, "birthplace.newborns")
    else:
        native = _only_match(_NATIVE, inputs)
        homes = [home if home in places else native for home in homes]
    return (space.coordinate("birthplace")[:, None] == np.array(homes, object)).astype(float)


def _listed_children(table: Table, born: np.ndarray, same: np.ndarray, inputs: Inputs) -> Grid:
    if not {"to_birthplace", "to_status"} & set(table.keys):
        table.fail("it does not say what the child is. Add a column to_status or to_birthplace.")
    axes = ("birthplace", "status", "to_birthplace", "to_status", "region")
    weights, years = inputs.grid(table, axes=axes)
    sums = weights.sum((3, 4), keepdims=True)
    if table.value == "probability":
        inputs.refuse(
            table,
            ((sums > 0) & (abs(sums - 1) > 1e-6))[:, None, None, :, :, 0, 0],
            years,
            "these mothers' children do not add up to a probability of 1. List every kind of "
            "child, or name the column weight to have them scaled.",
        )
    shares = ratio(weights, sums)
    shares = shares * (1 if "to_birthplace" in table.keys else born)
    shares = shares * (1 if "to_status" in table.keys else same)
    return Grid(np.where(sums > 0, shares, born * same), years)


def newborns(inputs: Inputs) -> Any:
    """The child's birthplace and status given the mother's, unless they are simply hers."""
    space, table = inputs.space, inputs.tables.get("newborns")
    if table is None and "birthplace" not in space:
        return None
    born = birthplace_by_region(inputs)[None, None, None, :, None, :]
    same = np.eye(space.size("status"))[None, None, :, None, :, None]
    children = Grid(born * same, np.array([inputs.settings.start]))
    if table is not None:
        children = _listed_children(table, born, same, inputs)
    if (lost := children.values.sum((3, 4)) < 0.5).any():
        region = np.argwhere(lost)[0, -1]
        where = f" in {space.labels['region'][region]}" if "region" in space else ""
        raise InputError(
            f"{inputs.tables['population'].source}: no birthplace is named for those born{where}. "
            'Set it in model.toml, as in [birthplace] newborns = "native".'
        )
    return children.timeline()


def arrivals(table: Table, inputs: Inputs) -> Any:
    """The table `immigration` or `entrants`. Immigrants of no stated birthplace are foreign."""
    space, profile = inputs.space, inputs.tables.get(f"{table.name}_profile")
    if table.name == "entrants":
        return product(count_factors(table, inputs, ["age"]))
    if "birthplace" not in inputs.lacking(table) or (profile and "birthplace" in profile.keys):
        return product(count_factors(table, inputs))
    label = inputs.settings.birthplace.immigrants or _only_match(_FOREIGN, inputs)
    if label is None:
        table.fail(
            "the immigrants have no birthplace. Add that column, or name one in model.toml, "
            'as in [birthplace] immigrants = "foreign".'
        )
    foreign = np.zeros((1, 1, 1, space.size("birthplace"), 1, 1))
    foreign[0, 0, 0, space.index("birthplace", label, "birthplace.immigrants")] = 1
    factors = count_factors(table, inputs, ["birthplace"])
    return product([*factors, Grid(foreign, factors[0].years[:1])])
