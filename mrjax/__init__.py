"""Multiregional and multistate population projection."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mrjax.errors import InputError, ModelWarning
from mrjax.version import __version__

if TYPE_CHECKING:
    from mrjax.accounts import AccountsError, balance, check_accounts
    from mrjax.backtesting import backtest
    from mrjax.checking import check
    from mrjax.exporting import export
    from mrjax.files import open_result, save
    from mrjax.gradients import calibrate, sensitivity
    from mrjax.growth import stable
    from mrjax.importing import import_files
    from mrjax.lifetables import life_table
    from mrjax.loading import load
    from mrjax.model import Model
    from mrjax.projection import project
    from mrjax.reporting import report
    from mrjax.rounding import whole_numbers
    from mrjax.scenarios import compare
    from mrjax.schedules import Schedule, fit_schedule
    from mrjax.starting import init
    from mrjax.synthesis import synthetic

# Each name is imported on first use, so that the command line starts without JAX.
_HOMES = {
    "AccountsError": "accounts",
    "Model": "model",
    "Schedule": "schedules",
    "backtest": "backtesting",
    "balance": "accounts",
    "calibrate": "gradients",
    "check": "checking",
    "check_accounts": "accounts",
    "compare": "scenarios",
    "export": "exporting",
    "fit_schedule": "schedules",
    "import_files": "importing",
    "init": "starting",
    "life_table": "lifetables",
    "load": "loading",
    "open_result": "files",
    "project": "projection",
    "report": "reporting",
    "save": "files",
    "sensitivity": "gradients",
    "stable": "growth",
    "synthetic": "synthesis",
    "whole_numbers": "rounding",
}

__all__ = [
    "AccountsError",
    "InputError",
    "Model",
    "ModelWarning",
    "Schedule",
    "__version__",
    "backtest",
    "balance",
    "calibrate",
    "check",
    "check_accounts",
    "compare",
    "export",
    "fit_schedule",
    "import_files",
    "init",
    "life_table",
    "load",
    "open_result",
    "project",
    "report",
    "save",
    "sensitivity",
    "stable",
    "synthetic",
    "whole_numbers",
]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mrjax.{_HOMES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"mrjax.{name}"):
        return import_module(f"mrjax.{name}")
    raise AttributeError(f"module 'mrjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
