"""Keep compiled programs on disk, so that only a model's first run compiles."""

import os
import re
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

#: Beyond this many bytes, the programs that were used longest ago are removed.
_MOST_BYTES = 1e9

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(\w+)'")


def _folder() -> Path:
    return Path(os.environ.get("MRJAX_CACHE") or user_cache_path("mrjax"))


def _evict(folder: Path) -> None:
    entries = [(entry.stat(), entry) for entry in folder.glob("jit_*-cache")]
    entries.sort(key=lambda pair: -max(pair[0].st_atime, pair[0].st_mtime))
    size = 0
    for about, entry in entries:
        if (size := size + about.st_size) > _MOST_BYTES:
            entry.unlink()


def use_cache() -> None:
    """Give JAX the user's cache folder, unless it has one."""
    import jax

    if jax.config.values["jax_compilation_cache_dir"] is None:
        with suppress(OSError):  # without a cache each run compiles, and gives the same result
            _folder().mkdir(mode=0o700, parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(_folder()))
            _evict(_folder())
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def mended(warning: str) -> bool:
    """Whether JAX's warning is of a damaged entry, which is removed to be made anew."""
    match = _UNREADABLE.match(warning)
    entries = list(_folder().glob(f"{match[1]}-*-cache")) if match else []
    for entry in entries:
        with suppress(OSError):
            entry.unlink()
    return bool(entries)
