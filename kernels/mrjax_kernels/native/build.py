"""Compile the native step: ``python -m mrjax_kernels.native.build [FLAG ...]``.

Installing runs this file by its path, so it imports nothing of the package.
"""

import hashlib
import importlib.util
import os
import platform
import shlex
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

SOURCES = Path(__file__).parent / "cpp"

#: The compiler's flags for each instruction set, narrowest first. Each gets a library of its own,
#: so that the linker cannot put a wider set's copy of a function into a narrower one's code.
INSTRUCTION_SETS = {
    "portable": "",
    "avx2": "-mavx2 -mfma",
    "avx512": "-mavx512f -mavx512dq -mavx512vl -mavx512bw -mfma -mprefer-vector-width=512",
}

_FLAGS = "-std=c++17 -O3 -shared -fPIC -pthread -fvisibility=hidden -ffp-contract=fast"


class BuildError(Exception):
    """The native step could not be compiled."""


def folder() -> Path:
    """Where the libraries are: beside this file, or in the folder that MRJAX_NATIVE names."""
    return Path(os.environ.get("MRJAX_NATIVE") or Path(__file__).parent)


@cache
def file_name(instruction_set: str) -> str:
    """A library's name. It holds a digest of the sources, so that a stale one is never loaded."""
    sources = b"".join(path.read_bytes() for path in sorted(SOURCES.glob("[a-z]*.[ch]*")))
    return f"step-{instruction_set}-{hashlib.sha256(sources).hexdigest()[:10]}.so"


def _compile(instruction_set: str, target: Path, flags: Sequence[str]) -> Path:
    jaxlib = importlib.util.find_spec("jaxlib")
    if jaxlib is None or jaxlib.origin is None:
        raise BuildError("jaxlib, whose headers it needs, is not installed")
    library = target / file_name(instruction_set)
    draft = library.with_suffix(f".{os.getpid()}")
    command = [
        *shlex.split(os.environ.get("CXX") or "c++"),
        *f"{_FLAGS} {INSTRUCTION_SETS[instruction_set]}".split(),
        *("-isystem", str(Path(jaxlib.origin).parent / "include")),
        *shlex.split(os.environ.get("CXXFLAGS", "")),
        *(*flags, str(SOURCES / "handlers.cc"), "-o", str(draft)),
    ]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"the C++ compiler {command[0]} does not run: {error.strerror}") from None
    if done.returncode:
        raise BuildError(f"{command[0]} failed.\n{done.stderr}")
    return draft.replace(library)


def build(target: Path, flags: Sequence[str] = ()) -> list[Path]:
    """Compile a library into `target` for each instruction set of this kind of processor."""
    names = list(INSTRUCTION_SETS)[: None if platform.machine() in ("x86_64", "amd64") else 1]
    target.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        libraries = list(pool.map(lambda name: _compile(name, target, flags), names))
    for stale in set(target.glob("step-*.so")) - set(libraries):
        stale.unlink()
    return libraries


if __name__ == "__main__":
    try:
        print(*build(folder(), sys.argv[1:]), sep="\n")
    except (BuildError, OSError) as problem:
        sys.exit(f"The native step was not built: {problem}")
