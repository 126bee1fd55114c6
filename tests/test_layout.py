"""Rules for the source as a whole."""

import ast
from collections import defaultdict
from pathlib import Path

SOURCE = Path(__file__).parent.parent / "mrjax" / "_src"


def test_no_two_classes_have_one_name():
    homes = defaultdict(list)
    for path in sorted(SOURCE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(path.relative_to(SOURCE).as_posix())
    assert "Model" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
