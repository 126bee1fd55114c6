"""Score a projection against later counts, beside simple baselines."""

from mrjax._src.analysis.backtesting.backtest import Backtest, backtest
from mrjax._src.core.released import keep_paths

__all__ = ["Backtest", "backtest"]
keep_paths(__name__, "comparing")
