"""`mrjax momentum`."""

import mrjax
from mrjax._src.cli.options import HeldRates, ModelName, Result
from mrjax._src.cli.running import deliver, start


def momentum(model: ModelName, /, *, output: Result = None, rates: HeldRates = HeldRates()) -> None:
    """Print the growth still to come if fertility went to replacement at once."""
    from mrjax._src.analysis.growth import printing

    start(output)
    result = mrjax.growth.momentum(mrjax.load(model), **vars(rates))
    deliver(result, printing.momentum_summary(model, result), output)
