"""The shapes in the kernels' types are true."""

import os
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def test_the_kernels_keep_the_shapes_that_their_types_give():
    """The hook must precede the first import of the kernels, so it takes a process of its own."""
    hook = "--jaxtyping-packages=mrjax_kernels,shape_checker.check"
    path = os.pathsep.join(filter(None, [str(HERE), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--tb=short", hook, HERE / "under_shape_checks.py"],
        env=os.environ | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
