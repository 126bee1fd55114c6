"""Every name, argument, key and flag of a release is still taken."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from mrjax.settings import Settings
from released import surface

RELEASES = [json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))]
NAMES = [entry for release in RELEASES for entry in release["names"]]


def assert_takes(function, released):
    """Calls that fitted the `released` arguments fit `function`, and leave the same defaults."""
    earlier = {new: old for old, new in getattr(function, "earlier_names", {}).items()}
    today = {}  # under the released names
    for argument in surface.arguments(function):
        name, equals, default = argument.partition("=")
        bare = name.lstrip("*")
        if not any(old.lstrip("*").partition("=")[0] == bare for old in released):
            name = name.removesuffix(bare) + earlier.get(bare, bare)
        today[name] = equals + default
    positional = [name for name in today if not name.startswith("*")]
    for place, argument in enumerate(released):
        name, equals, default = argument.partition("=")
        if not name.startswith("*"):
            assert positional[place : place + 1] == [name]
        elif name not in today:
            name = name.removeprefix("*")
        assert name in today
        now = today.pop(name)
        assert not equals or now == equals + default, name
    assert [n for n, default in today.items() if not default and n[:2] not in ("**", "..")] == []


@pytest.mark.parametrize("entry", NAMES, ids=lambda entry: f"{entry['modules'][0]}.{entry['name']}")
def test_a_released_name_is_where_it_was_and_takes_what_it_took(entry):
    thing, *others = (getattr(import_module(path), entry["name"]) for path in entry["modules"])
    assert all(other is thing for other in others)
    if entry["arguments"] is not None:
        assert_takes(thing, entry["arguments"])
    if "members" in entry:
        assert set(entry["members"]) - set(surface.members(thing)) == set()
        for name, arguments in entry["members"].items():
            if arguments is not None:
                assert_takes(getattr(thing, name), arguments)


def test_released_paths_can_be_imported_before_their_parents_are():
    paths = {path for entry in NAMES for path in entry["modules"]}
    program = "\n".join(f"import {path}; {path}" for path in sorted(paths, reverse=True))
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")


@pytest.mark.parametrize("release", RELEASES)
def test_model_toml_takes_every_released_key(release):
    keys = {f"{section}.{key}".lstrip(".") for section, keys in release["keys"] for key in keys}
    assert keys - set(surface.keys(Settings)) == set()


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_takes_its_released_flags(release):
    today = surface.commands()
    for command, released in release["commands"]:
        for place, old in enumerate(released):
            same = [new for new in today[command] if set(old["flags"]) <= set(new["flags"])]
            if old["positional"]:
                same = [new for new in same if new is today[command][place] and new["positional"]]
            assert same, (command, old)
            assert old["default"] in ("required", same[0]["default"]), (command, old)
        required = [
            [a["default"] for a in each].count("required") for each in (today[command], released)
        ]
        assert required[0] <= required[1], command
