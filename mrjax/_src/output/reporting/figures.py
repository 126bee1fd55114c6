"""The plots that a result allows, as SVG to put in the page."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple
from xml.etree import ElementTree

import matplotlib
import matplotlib.style
import xarray as xr
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrjax._src.output.plot import ages, derivatives, events, maps, moves, paths, style
from mrjax._src.output.plot.events import changes, has_components
from mrjax._src.output.plot.values import cells_of, summary_names

HALF, _TALL, _WIDE = (5.0, 3.5), (5.0, 4.4), (9.0, 6.0)

_LOOK = {
    "svg.fonttype": "none",  # the browser sets the text, and has fonts for every script
    "font.size": 9.8,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), style.INK),
}


class Picture(NamedTuple):
    """A plot, with its title and a line on how to read it."""

    title: str
    caption: str
    svg: Markup
    wide: bool


def _inline(svg: str, label: str) -> Markup:
    """matplotlib's SVG with attributes for its styles, which the page's policy would block."""
    root = ElementTree.fromstring(svg)
    for parent in list(root.iter()):
        parent.tag = parent.tag.rpartition("}")[2]
        parent[:] = [child for child in parent if not child.tag.endswith(("}style", "}metadata"))]
        parent.text, parent.tail = parent.text if parent.tag == "text" else None, None
        looks = dict(re.findall(r"([\w-]+): *([^;]+)", parent.attrib.pop("style", "")))
        if size := re.search(r"[\d.]+px", looks.pop("font", "")):
            looks["font-size"] = size[0]
        parent.attrib = {key.rpartition("}")[2]: x for key, x in (parent.attrib | looks).items()}
        for key in ("font-family", "white-space", *["id"] * (parent.tag in ("g", "image"))):
            parent.attrib.pop(key, None)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": label}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def picture(
    caption: str, size: tuple[float, float], draw: Callable[..., Axes], *given: Any, **keys: Any
) -> Picture:
    """What `draw` puts on axes of this size, given the other arguments."""
    with matplotlib.style.context(["default", _LOOK]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(size, layout="constrained")
        ax = draw(*given, ax=figure.subplots(), **keys)
        title = ax.get_title().replace("\n", " ")
        ax.set_title("")
        text = io.StringIO()
        # The salt keeps each plot's ids apart from the others', and the same from run to run.
        with matplotlib.rc_context({"svg.hashsalt": title}):
            figure.savefig(text, format="svg", dpi=170, transparent=True)
    return Picture(title, caption, _inline(text.getvalue(), f"{title}. {caption}"), size == _WIDE)


def _renamed(result: xr.Dataset, names: Mapping[str, str]) -> xr.Dataset:
    """A result with the regions' names for their labels."""
    keys = [key for key in ("region", "origin", "destination") if key in result.coords]
    return result.assign_coords(
        {
            key: (result[key].dims, [names.get(x, x) for x in result[key].values])
            for key in keys
            if result[key].ndim
        }
    )


def overview(result: xr.Dataset, names: Mapping[str, str]) -> list[Picture]:
    """The plots of all regions together, in one scenario."""
    start, end = result["year"].values[[0, -1]]
    random = "draw" in result.dims
    path = "The line is the median, and each band holds that share of the draws. " * random
    found = [picture(f"{path}The scale need not start at zero.", HALF, paths.fan, result)]
    if "age" in cells_of(result).dims:
        caption = f"The bars are {end} and the outline is {start}. The top group is open-ended."
        found.append(picture(caption, HALF, ages.pyramid, result))
    if has_components(result):
        caption = "Bars above zero add people and those below take them away."
        if "Adjustment" in changes(result, {}):
            caption += " Adjustment is change that is no birth, death or move."
        found.append(picture(caption, HALF, events.components, result))
    if "migrants" in result and result.sizes["year"] > 1:
        caption = "People move from the region of the row to that of the column."
        size = HALF if result.sizes.get("region", 9) <= 6 else _TALL
        found.append(picture(caption, size, moves.flows, _renamed(result, names), top=8))
    for name in summary_names(result):
        if set(result[name].dims) <= {"draw", "year"}:
            caption = f"The model's summary {name}: {result[name].attrs.get('long_name')}."
            found.append(picture(caption, HALF, paths.fan, result, name))
    return found


def scenarios(whole: xr.Dataset, chosen: str) -> list[Picture]:
    """The scenarios' populations, and their differences from the chosen one."""
    random = "draw" in whole.dims
    caption = "The scenarios share their random numbers, so their differences are sharp."
    caption = caption if random else f"Each scenario's population less that of {chosen}."
    return [
        picture("The scale need not start at zero.", HALF, paths.scenarios, whole),
        picture(caption, HALF, paths.scenarios, whole, against=chosen),
    ]


def mapped(result: xr.Dataset, shapes: Any, **keys: Any) -> Picture:
    """The map of each region's change."""
    caption = "Green regions grow and brown ones shrink. The table below has each one's figures."
    caption += " Regions outside the map's frame are not shown." * (keys["extent"] is not None)
    return picture(caption, _WIDE, maps.map, result, shapes, **keys)


def sensitivities(result: xr.Dataset, names: Mapping[str, str]) -> list[Picture]:
    """A sensitivity by whole tables, and by region."""
    split = "difference" in result.attrs
    what = (
        "Each input's part of the difference" if split else "The effect of raising an input by 1%"
    )
    found = [
        picture(f"{what}, in all regions and ages.", HALF, derivatives.sensitivity, result, by=[])
    ]
    if "region" in result.dims:
        largest = picture(
            f"{what} in one region or flow: the largest.",
            HALF,
            derivatives.sensitivity,
            _renamed(result, names),
        )
        found.append(largest._replace(title="The same, by region"))
    return found
