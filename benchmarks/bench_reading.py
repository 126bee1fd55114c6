"""Reading ten times the rows, in each form of file; and refusing a file that unpacks too far."""

import gzip
import json
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import race, seconds, show
from mrjax._src.core.schema import SCHEMAS
from mrjax._src.data.tables.limits import most_bytes
from mrjax._src.data.tables.reading import read_file
from mrjax._src.data.tables.table import check
from mrjax.errors import InputError
from mrjax.settings import TableOptions

AGES = [f"{age}-{age + 4}" for age in range(0, 95, 5)] + ["95+"]


def people(rows):
    regions = [f"{k + 1:05}" for k in range(rows // (2 * len(AGES)))]
    cells = pd.MultiIndex.from_product([regions, ["F", "M"], AGES], names=["region", "sex", "age"])
    counts = np.random.default_rng(0).integers(10**7, size=len(cells)) / 100
    return pd.Series(counts, cells, name="count")


def tidy(table, path):
    table.to_csv(path)


def continental(table, path):
    spelling = str.maketrans(",.", ".,")
    text = table.map(lambda count: f"{count:,.2f}".translate(spelling)).to_csv(sep=";")
    path.write_text(f"People\n\n{text}\nSource: made up\n", encoding="utf-16")


def wide(table, path):
    table.unstack("age").assign(Total=lambda frame: frame.sum(axis=1)).to_csv(path)


def workbook(table, path):
    table.to_excel(path, engine="xlsxwriter")


def axes_of(table):
    return {name: list(table.index.unique(name)) for name in table.index.names}


def pc_axis(table, path):
    lines = ['TITLE="Population"', 'STUB="region","sex"', 'HEADING="age"']
    lines += [f'VALUES("{key}")={json.dumps(x)[1:-1]}' for key, x in axes_of(table).items()]
    path.write_text(";\n".join([*lines, f"DATA={' '.join(map(str, table.round()))};"]))


def json_stat(table, path):
    axes = axes_of(table)
    dataset = {"id": list(axes), "size": [len(x) for x in axes.values()]}
    dataset["dimension"] = {key: {"category": {"index": x}} for key, x in axes.items()}
    path.write_text(json.dumps(dataset | {"value": list(table.round())}))


FORMS = {
    "tidy CSV": (tidy, ".csv", 50_000),
    "tidy CSV, gzipped": (tidy, ".csv.gz", 50_000),
    "UTF-16, titles, 1.234,5": (continental, ".csv", 50_000),
    "ages across, totals": (wide, ".csv", 50_000),
    "workbook, merged labels": (workbook, ".xlsx", 10_000),
    "PC-Axis": (pc_axis, ".px", 20_000),
    "JSON-stat": (json_stat, ".json", 20_000),
}


def read(path):
    options = TableOptions()
    return check("population", read_file(path, SCHEMAS["population"], options), options).values


def scaling(form, folder):
    write, suffix, rows = FORMS[form]
    readers = {}
    for size in (rows, 10 * rows):
        write(table := people(size), path := folder / f"{size}{suffix}")
        assert np.isclose(read(path).sum(), table.sum())
        readers[size] = partial(read, path)
    few, many = race(readers, rounds=3)[0].values()
    return {
        "form": form,
        "values": f"{rows:,}",
        "seconds": f"{few:.3f}",
        "ten times as many": f"{many:.3f}",
        "ratio": f"{many / few:.1f}",
    }


def refusal(factor, folder):
    part = gzip.compress(b"00001,F,0,1\n" * 1_000_000)
    (path := folder / "large.csv.gz").write_bytes(part * (factor * most_bytes() // 12_000_000))

    def refuse():
        with suppress(InputError):
            read(path)
            raise AssertionError("The file was read.")

    unpacked = f"{factor * most_bytes() / 1e9:g} GB"
    return {"gzip that unpacks to": unpacked, "seconds to refuse": f"{seconds(refuse):.2f}"}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        show([scaling(form, Path(name)) for form in FORMS])
        show([refusal(factor, Path(name)) for factor in (2, 20)])
