"""Multiregional and multistate population projection."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mrjax.errors import InputError, ModelWarning
from mrjax.version import __version__

if TYPE_CHECKING:
    from mrjax.accounts import AccountsError as AccountsError
    from mrjax.accounts import balance as balance
    from mrjax.accounts import check_accounts as check_accounts
    from mrjax.backtesting import backtest as backtest
    from mrjax.checking import check as check
    from mrjax.exporting import export as export
    from mrjax.files import open_result as open_result
    from mrjax.files import save as save
    from mrjax.gradients import calibrate as calibrate
    from mrjax.gradients import sensitivity as sensitivity
    from mrjax.growth import stable as stable
    from mrjax.importing import import_files as import_files
    from mrjax.learning import learn as learn
    from mrjax.lifetables import life_table as life_table
    from mrjax.loading import load as load
    from mrjax.model import Model as Model
    from mrjax.projection import project as project
    from mrjax.reporting import report as report
    from mrjax.rounding import whole_numbers as whole_numbers
    from mrjax.scenarios import compare as compare
    from mrjax.schedules import Schedule as Schedule
    from mrjax.schedules import fit_schedule as fit_schedule
    from mrjax.starting import init as init
    from mrjax.synthesis import synthetic as synthetic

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
    "learn": "learning",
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

__all__ = ["InputError", "ModelWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"mrjax.{_HOMES[name]}"), name)
    if name.isidentifier() and not name.startswith("_") and find_spec(f"mrjax.{name}"):
        return import_module(f"mrjax.{name}")
    raise AttributeError(f"module 'mrjax' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
