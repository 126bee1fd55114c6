import openpyxl
import pytest

from mrjax._src.core.schema import SCHEMAS
from mrjax._src.data.tables.reading import read_file
from mrjax._src.data.tables.table import check
from mrjax.settings import TableOptions


@pytest.fixture
def read(tmp_path):
    """Save text, bytes or rows of cells as a table's file, and read it as a model would.

    Returns the name of the value column, and the values by their labels in the columns' alphabetic
    order.
    """

    def run(content, table="population", suffix=".csv", merged=(), **keys):
        path = tmp_path / f"{table}{'.xlsx' if isinstance(content, list) else suffix}"
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            for cells in merged:
                book.active.merge_cells(cells)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = TableOptions.parse(keys, "model.toml")
        found = check(table, read_file(path, SCHEMAS[table], options), options)
        labels = found.frame[sorted(found.keys)].to_numpy()
        return found.value, dict(zip(map(tuple, labels), found.values, strict=True))

    return run
