"""The commands that describe a projected or an observed population."""

from pathlib import Path
from typing import Literal

import mrjax
from mrjax._src.cli.options import ChosenPeople, Result
from mrjax._src.cli.running import deliver, read_source, start
from mrjax._src.core.errors import InputError


def summarise(
    source: str,
    /,
    *,
    output: Result = None,
    people: ChosenPeople = ChosenPeople(),
    working_ages: tuple[int, int] | None = None,
    open_mean_age: float | None = None,
) -> None:
    """Print shares, growth rates, mean and median ages, and dependency ratios.

    Args:
        source: A result (.nc), or a model to project.
        working_ages: The first working age and the first age after them; by default 15 65.
        open_mean_age: The mean age of the open group; by default half a step above its start.
    """
    from mrjax._src.cli import analysis_text

    start(output)
    result = mrjax.analysis.summarise(
        read_source(source),
        **people.keywords(),
        working_ages=working_ages,
        open_mean_age=open_mean_age,
    )
    deliver(result, analysis_text.summary_text(result), output)


def sources(
    source: str,
    /,
    *,
    output: Result = None,
    people: ChosenPeople = ChosenPeople(),
    censuses: Path | None = None,
    compounding: Literal["continuous", "annual"] = "continuous",
    entering: Literal["cohort", "stayers"] = "cohort",
) -> None:
    """Divide growth among natural increase or aging-in-place, and migration.

    Args:
        source: A result (.nc), a model, or a table of observed totals and events (.csv, ...).
        censuses: A table of later counts, from each of which the model starts afresh.
        compounding: Whether annual rates are continuous, or compounded once a year.
        entering: Whether the whole cohort below the ages enters them, or only its stayers.
    """
    from mrjax._src.cli import analysis_text
    from mrjax._src.data.tables.reading import SUFFIXES

    start(output)
    observed = source.lower().endswith(tuple(set(SUFFIXES) - {".nc"}))
    read = mrjax.analysis.observed_accounts(source) if observed else read_source(source)
    if censuses is not None:
        if not isinstance(read, mrjax.Model):
            raise InputError(f"--censuses goes with a model, and {source} is none. Name the model.")
        read = mrjax.analysis.reconstruct(read, censuses)
    result = mrjax.analysis.sources_of_growth(
        read, **people.keywords(), compounding=compounding, entering=entering
    )
    deliver(result, analysis_text.sources_text(result), output)
