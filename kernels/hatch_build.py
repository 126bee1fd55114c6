"""Compile the native step while mrjax is installed. Without a compiler, the install goes on."""

import runpy
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "mrjax_kernels/native"


class NativeStep(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        source = Path(self.root, "kernels", PACKAGE)
        script = runpy.run_path(str(source / "build.py"))
        self.scratch = tempfile.TemporaryDirectory()
        try:
            libraries = script["build"](
                source if version == "editable" else Path(self.scratch.name)
            )
        except script["BuildError"] as problem:
            self.app.display_warning(f"mrjax is installed without its native step: {problem}")
            return
        if version != "editable":
            # The libraries use nothing of Python's, so one wheel serves all its versions.
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data |= {"pure_python": False, "tag": f"py3-none-{platform}"}
            build_data["force_include"] |= {str(x): f"{PACKAGE}/{x.name}" for x in libraries}

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
