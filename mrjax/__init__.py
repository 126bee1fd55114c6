"""Multiregional and multistate population projection."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrjax.errors import InputError, ModelWarning
from mrjax.version import __version__

if TYPE_CHECKING:
    from mrjax.accounts import AccountsError, balance, check_accounts
    from mrjax.files import open_result, save
    from mrjax.gradients import calibrate, sensitivity
    from mrjax.growth import stable
    from mrjax.lifetables import life_table
    from mrjax.loading import load
    from mrjax.model import Model
    from mrjax.projection import project
    from mrjax.scenarios import compare
    from mrjax.schedules import Schedule, fit_schedule
    from mrjax.synthesis import synthetic

# Each name is imported on first use, so that the command line starts without JAX.
_HOMES = {
    "AccountsError": "accounts",
    "Model": "model",
    "Schedule": "schedules",
    "balance": "accounts",
    "calibrate": "gradients",
    "check_accounts": "accounts",
    "compare": "scenarios",
    "fit_schedule": "schedules",
    "life_table": "lifetables",
    "load": "loading",
    "open_result": "files",
    "project": "projection",
    "save": "files",
    "sensitivity": "gradients",
    "stable": "growth",
    "synthetic": "synthesis",
}
_PARTS = (
    "analysis",
    "forecasting",
    "gradients",
    "growth",
    "histories",
    "lifetables",
    "schedules",
    "urban",
)

__all__ = [
    "AccountsError",
    "InputError",
    "Model",
    "ModelWarning",
    "Schedule",
    "__version__",
    "balance",
    "calibrate",
    "check_accounts",
    "compare",
    "fit_schedule",
    "life_table",
    "load",
    "open_result",
    "project",
    "save",
    "sensitivity",
    "stable",
    "synthetic",
]


def __getattr__(name: str) -> Any:
    if name in _PARTS:
        return import_module(f"mrjax.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'mrjax' has no attribute {name!r}")
    return getattr(import_module(f"mrjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
