"""Describe what the installed mrjax offers, to pin it at a release.

``python tests/released/surface.py > tests/released/VERSION.json``
"""

import inspect
import json
import re
import typing
from importlib import import_module

import pydantic


def arguments(function):
    """Each argument in order: `name` or `name=default`, after `*` if it is keyword-only."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a constant, or an exception with no signature of its own
        return None
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else _default(p.default))
        for p in parameters
        if p.name != "self"
    ]


def _default(value):
    return "=" + (value.__name__ if inspect.isfunction(value) else repr(value))


def members(cls):
    """A class's public methods with their arguments, and its fields and attributes with None."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("mrjax"):
            assigned = re.findall(r"\bself\.(\w+)(?=[\w., ]*(?::[^=\n]+)? = )", _source(base))
            found |= dict.fromkeys([*inspect.get_annotations(base), *assigned, *vars(base)])
    return {
        name: arguments(member) if inspect.isroutine(member := getattr(cls, name, None)) else None
        for name in sorted(found)
        if name == "__call__" or not name.startswith("_")
    }


def _source(cls):
    try:
        return inspect.getsource(cls)
    except OSError:  # a class that a function made
        return ""


def keys(annotation, above=""):
    """Every key of model.toml under a type, as `a.b`, and each word it may take, as `a.b=word`."""
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            yield above + name
            yield from keys(field.annotation, f"{above}{name}.")
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{above[:-1]}={word}" for word in typing.get_args(annotation))
    else:
        for inner in typing.get_args(annotation):
            yield from keys(inner, above)


def commands():
    """Each command's arguments in order, as their flags and their default."""
    app = import_module("mrjax.cli").main.__globals__["app"]
    return {
        command: [
            {
                "flags": [name for name in argument.names if name.startswith("-")],
                "positional": argument.field_info.kind.name != "KEYWORD_ONLY",
                "default": "required" if argument.required else repr(argument.field_info.default),
            }
            for argument in app[command].assemble_argument_collection()
            if argument.parse
        ]
        for command in sorted(app)
        if not command.startswith("-")
    }


def _names():
    import pkgutil

    import mrjax

    parts = [f"mrjax.{part.name}" for part in pkgutil.iter_modules(mrjax.__path__)]
    found = {}
    for path in ["mrjax", *(part for part in parts if "__" not in part), "mrjax_kernels"]:
        module = import_module(path)
        for name in getattr(module, "__all__", ()):
            thing = getattr(module, name)
            home = getattr(thing, "__module__", "")
            homes = [home] if callable(thing) and home.startswith("mrjax") else []
            described = {"name": name, "modules": [], "arguments": arguments(thing)}
            if inspect.isclass(thing):
                described["members"] = members(thing)
            entry = found.setdefault((name, id(thing)), described)
            paths = {*entry["modules"], path, *homes}
            entry["modules"] = sorted(path for path in paths if "._src" not in path)
    return list(found.values())


def _lines(items):
    return "[\n" + ",\n".join(json.dumps(item) for item in items) + "\n]"


if __name__ == "__main__":
    from mrjax.settings import Settings

    sections = {}
    for key in dict.fromkeys(keys(Settings)):
        section, _, last = key.rpartition(".")
        sections.setdefault(section, []).append(last)
    parts = {"names": _names(), "keys": sections.items(), "commands": commands().items()}
    print("{" + ",\n".join(f'"{part}": {_lines(items)}' for part, items in parts.items()) + "}")
