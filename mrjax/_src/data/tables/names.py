"""What a column's name means."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

from mrjax._src.core.errors import InputError
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF, SCHEMAS, VALUES, Schema
from mrjax._src.core.settings.tables import Recipe

_KEYS = ("year", *DIMENSIONS, *LABELS_OF)
_SYNONYMS = {
    "age_group": "age",
    "agegroup": "age",
    "ages": "age",
    "gender": "sex",
    "geo": "region",
    "time": "year",
    "time_period": "year",
    "from": "origin",
    "to": "destination",
    "counts": "count",
    "rates": "rate",
    **dict.fromkeys(["alder", "ålder", "ikä", "aldur", "alter", "leeftijd", "edad", "âge"], "age"),
    **dict.fromkeys(["kjønn", "kön", "køn", "sukupuoli", "kyn", "geschlecht", "geslacht"], "sex"),
    **dict.fromkeys(["sexo", "sexe", "sesso"], "sex"),
    **dict.fromkeys(["år", "tid", "vuosi", "ár", "jahr", "jaar", "año", "année", "anno"], "year"),
}
#: Names for the count of a table, which mean that in no other.
_COUNTS = {
    "population": ("population", "people", "persons"),
    "mortality": ("deaths",),
    "fertility": ("births",),
    "migration": ("migrants", "moves"),
    "immigration": ("immigrants",),
    "emigration": ("emigrants",),
}
#: The same for its rate.
_RATES = {
    "mortality": ("death_rate", "mortality_rate", "mx"),
    "fertility": ("birth_rate", "fertility_rate", "asfr"),
    "migration": ("migration_rate",),
    "emigration": ("emigration_rate",),
    "net_migration": ("net_migration_rate",),
}
_REMARKS = re.compile(r"(foot)?notes?|remarks?|comments?|sources?|(obs_)?flags?")


@lru_cache(4096)
def plain(name: str) -> str:
    """A name in lower case, with an underscore between its words, and no plain unit or asterisk."""
    name = "_".join(name.casefold().replace("-", " ").split())
    return re.sub(r"_?\((years|persons|people|number)\)$", "", name).rstrip("*") or name


def is_remark(name: str) -> bool:
    """Whether a column of this name holds remarks on the rows."""
    return bool(_REMARKS.fullmatch(plain(name)))


def synonym(name: str, table: str, schema: Schema) -> str | None:
    """The column that offices commonly give this name to."""
    name = plain(name)
    if name in ("value", "obs_value") and len(schema.values) == 1:
        return schema.values[0]
    if name in _RATES.get(table, ()):
        return "rate"
    return "count" if name in _COUNTS.get(table, ()) else _SYNONYMS.get(name)


def table_name(schema: Schema) -> str:
    """The table that has this schema, if it is one of a model's."""
    return next((name for name, known in SCHEMAS.items() if known is schema), "")


def section(schema: Schema) -> str:
    """The heading in model.toml under which a table's options go."""
    return f"[tables.{table_name(schema) or 'NAME'}]"


@contextmanager
def naming_section(schema: Schema) -> Iterator[None]:
    """Put the table's own heading in place of ``[tables.NAME]`` in a refusal, and its name."""
    try:
        yield
    except InputError as error:
        error.args = (str(error).replace("[tables.NAME]", section(schema)),)
        error.table = error.table or table_name(schema)
        raise


@dataclass(frozen=True)
class Names:
    """The names that a file's columns may have, by which its header is told from its other rows."""

    schema: Schema = field(default_factory=lambda: Schema(VALUES))
    options: Recipe = field(default_factory=Recipe)

    def ours(self, name: str) -> str | None:
        """The column that a name stands for, if it is one of mrjax's."""
        name = plain(name)
        for pair in self.options.columns.items():
            for ours, theirs in (pair, pair[::-1]):
                if plain(str(theirs)) == name and self._is_ours(str(ours)):
                    return str(ours)
        return name if self._is_ours(name) else _SYNONYMS.get(name)

    def _is_ours(self, name: str) -> bool:
        return self._is_key(name) or name in (*VALUES, *self.schema.values, "exposure")

    def _is_key(self, name: str | None) -> bool:
        return name in _KEYS or name in self.schema.keys

    def is_key(self, name: str) -> bool:
        """Whether a column of this name holds labels."""
        chosen = plain(name) in map(plain, (*self.options.select, *self.options.drop))
        return not self.is_unread(name) and (chosen or self._is_key(self.ours(name)))

    def is_value(self, name: str) -> bool:
        """Whether a column of this name holds the values or their exposure."""
        return not (self.ours(name) is None or self.is_key(name) or self.is_unread(name))

    def is_unread(self, name: str) -> bool:
        """Whether a column of this name is to be ignored, or holds remarks."""
        ignored = plain(name) in (plain(str(other)) for other in self.options.ignore)
        return ignored or (is_remark(name) and self.ours(name) is None)

    def by_position(self, given: list[str], source: str) -> tuple[list[str], "Names"]:
        """A header's names and these, with a name in the options for each column's position."""
        given = list(given)

        def named(column: str | int) -> str:
            if isinstance(column, str) and (column in given or not column.isdecimal()):
                return column
            if not 0 < (k := int(column)) <= len(given):
                message = (
                    f"{source} has {len(given)} columns, and no column {k}. Count them from 1."
                )
                raise InputError(message, code="unknown-column")
            if not given[k - 1] or given.count(given[k - 1]) > 1:
                given[k - 1] = f"column {k}"
            return given[k - 1]

        columns = {ours: named(theirs) for ours, theirs in self.options.columns.items()}
        keys = {"columns": columns, "ignore": list(map(named, self.options.ignore))}
        return given, Names(self.schema, self.options.model_copy(update=keys))

    def count(self, row: Iterable[str]) -> int:
        """How many of mrjax's columns a row names. A corner cell may name two."""
        cells = [cell for cell in set(row) if len(cell) < 200]
        parts = {part for cell in cells for part in self.corner(cell) or [cell]}
        return len({self.ours(part) for part in parts} - {None})

    def corner(self, name: str) -> list[str]:
        """What is down the rows and what across the columns, if a name is like ``from/to``."""
        parts = [part.strip() for part in re.split(r"[\\/]", name)]
        both = len(parts) == 2 and all(map(self.is_key, parts)) and self.ours(name) is None
        return parts if both else []
