"""`report`: check a result, gather what the page says of it, and write the page."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from markupsafe import Markup

from mrjax._src.core.dates import on_date
from mrjax._src.core.errors import InputError, warn
from mrjax._src.core.files import check_output, open_result, replacing
from mrjax._src.core.schema import DIMENSIONS
from mrjax._src.output.plot.style import printable
from mrjax._src.output.plot.values import cells_of, one, regions_of, summary_names
from mrjax._src.output.reporting import figures, headlines
from mrjax._src.output.reporting.assumptions import assumptions, levels
from mrjax._src.output.reporting.names import distinct, region_names
from mrjax._src.output.reporting.regions import finder
from mrjax._src.output.reporting.vitals import vitals

Source = xr.Dataset | str | Path


def _opened(given: Source, name: str) -> tuple[xr.Dataset, str]:
    if isinstance(given, str | Path):
        return open_result(given), str(given)
    if not isinstance(given, xr.Dataset):
        raise InputError(f"{name} is neither a result nor the path of one. Give one of those.")
    return given, name


def _other_kind(result: xr.Dataset) -> str | None:
    """Why a result is not a projection, if it is not."""
    if "summary" in result.attrs:
        return "it is a sensitivity, which --sensitivity adds to a projection's report"
    if "compared_with" in result.attrs:
        return "it holds differences between scenarios"
    cells = result.get("population", result.get("population_mean"))
    if cells is None or "year" not in cells.dims or "step" not in result.attrs:
        return "it has no population by year, or no record of its run"
    analysed = {"growth_rate", "share"} & set(result) - set(summary_names(result))
    if analysed or set(cells.dims) - {"scenario", "year", *DIMENSIONS}:
        return "it is an analysis of one"
    if "population" not in result and "draw" not in result.get("total", cells).dims:
        return "it is an ensemble without its draws"
    return None


def _check(result: xr.Dataset, source: str) -> None:
    if why := _other_kind(result):
        raise InputError(f"{source} is not a projection: {why}. Give a result of `mrjax run`.")
    steps = np.diff(result["year"])
    if not len(steps) or (steps != result.attrs["step"]).any():
        raise InputError(f"{source} lacks some steps, or has none. Report on all its years.")
    if not np.isfinite(cells_of(result)).all():
        raise InputError(f"{source} has missing populations. Report on it as it was projected.")


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _render(content: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    style, script = _asset("page.css"), _asset("charts.js") + _asset("finder.js")
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    own = {"style": Markup(style), "script": Markup(script), "policy": Markup(policy)}
    return environment.from_string(_asset("page.html")).render(content | own)


def report(
    result: Source,
    path: str | Path,
    *,
    title: str = "Population projection",
    scenario: str | None = None,
    names: Any = None,
    name_columns: Sequence[str] | None = None,
    shapes: Any = None,
    key: str | None = None,
    extent: Sequence[float] | None = None,
    sensitivity: Source | None = None,
) -> None:
    """Write one self-contained web page about a projection.

    Args:
        result: A result of `mrjax.project`, or its file.
        path: The page to write, named ``.html``.
        title: The page's heading.
        scenario: The scenario to describe, and to compare the others with; by default the first.
        names: The regions' names: a dictionary, or a table with their labels in `region` or in
            its first column.
        name_columns: The table's columns that make up a name; by default `name`, or the next.
        shapes: GeoJSON for a map, with `key` and `extent` as in `mrjax.plot.map`.
        sensitivity: A result of `mrjax.sensitivity` or `decompose`, or its file.
    """
    check_output(Path(path), ".html", ".htm")
    whole, source = _opened(result, "The result")
    _check(whole, source)
    chosen = one(whole, "scenario", scenario, 0)
    name = str(chosen["scenario"].item()) if "scenario" in chosen.coords else None
    chosen = chosen.drop_vars("scenario", errors="ignore")
    regions = regions_of(chosen)
    if not regions and (names is not None or shapes is not None):
        raise InputError(f"{source} has no regions to name or to map. Leave out names and shapes.")
    if (shapes is None and (key or extent)) or (names is None and name_columns):
        raise InputError("A key or an extent needs shapes, and name columns need names. Add them.")
    shown = region_names(regions, names, name_columns)
    unique = distinct(regions, shown)
    content: dict[str, Any] = dict.fromkeys(["map", "sensitivities", "scenarios", "finder"])
    if shapes is not None:
        content["map"] = figures.mapped(chosen, shapes, key=key, extent=extent)
    if sensitivity is not None:
        content["sensitivities"] = figures.sensitivities(_slopes(sensitivity, whole), unique)
    if name is not None and whole.sizes.get("scenario", 1) > 1:
        content["scenarios"] = figures.scenarios(whole, name), headlines.by_scenario(whole, name)
    if regions:
        content["finder"] = finder(chosen, whole, shown)
    content |= {
        "title": title,
        "scenario": name,
        "sizes": dict(whole.sizes),
        "years": whole["year"].values[[0, -1]],
        "part": _part(chosen),
        "headlines": list(headlines.headlines(chosen)),
        "pictures": figures.overview(chosen, unique),
        "by_year": headlines.by_year(chosen),
        "tables": [*headlines.breakdowns(chosen), *headlines.summaries(chosen)],
        "vitals": vitals(whole, name),
        "date": on_date(whole.attrs.get("base_date")),
        "levels": levels(chosen),
        **assumptions(whole),
    }
    with replacing(Path(path)) as draft:
        draft.write_text(_render(content), encoding="utf-8", newline="\n")


def _part(result: xr.Dataset) -> list[str]:
    """The labels that a result was narrowed to."""
    cells = cells_of(result)
    return [
        f"{d} {cells[d].item()}" for d in DIMENSIONS if d in cells.coords and d not in cells.dims
    ]


def _slopes(given: Source, result: xr.Dataset) -> xr.Dataset:
    slopes, source = _opened(given, "The sensitivity")
    if "summary" not in slopes.attrs:
        raise InputError(f"{source} is not a sensitivity. Give a result of `mrjax sensitivity`.")
    if slopes.attrs.get("input_sha256") != result.attrs.get("input_sha256"):
        warn(f"{source} was made from other input files than the projection.", code="other-inputs")
    return slopes
