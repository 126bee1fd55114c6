"""Gather all that could not be placed in a download, and show the file as it was seen."""

import os
from dataclasses import dataclass, field
from typing import Any

import tomli_w

from mrjax._src.core.errors import InputError
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.log import Log

_ROWS, _COLUMNS, _WIDTH = 10, 7, 18


@dataclass
class Problems:
    """Sentences that each name a problem and its remedy, and a recipe that has the remedies."""

    log: Log
    sentences: list[str] = field(default_factory=list)
    recipe: dict[str, Any] = field(default_factory=dict)

    def add(self, sentence: str, **keys: Any) -> None:
        self.sentences.append(sentence)
        for key, value in keys.items():
            self.recipe[key] = (
                self.recipe.get(key, {}) | value if isinstance(value, dict) else value
            )

    def refuse(self, table: str, given: dict[str, Any]) -> None:
        """Raise the problems, if there are any. `given` holds the keys that the user has set."""
        if not self.sentences:
            return
        text = self.sentences[0]
        if len(self.sentences) > 1:
            text = "".join(["these could not be placed:", *(f"\n- {x}" for x in self.sentences)])
        if self.log.flags:
            keys, self.recipe = self.recipe, {}
            self.add("", **given)
            self.add("", **keys)
            text += f"\n\n{recipe_text(self.recipe, table, self.log.source)}"
        raise InputError(f"{self.log.source}: {text}", code="not-understood", table=table)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (tomli_w.dumps({key: 0})[:-2] + _inline(x) for key, x in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()


def recipe_text(keys: dict[str, Any], table: str, source: str) -> str:
    """A recipe to start from, as TOML."""
    keys = {"path": source} | keys if os.path.isfile(source) else keys
    lines = [f"[tables.{table or 'NAME'}]", *(f"{key} = {_inline(x)}" for key, x in keys.items())]
    return "\n".join(["A recipe to start from, for --recipe FILE or for model.toml:", *lines])


def preview(cells: Sheet) -> str:
    """The first cells with anything in them, under the numbers of their rows and columns."""
    height, width = cells.text.shape
    rows = [k for k in range(min(height, 200)) if any(cells.row(k))][:_ROWS]
    lines = [["", *(str(k + 1) for k in range(min(width, _COLUMNS)))]]
    for k in rows:
        texts = [
            "".join(c if c.isprintable() else " " for c in x[:99]) for x in cells.row(k)[:_COLUMNS]
        ]
        lines.append(
            [str(k + 1), *(x if len(x) <= _WIDTH else x[: _WIDTH - 2] + ".." for x in texts)]
        )
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    shown = (" | ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
    return "\n".join([f"Its {height:,} rows by {width:,} columns start like this:", *shown])
