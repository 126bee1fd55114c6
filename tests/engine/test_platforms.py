"""Limits on memory, the cache of compiled programs, and files that cannot be replaced."""

import os
import subprocess
import sys

import pytest

import mrjax
from mrjax._src.cli import cache
from mrjax._src.core import memory
from mrjax.files import replacing
from mrjax_kernels import compiling


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/a/b", "memory/a/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_control_group_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text(f"3:cpu:/other\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("1000\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUP_FILES", tmp_path)
    assert memory.available() == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_a_limit_on_address_space_counts():
    code = (
        "import resource, psutil; from mrjax._src.core import memory; "
        "limit = psutil.Process().memory_info().vms + 10**8; "
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(memory.available())"
    )
    assert 9e7 < float(subprocess.check_output([sys.executable, "-c", code])) <= 1e8


def test_an_option_that_xla_lacks_does_not_take_the_others_with_it(monkeypatch):
    given = {"xla_cpu_prefer_vector_width": 256, "xla_no_such_option": True}
    monkeypatch.setattr(compiling, "_OPTIONS", given)
    assert compiling.options.__wrapped__() == {"xla_cpu_prefer_vector_width": 256}


def test_a_damaged_program_is_compiled_again_without_a_word(tmp_path):
    code = (
        "import warnings, jax; from mrjax._src import cli; cli.cache.use_cache(); "
        "warnings.showwarning = cli._show_warning; jax.jit(lambda x: x + 1)(1.0)"
    )

    def run():
        how = {"env": os.environ | {"MRJAX_CACHE": str(tmp_path)}, "capture_output": True}
        return subprocess.run([sys.executable, "-c", code], check=True, **how).stderr

    run()
    (entry,) = tmp_path.glob("*lambda*")
    entry.write_bytes(entry.read_bytes()[:20])
    assert run() == b""
    assert entry.stat().st_size > 20


def test_the_programs_used_longest_ago_are_removed(tmp_path, monkeypatch):
    for age, name in enumerate(["jit_new-1-cache", "jit_old-2-cache", "notes.txt"]):
        (tmp_path / name).write_bytes(b"x" * 60)
        os.utime(tmp_path / name, (1000 - age, 1000 - age))
    monkeypatch.setattr(cache, "_MOST_BYTES", 100)
    cache._evict(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["jit_new-1-cache", "notes.txt"]


def test_a_file_that_another_program_holds_is_said_to_be_open(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Access is denied")

    (tmp_path / "out.xlsx").write_text("old")
    monkeypatch.setattr(os, "replace", held)
    with (
        pytest.raises(mrjax.InputError, match="Close any program"),
        replacing(tmp_path / "out.xlsx") as draft,
    ):
        draft.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_result_records_its_device():
    assert mrjax.project(mrjax.load("india-1970"), device="cpu").attrs["device"] == "cpu"
