"""Write the page of published and computed figures: ``python -m examples.published [PAGE]``.

Every module of this folder that has a function `rows` gives a section.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from mrjax.files import check_output, replacing

Row = tuple[str, str, str, float, float]

FOLDER = Path(__file__).parent

#: The sections' titles, in order. Any other module follows under its own name.
TITLES = {
    "projections": "Projections",
    "offices": "Offices",
    "life_tables": "Life tables",
    "stable_growth": "Stable growth",
    "analysis": "Sources of growth and smaller models",
    "urban": "Urbanisation",
}

INTRODUCTION = """\
# Published and computed figures

Each table sets figures from the publications that mrjax implements beside what mrjax computes from
the same inputs. `python -m examples.published` writes this page from the code in
`examples/published/`, in float64 on a CPU. Computed figures have one more digit than published
ones, and the difference is computed less published.

India's projection agrees to one part in a million. The USSR's rates were printed rounded, which
moves its populations by up to 0.2%. The ONS's workbook is not in the repository: its section is
written only if `MRJAX_SHARED` names a folder that has it in `offices/ons-2016/`.
"""

LIMITS = """\
## What is not reproduced

- **Rogers (2015): England's regions, US birthplaces by age, active life, and the sources of elderly
  growth in chapters 3 and 5.** The inputs are not printed. The equations of those two chapters are
  tested on other populations.
- **Rogers (1985): Sweden by age and marital status.** The inputs by age are not available.
- **Coale's four scenarios.** Only the shape of the published curves can be compared.
- **Rogers (1985): first-generation natives, 36.0% and 21.9%.** mrjax's rule for births gives 36.6%
  and 23.8%, and is not tuned toward the printed figures.
- **Rogers (1985), Figure 2.1C: 34.21 million rural people still rural in 2000.** The thirtieth
  power of the book's own rates gives 34.17.
- **Rogers (2015), section 2.5.1: 665 million in 1980.** This is a misprint: 548 million growing at
  2.1% for ten years are 674.6 million.
- **A few figures under Urbanisation.** [That page](how-to/urbanisation.md) explains each gap.
"""


def _line(quantity: str, published: float, computed: float) -> str:
    digits = len(np.format_float_positional(float(published), 9, trim="-").partition(".")[2])
    finer = f",.{digits + 1}f"
    gap = format(computed - published, f"+{finer}")
    cells = [quantity, format(published, f",.{digits}f"), format(computed, finer)]
    return f"| {' | '.join(cells)} | {gap if gap.strip('+-0.') else '0'} |"


def page(sections: dict[str, list[Row]]) -> str:
    """The page, with a table for each subject and source."""
    parts = [INTRODUCTION]
    for title, rows in sections.items():
        tables: dict[str, dict[str, list[str]]] = {}
        for subject, source, *figures in rows:
            tables.setdefault(subject, {}).setdefault(source, []).append(_line(*figures))
        parts.append(f"## {title}\n")
        for subject, sources in tables.items():
            parts.append(f"### {subject}\n")
            for source, lines in sources.items():
                heading = "| Quantity | Published | Computed | Difference |\n|---|--:|--:|--:|"
                parts.append("\n".join([f"{source}.\n", heading, *lines, ""]))
    return "\n".join([*parts, LIMITS])


def sections() -> dict[str, list[Row]]:
    """The rows of every module that has them, by title."""
    found = [m.name for m in pkgutil.iter_modules([str(FOLDER)]) if not m.name.startswith("_")]
    names = [name for name in dict.fromkeys([*TITLES, *found]) if name in found]
    modules = {name: import_module(f"{__package__}.{name}") for name in names}
    return {
        TITLES.get(name, name.replace("_", " ").capitalize()): module.rows()
        for name, module in modules.items()
        if hasattr(module, "rows")
    }


if __name__ == "__main__":
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER.parents[1] / "docs/published.md"
    check_output(path, ".md")
    with replacing(path) as draft:
        draft.write_text(page(sections()), encoding="utf-8")
    print(f"Written to {path}")
