"""Run a program in the release's code and in this checkout's, each in a new process."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

RELEASE, ROOT = "bcc8c9e", Path(__file__).parent.parent

#: A program leaves its figures in `found`, and can ask for its peak memory so far, in GB.
_FRAME = """
import json, sys, time, warnings
import jax, mrjax

warnings.simplefilter("ignore")
cache, *arguments = json.loads(sys.argv[1])
jax.config.update("jax_compilation_cache_dir", cache)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e9

{program}
print(json.dumps(found))
"""


@contextmanager
def side_by_side():
    """A function that runs a program with some `arguments` in both, and returns both results."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.check_call(["git", "archive", "-o", folder / "code.tar", RELEASE], cwd=ROOT)
        with tarfile.open(folder / "code.tar") as archive:
            archive.extractall(folder / "release", filter="data")

        def run(code, program, arguments):
            paths = {"PYTHONPATH": os.pathsep.join([str(code), str(code / "kernels")])}
            given = json.dumps([folder / "cache", *arguments], default=str)
            command = [sys.executable, "-c", _FRAME.format(program=program), given]
            return json.loads(subprocess.check_output(command, cwd=code, env=os.environ | paths))

        codes = folder / "release", ROOT.resolve()
        yield lambda program, *arguments: [run(code, program, arguments) for code in codes]
