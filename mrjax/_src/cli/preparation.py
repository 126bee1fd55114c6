"""The record of a preparation, as text and as files."""

import textwrap
from pathlib import Path

import pandas as pd

from mrjax._src.core.files import replacing
from mrjax._src.core.text_tables import MOST_ROWS, table
from mrjax._src.data.preparing.draft import Prepared
from mrjax._src.model.model import Model


def _cells(column: pd.Series) -> list[str]:
    if not pd.api.types.is_float_dtype(column):
        return ["" if pd.isna(cell) else str(cell) for cell in column]
    return ["" if pd.isna(x) else format(x, ",.0f" if abs(x) >= 1000 else ".4g") for x in column]


def _steps(record: Prepared) -> str:
    return "\n".join(
        textwrap.fill(step, 100, initial_indent=f"{n}. ", subsequent_indent="   ")
        for n, step in enumerate(record.steps, 1)
    )


def described(record: Prepared) -> str:
    """The steps, and the first rows of each finding."""
    parts = [_steps(record)]
    for name, found in record.findings.items():
        shown = found.head(MOST_ROWS)
        rows = table({str(key): _cells(shown[key]) for key in shown}) if len(found) else "none"
        more = f" (the first {len(shown)} of {len(found):,} rows)" * (len(found) > len(shown))
        parts.append(f"{name}{more}\n{rows}")
    return "\n\n".join(parts)


def save_prepared(model: Model, folder: Path) -> None:
    """Write the model as a new folder, with the steps and findings under `findings`."""
    with replacing(folder) as draft:
        model.save(draft)
        (findings := draft / "findings").mkdir()
        (findings / "steps.txt").write_text(_steps(model.prepared) + "\n", encoding="utf-8")
        for name, found in model.prepared.findings.items():
            found.to_csv(findings / f"{name}.csv", index=False)
