import openpyxl
import pytest

from mrjax._src.data.tables.table import check
from mrjax.importing import import_files
from mrjax.settings import TableOptions


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Save text or bytes as a file, or rows of cells by sheet as a workbook; returns its name."""
    monkeypatch.chdir(tmp_path)

    def run(content, name="download.csv"):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(name := "download.xlsx")
        else:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return name

    return run


def _by_labels(frame):
    """Each value under its labels, which are joined in the alphabetic order of their columns."""
    (value,) = {"count", "rate", "probability"} & set(frame)
    keys = sorted(set(frame) - {value, "exposure"})
    rows = frame[keys].astype(str).to_numpy()
    return dict(zip(map(" ".join, rows), frame[value], strict=True))


@pytest.fixture
def imported():
    """The values of the one table that `import_files` makes."""

    def run(*files, **keys):
        (frame,) = import_files(list(files), **keys).tables.values()
        return _by_labels(frame)

    return run


@pytest.fixture
def declared():
    """The values of a table that is declared under `[tables]`. An age is its lower bound."""

    def run(file, table="population", start=None, **keys):
        options = TableOptions.parse(keys, "model.toml")
        return _by_labels(check(table, file, options.at(start) if start else options).frame)

    return run
