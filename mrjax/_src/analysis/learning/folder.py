"""Write a learned model as a folder whose model.toml explains itself."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from mrjax._src.core.files import replacing
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.core.version import FORMAT_VERSION

_COMMENTS = {
    "": (
        "A model learned from history. It is an ordinary one: edit any table or key, and run it "
        "with `mrjax run FOLDER --draws 1000`. The tables in this folder are the annual rates at "
        "the start, and the notes under [history] say what each rests on."
    ),
    "tables": "Moves are by cohort: by the age at the step's end, so the first is the newborn.",
    "assumptions": (
        "The trends, as factors on the rates by year. Those on migration lead each region to the "
        "average of several forecasts: a region's factor raises its pull and its immigration, and "
        "lowers its rates of leaving. No total is imposed, so every change that you make has its "
        "effect. To state a path of your own, add it to the list, as in "
        "{ total_fertility = { YEAR = 1.7 } }."
    ),
    "uncertainty": (
        "How far the population may turn out from the projection, from the errors of forecasts "
        "made in earlier years. A margin is the error in the logarithm that four draws in five "
        "stay within, so 0.05 is about 5%. `shared` is that of the sum of all regions, and `local` "
        "that of a region's share, by its size. There is one for each of the `horizons`, in years."
    ),
    "groups": "The larger regions. Scenarios, summaries and plots can name them.",
    "history": (
        "For plots and the report; nothing here changes a projected number. The scores are the "
        "median errors, in per cent, of regions' totals forecast from earlier years."
    ),
}

_SCENARIO = """\
# A scenario changes the baseline. Remove the marks to try this one.
# [scenarios.fewer-immigrants]
# immigration = { scale = 0.5 }
"""


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="# ") + "\n"


def _inline(node: Any) -> str:
    """A value on one line."""
    if isinstance(node, Mapping):
        pairs = (tomli_w.dumps({str(key): 0})[:-2] + _inline(x) for key, x in node.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(node, list):
        return f"[{', '.join(map(_inline, node))}]"
    return tomli_w.dumps({"x": node})[4:-1]


def _lines(keys: Mapping[Any, Any]) -> str:
    lines = []
    for key, value in keys.items():
        text = _inline(value)
        if isinstance(value, list) and len(text) > 90 and not isinstance(value[0], int | float):
            text = "".join(["[\n", *(f"  {_inline(item)},\n" for item in value), "]"])
        lines.append(f"{tomli_w.dumps({str(key): 0})[:-2]}{text}\n")
    return "".join(lines)


def _sections(name: str, entries: Mapping[str, Any]) -> str:
    """A table of keys. Its larger tables follow under headings of their own."""
    large = {k: x for k, x in entries.items() if isinstance(x, Mapping) and len(_inline(x)) > 40}
    own = {key: x for key, x in entries.items() if key not in large}
    parts = [f"[{name}]\n{_lines(own)}"] if own else []
    parts += [_sections(f"{name}.{tomli_w.dumps({k: 0})[:-5]}", x) for k, x in large.items()]
    return "\n".join(parts)


def uncertainty_text(uncertainty: Mapping[str, Any]) -> str:
    """`[uncertainty]` as commented TOML."""
    return _comment(_COMMENTS["uncertainty"]) + _sections("uncertainty", uncertainty)


def write_folder(keys: Mapping[str, Any], folder: Path) -> None:
    """Write the keywords of a learned `Model`."""
    files: dict[str, pd.DataFrame] = {f"{x}.csv": keys[x] for x in keys if x in SCHEMAS}

    def linked(node: Any, name: str) -> Any:
        if isinstance(node, pd.DataFrame):
            if "scale" in node and "year" not in node:
                name = "trends/attraction"
            path = next((path for path, x in files.items() if x is node), f"{name}.csv")
            files[path] = node
            return path
        if isinstance(node, Mapping):
            return {key: linked(value, name) for key, value in node.items()}
        return [linked(item, name) for item in node] if isinstance(node, list) else node

    settings = {key: value for key, value in keys.items() if key not in SCHEMAS}
    settings["assumptions"] = {x: linked(y, f"trends/{x}") for x, y in keys["assumptions"].items()}
    settings["uncertainty"] = linked(keys["uncertainty"], "history/unevenness")
    settings["history"] = linked(keys["history"], "history/totals")
    plain = {key: value for key, value in settings.items() if key not in _COMMENTS}
    parts = [_comment(_COMMENTS[""]) + _lines({"format_version": FORMAT_VERSION, **plain})]
    for name in filter(settings.get, _COMMENTS):
        parts.append(_comment(_COMMENTS[name]) + _sections(name, settings[name]))
        parts += [_SCENARIO] * (name == "assumptions")
    with replacing(folder) as draft:
        for path, frame in files.items():
            (draft / path).parent.mkdir(parents=True, exist_ok=True)
            frame.to_csv(draft / path, index=False)
        (draft / "model.toml").write_text("\n".join(parts), encoding="utf-8")
