"""Score a projection against later counts, beside simple baselines."""

from mrjax.backtesting.comparing import Backtest, backtest

__all__ = ["Backtest", "backtest"]
