"""`mrjax summarise`."""

import mrjax
from mrjax._src.cli.options import ChosenPeople, Result
from mrjax._src.cli.running import deliver, read_source, start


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
