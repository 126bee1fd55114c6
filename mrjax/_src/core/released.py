"""Keep the import paths and the argument names of earlier releases working."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from mrjax._src.core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])


def keep_paths(module: str, submodules: str) -> None:
    """Let `module` stand in for the submodules in which a release defined its names.

    ``from mrjax.gradients.calibration import calibrate`` then works, as ``os.path`` does.
    """
    for name in submodules.split():
        sys.modules[f"{module}.{name}"] = vars(sys.modules[module])[name] = sys.modules[module]


def renamed(**names: str) -> Callable[[Function], Function]:
    """Take keyword arguments under their earlier names too, as in ``@renamed(year="until")``.

    The function lists them in `earlier_names`, from which a command gets its earlier flags.
    """

    def decorate(function: Function) -> Function:
        @wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            for old in names.keys() & keywords.keys():
                if names[old] in keywords:
                    raise InputError(f"`{old}` is the earlier name of `{names[old]}`. Give one.")
                keywords[names[old]] = keywords.pop(old)
            return function(*args, **keywords)

        vars(call)["earlier_names"] = names
        return cast(Function, call)

    return decorate
