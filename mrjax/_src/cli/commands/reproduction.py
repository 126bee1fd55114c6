"""`mrjax reproduction`."""

import mrjax
from mrjax._src.cli.options import HeldRates, ModelName, Result
from mrjax._src.cli.running import deliver, start


def reproduction(
    model: ModelName,
    /,
    *,
    output: Result = None,
    rates: HeldRates = HeldRates(),
    isolated: bool = False,
    matrices: bool | None = None,
) -> None:
    """Print gross and net reproduction and migraproduction, and replacement fertility.

    Args:
        isolated: Give each region's one-region measures, in which death is the only way out.
        matrices: Split net measures by where events happen; by default, for up to 256 states.
    """
    from mrjax._src.analysis.growth import printing

    start(output)
    how = vars(rates) | {"isolated": isolated, "matrices": matrices}
    result = mrjax.growth.reproduction(mrjax.load(model), **how)
    deliver(result, printing.reproduction_summary(model, result), output)
