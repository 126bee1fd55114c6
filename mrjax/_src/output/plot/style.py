"""What the plots look like, and how labels are kept as plain text."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, RED, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, YELLOW = "#e69f00", "#56b4e9", "#f0e442"
INK, GREY, FAINT = "#1c2733", "#8a949e", "#e3e7eb"

#: A colour and a dash for each line that a legend can tell apart, even in black and white.
LINES: list[dict[str, Any]] = [
    {"color": colour, "linestyle": dash}
    for colour, dash in zip(
        (BLUE, RED, GREEN, PINK, ORANGE, SKY, INK, GREY), ["-", "--", "-.", ":"] * 2, strict=True
    )
]

#: Text properties under which ``$`` and ``\`` mean themselves.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}

#: Characters that break a line or an SVG file, or turn the text after them around.
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")

#: The characters that fit across a legend.
_ACROSS = 60


def printable(label: object) -> str:
    """A label on one line, without control characters."""
    return _CONTROLS.sub(" ", str(label))


def shortened(label: object, most: int) -> str:
    """A label with its middle left out if it is long."""
    text = printable(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def compact(value: float, digits: int = 9) -> str:
    """A number like ``950``, ``25k``, ``1.2M`` or ``8bn``."""
    sign, value = "\u2212" * bool(value < 0), float(f"{abs(value):.{digits}g}")
    for least, unit, name in (1e9, 1e9, "bn"), (1e6, 1e6, "M"), (1e4, 1e3, "k"):
        if value >= least:
            return f"{sign}{value / unit:,.9g}{name}"
    return f"{sign}{value:,.9g}"


def axes(ax: Axes | None, title: str, grid: str = "y", height: float = 4.2, **labels: str) -> Axes:
    """The given axes or those of a new figure, with a title, a light frame and any `ylabel`."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
    ax.set_title(textwrap.fill(shortened(title, 180), 64), fontsize="medium", **PLAIN)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.spines["bottom"].set_color(GREY)
    ax.tick_params(length=0, pad=5)
    ax.set(axisbelow=True, **labels)
    if grid:
        getattr(ax, f"{grid}axis").grid(True, color=FAINT)
    return ax


def numbers(axis: Any, form: Any = compact) -> None:
    """Label an axis with a few round numbers, and no offset or exponent in its corner."""
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: form(value)))


def by_year(ax: Axes) -> None:
    """Finish a plot over years. Rounding errors are not magnified into a trend."""
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10], integer=True))
    ax.xaxis.set_major_formatter("{x:.0f}")
    ax.margins(x=0.02)
    numbers(ax.yaxis)
    low, high = ax.get_ylim()
    if high - low < 1e-5 * abs(high):
        ax.set_ylim(*np.sort([0.99 * high, 1.01 * high]))


def legend(ax: Axes, entries: Sequence[tuple[Any, object]]) -> None:
    """A legend of artists and their labels, under the axes."""
    labels = [textwrap.fill(shortened(label, 160), _ACROSS) for _, label in entries]
    columns = max(_ACROSS // (max(map(len, labels)) + 6), 1)
    columns = len(labels) if sum(len(label) + 6 for label in labels) <= _ACROSS else columns
    columns = -(-len(labels) // -(-len(labels) // columns))  # rows of equal length
    drop = 34 if ax.get_xlabel() else 18
    figure: Any = ax.figure
    made = ax.legend(
        [artist for artist, _ in entries],
        ["x"] * len(entries),  # matplotlib would leave out a label that starts with an underscore
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure.figure, y=-drop, units="points"),
        ncols=columns,
        frameon=False,
        fontsize="small",
        columnspacing=1.4,
    )
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN)
