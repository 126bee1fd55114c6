"""Files that are too large are refused before they are parsed."""

import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from mrjax import InputError
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.data.tables.reading import read_file

LONG = b"age,count\n0,5" + b" " * 2_000_000


def workbook(old, new):
    """A small workbook with part of its sheet's XML replaced."""
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["age", "count"])
    book.active.append([0, 5])
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(changed, "w", 8) as target:
        assert old in source.read("xl/worksheets/sheet1.xml")
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return changed.getvalue()


@pytest.mark.parametrize("suffix", [".csv", ".csv.gz", ".xlsx"])
def test_the_limit_holds_packed_and_unpacked(read, monkeypatch, suffix):
    data = {
        ".csv": LONG,
        ".csv.gz": gzip.compress(LONG) + gzip.compress(b"\n"),
        ".xlsx": workbook(b"<sheetData>", b"<sheetData>" + b" " * 2_000_000),
    }[suffix]
    assert read(data, suffix=suffix)[1] == {(0,): 5}
    monkeypatch.setenv("MRJAX_FILE_MB", "1")
    with pytest.raises(InputError, match=r"too large.*limit of 1 MB.*MRJAX_FILE_MB"):
        read(data, suffix=suffix)


def test_the_limit_holds_for_arrays_and_parquet(read, monkeypatch, tmp_path):
    zeros = xr.DataArray(np.zeros((500, 500)), dims=["region", "age"], name="count")
    zeros.to_netcdf(tmp_path / "a.nc", encoding={"count": {"zlib": True}})
    frame = pd.DataFrame({"count": np.zeros(250_000)})
    packed = frame.to_parquet(use_dictionary=False)
    monkeypatch.setenv("MRJAX_FILE_MB", "1")
    for data, suffix in [((tmp_path / "a.nc").read_bytes(), ".nc"), (packed, ".parquet")]:
        with pytest.raises(InputError, match="unpacks to more than"):
            read(data, suffix=suffix)


def test_a_file_over_the_default_is_refused_by_its_size(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(InputError, match="holds more than the limit of 500 MB"):
        read_file(tmp_path / "a.csv", SCHEMAS["population"])


def test_a_sheet_is_as_large_as_its_content_whatever_it_declares(read):
    declared = workbook(b'ref="A1:B2"', b'ref="A1:XFD1048576"')
    far = b'<row r="1048576"><c r="XFD1048576"%s</row></sheetData>'
    for data in (declared, workbook(b"</sheetData>", far % b' s="0"/>')):
        assert read(data, suffix=".xlsx")[1] == {(0,): 5}
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        read(workbook(b"</sheetData>", far % b"><v>1</v></c>"), suffix=".xlsx")
    unreferenced = b'<row r="1000000">' + b"<c><v>1</v></c>" * 50 + b"</row></sheetData>"
    with pytest.raises(InputError, match="too large"):
        read(workbook(b"</sheetData>", unreferenced), suffix=".xlsx")


def test_one_long_row_does_not_widen_a_long_table_without_bound(read):
    with pytest.raises(InputError, match="20,002 rows by 10,001 columns"):
        read("age,count\n" + "0,5\n" * 20_000 + "," * 10_000)
    with pytest.raises(InputError, match="2,000,000 characters"):
        read("0" * 3_000_000)


@pytest.mark.parametrize("suffix", [".csv.gz", ".xlsx", ".xls", ".parquet", ".nc"])
def test_a_broken_file_gets_a_message(read, suffix):
    whole = gzip.compress(LONG) if suffix == ".csv.gz" else workbook(b"<v>", b"<v>")
    for data in (whole[:200], b"age,count\n0,5\n"):
        with pytest.raises(InputError, match="cannot be read"):
            read(data, suffix=suffix)
