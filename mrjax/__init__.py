"""Multiregional and multistate population projection."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mrjax.errors import InputError, ModelWarning
from mrjax.version import __version__

if TYPE_CHECKING:
    from mrjax.accounts import AccountsError, balance, check_accounts
    from mrjax.files import open_result, save
    from mrjax.loading import load
    from mrjax.model import Model
    from mrjax.projection import project
    from mrjax.synthesis import synthetic

# Each name is imported on first use, so that the command line starts without JAX.
_HOMES = {
    "AccountsError": "accounts",
    "Model": "model",
    "balance": "accounts",
    "calibrate": "gradients",
    "check_accounts": "accounts",
    "compare": "scenarios",
    "fit_schedule": "schedules",
    "life_table": "lifetables",
    "sensitivity": "gradients",
    "stable": "growth",
    "load": "loading",
    "open_result": "files",
    "project": "projection",
    "save": "files",
    "synthetic": "synthesis",
}

__all__ = [
    "AccountsError",
    "InputError",
    "Model",
    "ModelWarning",
    "__version__",
    "balance",
    "check_accounts",
    "load",
    "open_result",
    "project",
    "save",
    "synthetic",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mrjax' has no attribute {name!r}")
    return getattr(import_module(f"mrjax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
