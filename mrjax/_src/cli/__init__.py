"""The command line. Commands import the engine when they run, so that help is instant."""

import inspect
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Group, Parameter

from mrjax._src.cli import commands
from mrjax._src.cli.cache import mended
from mrjax._src.core.errors import InputError, ModelWarning
from mrjax._src.core.version import __version__

app = App(
    name="mrjax",
    help="Multiregional and multistate population projection.",
    version=__version__,
    result_action="return_value",
    suppress_keyboard_interrupt=False,
    default_parameter=Parameter(negative_iterable=()),
)

#: The commands by task, in the order of the help.
_TASKS = {
    "Build a model": "import init learn check prepare fit calibrate",
    "Project and publish": "run report export",
    "Analyse": "summarise sources shrink lifetable histories stable reproduction momentum "
    "sensitivity backtest",
    "Measure this machine": "benchmark",
}
_PLACES: dict[str, dict[str, Any]] = {
    name: {"group": group, "sort_key": place}
    for order, (task, names) in enumerate(_TASKS.items())
    for group in [Group(task, sort_key=order)]
    for place, name in enumerate(names.split())
}
app["--help"].group = app["--version"].group = Group("Options", sort_key=len(_TASKS))


def _with_earlier_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a hidden flag for each of its arguments' earlier names."""
    signature = inspect.signature(command)
    parameters = dict(signature.parameters)
    for old, new in getattr(command, "earlier_names", {}).items():
        hidden: Any = Annotated[parameters[new].annotation, Parameter(show=False)]
        parameters[old] = parameters[new].replace(name=old, annotation=hidden)
        command.__annotations__[old] = hidden
        vars(command)["__signature__"] = signature.replace(parameters=list(parameters.values()))
    return command


for found in pkgutil.iter_modules(commands.__path__):
    module = import_module(f"{commands.__name__}.{found.name}")
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__ and not name.startswith("_"):
            app.command(_with_earlier_flags(function), **_PLACES.get(name.rstrip("_"), {}))


def _show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "warning" if issubclass(category, ModelWarning) else category.__name__
    if not mended(str(message)):
        print(f"mrjax: {kind}: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends with status 2 and one message."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that its encoding lacks
    alone = arguments is None and "xarray" not in sys.modules
    if alone and not any(word.startswith("--scheduler") for word in sys.argv):
        # Wherever dask is installed, xarray imports it, which takes as long as a small run.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", ModelWarning)
            warnings.showwarning = _show_warning
            app(arguments, exit_on_error=False, print_error=False)
    except (InputError, CycloptsError) as error:
        print(f"mrjax: error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        remedy = "Raise the limit on it, or make the job smaller."
        print(f"mrjax: error: there is not enough memory for this job. {remedy}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        print("mrjax: interrupted", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
