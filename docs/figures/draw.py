"""Draw the manual's SVG figures beside this file: python docs/figures/draw.py [NAME ...].

The data are those of `india-1970`, and of the made-up model that `mrjax init` writes.
"""

import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import Polygon, Rectangle

import mrjax
from mrjax import plot

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"
STYLE = {
    "svg.fonttype": "none",  # text stays text, which keeps the files small
    "svg.hashsalt": "mrjax",  # the same figure gives the same file
}


def _panels(count=1, height=3.3):
    return plt.subplots(1, count, figsize=(8, height), layout="constrained")


def _starter(**settings):
    with tempfile.TemporaryDirectory() as folder:
        mrjax.init(folder)
        return mrjax.load(folder, **settings)


def lexis():
    """One five-year step of a model whose open group is 20+."""
    figure, ax = _panels(height=5.2)
    cohorts = [
        (GREEN, [(0, 0), (5, 0), (5, 5)], "Newborn cohort", "births, at the rates of 0-4", 0),
        (BLUE, [(0, 5), (5, 10), (5, 15), (0, 10)], "A middle cohort",
         "those aged 5-9, at the rates of 5-9 and 10-14", 10),
        (ORANGE, [(0, 15), (5, 20), (5, 27), (0, 27)], "Open group: two cohorts",
         "those aged 15-19, at the rates of 15-19 and 20+,\n"
         "and those aged 20+, at the rates of 20+", 20),
    ]  # fmt: skip
    for colour, corners, name, who, age in cohorts:
        ax.add_patch(Polygon(corners, facecolor=colour, alpha=0.25, linewidth=0))
        top = max(y for _, y in corners)
        ax.plot([5, 5], [age, top], color=colour, linewidth=5, solid_capstyle="butt")
        ax.text(5.4, top - 1.4, name, color=colour, fontweight="bold", fontsize=11)
        text = f"{who}\nEvents are counted at year = 2020, age = {age}"
        ax.text(5.4, top - 1.9, text, va="top", linespacing=1.4)
    for colour, ends in [(BLUE, [5, 10]), (ORANGE, [15, 27])]:
        ax.plot([0, 0], ends, color=colour, linewidth=5, solid_capstyle="butt")
    ax.plot([0, 5], [0, 0], color=GREEN, linewidth=5, solid_capstyle="butt")
    for age in range(0, 25, 5):
        ax.plot([0, 5], [age, age], color=GREY, linewidth=0.8, linestyle=":")
        ax.plot([0, 5], [age, age + 5], color=GREY, linewidth=0.8)
    for colour, start, end in [
        (GREEN, (2.5, 0), (5, 2.5)),
        (BLUE, (0, 7.5), (5, 12.5)),
        (ORANGE, (0, 17.5), (5, 22.5)),
        (ORANGE, (0, 21.5), (5, 26.5)),
    ]:
        ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.5})
    for year in (0, 5):
        ax.plot([year, year], [0, 27], color=GREY, linewidth=0.8, zorder=1)
    ax.set(xlim=(-0.1, 12), ylim=(-0.3, 27), ylabel="Age group")
    ax.set_xticks([0, 2.5, 5], ["2020", "one step", "2025"])
    ax.set_yticks([2.5, 7.5, 12.5, 17.5, 23.5], ["0-4", "5-9", "10-14", "15-19", "20+"])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return figure


def layers():
    """The packages of mrjax/_src, each above those that it may import."""
    figure, ax = _panels(height=3.4)
    rows = [
        ("core", "settings, labels, errors, memory", GREY),
        ("data", "files to checked tables", BLUE),
        ("model", "tables to rates", BLUE),
        ("run", "rates to a result", BLUE),
        ("analysis", "a model or a result to measures", BLUE),
        ("output", "a result to tables, plots and a page", BLUE),
        ("cli", "commands", BLUE),
    ]
    for level, (name, job, colour) in enumerate(rows):
        ax.add_patch(Rectangle((1, level), 6.4, 0.86, facecolor=colour, alpha=0.18))
        ax.text(1.2, level + 0.43, name, va="center", fontweight="bold", fontsize=11)
        ax.text(2.7, level + 0.43, job, va="center")
    ax.add_patch(Rectangle((8.1, 0), 2.2, 6.86, facecolor=ORANGE, alpha=0.18))
    ax.text(9.2, 3.8, "mrjax_kernels", ha="center", fontweight="bold", fontsize=11)
    ax.text(9.2, 3.5, "arrays in,\narrays out", ha="center", va="top")
    arrow = {"arrowstyle": "-|>", "color": GREY, "lw": 1.5}
    ax.annotate("", (0.7, 0), (0.7, 6.86), arrowprops=arrow)
    for level in range(1, 6):
        ax.annotate("", (8.1, level + 0.43), (7.4, level + 0.43), arrowprops=arrow)
    ax.text(0.4, 3.43, "imports", rotation=90, ha="center", va="center", color=GREY)
    ax.set(xlim=(0.1, 10.4), ylim=(0, 6.9))
    ax.axis("off")
    return figure


def scenarios():
    """The tutorial's two scenarios."""
    changes = {
        "fewer_births": {"fertility": {"total_fertility": {2025: "current", 2040: 1.3}}},
        "hills_keep_people": {"migration": {"scale": 0.5, "origin": "Hills"}},
    }
    result = mrjax.project(_starter(scenarios=changes))
    figure, ax = _panels()
    plot.scenarios(result, region="Hills", ax=ax)
    return figure


def fan():
    """The tutorial's uncertainty."""
    shocks = {"fertility": {"sd": 0.02, "correlation": 0.8}, "migration": {"sd": 0.03}}
    result = mrjax.project(_starter(uncertainty=shocks), draws=500, seed=1)
    figure, ax = _panels()
    plot.fan(result, region="Hills", ax=ax)
    return figure


def schedule():
    """Rogers-Castro curves through India's rates of moving."""
    india = mrjax.load("india-1970")
    people = india.table("population").rename(columns={"region": "origin", "count": "exposure"})
    moves = india.table("migration").merge(people)
    fit = mrjax.fit_schedule("rogers-castro", moves, variant=11, last_open=True)
    figure, ax = _panels()
    plot.schedule(fit, ax=ax)
    return figure


def sensitivity():
    """What India's urban population of 2000 depends on."""
    result = mrjax.sensitivity(mrjax.load("india-1970"), until=2000, region="urban")
    figure, ax = _panels()
    plot.sensitivity(result, by=["region"], ax=ax)
    return figure


def survivors():
    """Where each of India's two birth cohorts lives, by age."""
    alive = mrjax.life_table(mrjax.load("india-1970"))["survivors"]
    figure, axes = _panels(2, height=3)
    for ax, born in zip(axes, ["urban", "rural"], strict=True):
        shares = [alive.sel(birthplace=born, region=region) for region in ("urban", "rural")]
        labels = ["Living in urban India", "Living in rural India"]
        ax.stackplot(alive["age"], *shares, labels=labels, colors=[BLUE, ORANGE], alpha=0.6)
        ax.set(title=f"Born in {born} India", xlabel="Exact age", xlim=(0, 70), ylim=(0, 1))
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel("Share of the cohort")
    axes[1].legend(frameon=False, reverse=True)
    return figure


FIGURES = [lexis, layers, scenarios, fan, schedule, sensitivity, survivors]

if __name__ == "__main__":
    plt.rcParams.update(STYLE)
    for draw in FIGURES:
        if draw.__name__ in sys.argv[1:] or not sys.argv[1:]:
            draw().savefig(
                Path(__file__).with_name(f"{draw.__name__}.svg"), metadata={"Date": None}
            )
