"""PxWeb's exports and its PC-Axis and JSON-stat files, which many offices use."""

import re
from dataclasses import replace

from mrjax._src.core.errors import listing
from mrjax._src.core.labels import is_total
from mrjax._src.data.tables.cells import Sheet
from mrjax._src.data.tables.downloads.extract import Extract, Preset, nesting, row_with
from mrjax._src.data.tables.vocabulary import BY, meaning_of

_WHOLE = r"(?i)whole country|sweden|riket|hele landet|all denmark|koko maa"
_YEAR = re.compile(r"(?<![\d-])(?:1[7-9]|2[01])\d\d(?![\dA-Z-])")


def recognises(cells: Sheet) -> bool:
    """Whether it has a quoted title over quoted headings, or Statistics Denmark's column."""
    exported = re.match(r'"[^"\n]+"\s*\n\s*\n"[^"\n]*"[,;\t]"', cells.head)
    return bool(exported and BY.search(exported[0])) or row_with(cells, "INDHOLD", within=1) == 0


def resembles(cells: Sheet) -> bool:
    """Whether it has a title or years, and a column that PxWeb has, in any saved form."""
    rows = [cells.row(k) for k in range(min(len(cells.text), 6))]
    if BY.search(rows[0][0]) and not any(rows[0][1:]):
        return True
    named = next((k for k, row in enumerate(rows) if any(map(meaning_of, row))), None)
    return named is not None and (
        named > 0 or any(_YEAR.search(x) or meaning_of(x) == "year" for x in rows[0])
    )


def _code(region: str) -> str:
    """The code that starts a region's label. The whole country's is empty, and starts them all."""
    code = re.match(r"\d+\b", region)
    name = region[code.end() :].strip(" -") if code else region
    if (code and not int(code[0])) or re.fullmatch(_WHOLE, name) or is_total(name, "region"):
        return ""
    return code[0] if code else f"({region})"


def _nested(extract: Extract) -> Extract:
    """The extract with the regions that its codes put within others, and the level asked for."""
    codes = {region: _code(region) for region in set(extract.frame.get("region", ()))}
    digits = {
        region: str(len(code)) for region, code in codes.items() if code.isdigit() or not code
    }
    extract, level = replace(extract, parents=nesting(codes, gap=2)), extract.recipe.level
    if level is None or not level.isdecimal() or len(digits) < len(codes):
        return extract
    if level not in digits.values():
        known = listing(sorted(set(digits.values()))) or "none"
        extract.log.fail(
            f"there is no level {level!r}. Give the number of digits in its codes: {known}."
        )
    return replace(extract, level=[region for region, count in digits.items() if count == level])


def preset(cells: Sheet) -> Preset:
    """A dash is nil, and a region's leading code tells which others it lies in."""
    return Preset({"marks": {"-": 0}}, finish=_nested)
