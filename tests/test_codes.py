"""Errors and warnings carry a code from the registry, and fields."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import mrjax
from mrjax.errors import CODES, InputError, ModelWarning, RowsError


@pytest.mark.parametrize("kind", [InputError, RowsError, ModelWarning])
def test_the_code_and_fields_survive_pickling(kind):
    made = kind("No.", code="bad-table", table="fertility", column="age", rows=[2, 5])
    back = pickle.loads(pickle.dumps(made))
    assert (type(back), str(back), back.code) == (kind, "No.", "bad-table")
    assert (back.table, back.column, back.rows) == ("fertility", "age", [2, 5])


def test_rows_error_takes_its_table_and_rows_by_position():
    error = RowsError("No.", "mortality", [3])
    assert (error.table, error.rows, isinstance(error, ValueError)) == ("mortality", [3], True)


def test_every_warning_is_given_a_code():
    for path in Path(mrjax.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "warn":
                assert "code" in [word.arg for word in node.keywords], f"{path}:{node.lineno}"


def test_the_registry_holds_exactly_the_codes_that_are_used():
    source = "".join(path.read_text() for path in Path(mrjax.__file__).parent.rglob("*.py"))
    assert set(re.findall(r'\bcode(?:=|: str = )"([a-z-]+)"', source)) == set(CODES)
