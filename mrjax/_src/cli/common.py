"""What the commands share: their options, and how the engine starts."""

import os
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter
from platformdirs import user_cache_path

Output = Annotated[Path | None, Parameter(name=["--output", "-o"])]
Method = Literal["exponential", "linear", "transition"]
Precision = Literal["float64", "float32"]
Device = Literal["cpu", "gpu"]


def start_engine() -> None:
    """Keep compiled programs in the user's cache folder, so that only a first run compiles."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        folder = Path(os.environ.get("MRJAX_CACHE") or user_cache_path("mrjax"))
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError:
            return  # without a cache each run compiles, and gives the same result
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
