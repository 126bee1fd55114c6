"""From a model to a result: batches, draws, accounts and rounding."""
