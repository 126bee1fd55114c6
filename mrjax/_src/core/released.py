"""Keep the import paths of earlier releases working."""

import sys


def keep_paths(module: str, submodules: str) -> None:
    """Let `module` stand in for the submodules in which a release defined its names.

    ``from mrjax.gradients.calibration import calibrate`` then works, as ``os.path`` does.
    """
    for name in submodules.split():
        sys.modules[f"{module}.{name}"] = vars(sys.modules[module])[name] = sys.modules[module]
