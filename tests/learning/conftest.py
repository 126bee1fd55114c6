import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

EXAMPLE = Path(__file__).parents[2] / "examples" / "made_up_history.py"


@pytest.fixture(scope="session")
def made_up():
    """The example's simulation, which shares no code with mrjax, in several forms."""
    example = runpy.run_path(str(EXAMPLE))
    events = example["simulate"]()
    singles = events.pop("population")
    return SimpleNamespace(
        singles=singles,
        fives=example["in_five_year_groups"](singles),
        totals=singles.groupby(["year", "region"], as_index=False, sort=False)["count"].sum(),
        events=events,
    )
