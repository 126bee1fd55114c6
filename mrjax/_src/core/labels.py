"""Parsers for the labels that have a meaning: ages, years, sexes and totals."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

#: No age, year or sex is spelt at this length.
_LONGEST = 60

#: Where open groups are taken to end.
OLDEST = 1000

#: The age, at a step's start, of those who are born during it.
UNBORN = -1

_SEXES = {
    spelling: sex
    for sex, spellings in {
        "female": "female females f women woman girls femmes mujeres frauen weiblich kvinnor "
        "kvinner kvinder naiset flickor women+ vrouwen femmine féminin feminino mulheres konur "
        "kobiety mujer frau femme",
        "male": "male males m men man boys hommes hombres männer männlich män menn mænd miehet "
        "pojkar men+ mannen maschi masculin masculino homens karlar mężczyźni varones hombre mann "
        "homme",
    }.items()
    for spelling in spellings.split()
}
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_AGE_WORDS = re.compile(
    r"^(age group|age[ds]?|y|de(?= \d))[ _]?| ?(years?|yrs?|y)\b(?! m[aá]s)( old| of age)?"
    r"|[ -]?(?<![a-z])(år|vuotta|ára?|jahren?|jahr|jährige|jaar|años?|anos?|ans?|ann[io]|lat)\b"
)
_UNSEEN = dict.fromkeys([0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF])
_N = r"([0-9]{1,3})"
_OPEN = (
    rf"{_N}[ _]?(?:\+|-|plus|(?:and|or|&)[ _](?:over|older|above|more|up)"
    r"|eller eldre|og derover|og eldri|und (?:mehr|älter)|of ouder|[yo] m[aá]s|e mais|e più"
    r"|(?:ou|et) plus|ou mais|i więcej)"
    rf"|(?:>=|≥|ge)[ _]?{_N}"
)
_UNBORN = r"births?|new-? ?borns?|born (?:in|during)(?: the)?(?: period| step)?|-1(?:[.,]00?)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_MIDNIGHT = r"(?:[ t]00:00(?::00)?)?"

_TOTAL = (
    r"(grand |sub-? ?)?totals?|all|sum|insgesamt|totalt|total,? all \w+|all \w+ combined"
    r"|.*, total|total,.*|(.* )?i alt|yhteensä|samtliga|alle aldre|begge kjønn|båda könen"
    r"|total - .*|.* - total|total nacional|column total"
    r"|totaal|totale|ensemble|zusammen|alls|ambos sexos|todas las edades|ogółem"
)
_UNKNOWN = (
    r"(age |sex )?(unk|unknown|not stated|not known)|unknown .*|okänd.*|uppgift saknas|uoppgitt"
    r"|uoplyst|tuntematon"
)
_TOTALS = {
    "age": r"(all|total) (ages?|age groups)|y_total|_t|t|totaa?le? [^\d]*|tous (les )?âges",
    "sex": r"both|(both|all|total) (sexes|genders|persons|people)|persons|people|_t|t|b|mf"
    r"|totaa?le? [^\d]*|males and females|men and women|les deux sexes",
    "year": r"all years",
    "status": r"all statuses",
    "to_status": r"all statuses",
}
_ALL_PLACES = r"all (regions|areas|counties|states|countries|origins|destinations|birthplaces)"


class AgeGroup(NamedTuple):
    """An age label: its lower bound, and its width or openness where the label states it."""

    low: int
    width: int | None = None
    open: bool = False

    @property
    def span(self) -> tuple[int, int]:
        """Its first age, and the first beyond it."""
        return self.low, OLDEST if self.open else self.low + (self.width or 1)


def age_span(label: str) -> tuple[int, int]:
    """A label's first age, and the first beyond it."""
    return parse_age(label).span


def age_label(low: int, stop: int) -> str:
    """The ages from `low` to below `stop`, written like 5, 5-9 or 85+."""
    return f"{low}+" if stop == OLDEST else str(low) if stop == low + 1 else f"{low}-{stop - 1}"


@lru_cache(1 << 14)
def _plain(label: str) -> str:
    """A label without what spreadsheets and typists add: case, spacing, quotes, a full stop."""
    words = " ".join(label.split())
    if len(words) > _LONGEST:
        return ""
    text = unicodedata.normalize("NFKC", words).casefold().translate(_DASHES)
    return text.removeprefix('="').removesuffix(".").strip("'\"")


def spaced(label: str) -> str:
    """A label with plain spaces, and without the characters that cannot be seen."""
    return " ".join(label.translate(_UNSEEN).split())


def spelt_alike(texts: list[str]) -> list[str]:
    """Labels in one spelling where they differ only by spaces that look alike or are unseen."""
    if all(map(str.isascii, texts)):
        return texts
    spellings = Counter(map(spaced, set(texts)))
    return [x if x.isascii() or spellings[spaced(x)] == 1 else spaced(x) for x in texts]


def _date_parts(text: str) -> list[int] | None:
    """The two numbers that a spreadsheet may have made this date of."""
    if match := re.fullmatch(rf"(\d\d?)[-. /]+{_MONTH}(?:[- /]\d{{2,4}})?", text):
        return [int(match[1]), _MONTHS.index(match[2]) + 1]
    if match := re.fullmatch(rf"{_MONTH}[- /]*(\d\d?)", text):
        return [_MONTHS.index(match[1]) + 1, int(match[2])]
    if match := re.fullmatch(rf"(\d{{4}})-(\d\d)-(\d\d){_MIDNIGHT}", text):
        year, month, day = map(int, match.groups())
    elif match := re.fullmatch(rf"(\d\d?)[./](\d\d?)[./](\d{{2,4}}){_MIDNIGHT}", text):
        month, day, year = map(int, match.groups())
    else:
        return None
    return [10, 14] if (year % 100, {month, day}) == (14, {1, 10}) else [month, day]


def month_number(name: str) -> int | None:
    """The number of a month that is named in English."""
    return _MONTHS.index(found[1]) + 1 if (found := re.fullmatch(_MONTH, name)) else None


def is_date(label: str) -> bool:
    """Whether a label is written as a date, as an age group is that a spreadsheet took for one."""
    return _date_parts(_plain(label)) is not None


def _no_age(label: str) -> ValueError:
    text = _plain(label)
    parts = _date_parts(text)
    if parts or re.fullmatch(r"[34]\d{4}(\.0)?", text):
        meant = "{}-{}".format(*sorted(parts or [5, 9]))
        return ValueError(
            f"is a date: Excel turns an age group such as {meant} into one. Format the ages as "
            "text and type them again, or say what it was under [tables.NAME], as in "
            f'labels.age = {{ "{label.strip()}" = "{meant}" }}.'
        )
    if match := re.fullmatch(rf"(?:over|above|>) ?{_N}(?: years)?", text):
        age = int(match[1])
        return ValueError(f"may be the age group {age}+ or {age + 1}+. Write the one it is.")
    return ValueError("is not an age group. Write it like 5, 5-9 or 85+.")


def parse_age(label: str) -> AgeGroup:
    """Read ``5``, ``5-9`` or ``85+``, or the like in words or in Eurostat's codes.

    ``Birth``, the cohort born during a step, is the age `UNBORN`.
    """
    if is_unborn(label):
        return AgeGroup(UNBORN)
    text = _AGE_WORDS.sub("", _plain(label)).strip()
    if match := re.fullmatch(rf"{_N}(?:[.,]00?)?", text):
        return AgeGroup(int(match[1]))
    if match := re.fullmatch(_OPEN, text):
        return AgeGroup(int(match[1] or match[2]), open=True)
    match = re.fullmatch(
        rf"(?:under|less than|below|<|lt|unter|moins de|menos de|jonger dan)[ _]?{_N}", text
    )
    if match and int(match[1]):
        return AgeGroup(0, int(match[1]))
    match = re.fullmatch(rf"(?:from )?{_N}[ _]?(?:--?|to|through|t|_|a|à|bis)[ _]?{_N}", text)
    if match and int(match[2]) >= int(match[1]):
        return AgeGroup(int(match[1]), int(match[2]) - int(match[1]) + 1)
    match = re.fullmatch(rf"\[?{_N}(?:, ?(?=\d+\))| (?:bis unter|to under|tot) ){_N}\)?", text)
    if match and int(match[2]) > int(match[1]):
        return AgeGroup(int(match[1]), int(match[2]) - int(match[1]))
    raise _no_age(label)


def is_unborn(label: str) -> bool:
    """Whether an age label is that of the cohort born during a step."""
    return bool(re.fullmatch(_UNBORN, _AGE_WORDS.sub("", _plain(label)).strip()))


def parse_year(label: str) -> int:
    """Read a whole year, its first of January, or a period as the year in which it starts."""
    text = _plain(label)
    if match := re.fullmatch(r"(-?[0-9]{1,6})(?:[.,]0{1,2})?", text):
        return int(match[1])
    if match := re.fullmatch(rf"([0-9]{{4}})-01-01{_MIDNIGHT}", text):
        return int(match[1])
    match = re.fullmatch(r"([0-9]{4}) ?(?:-|/|to) ?([0-9]{4})", text)
    if match and int(match[2]) >= int(match[1]):
        return int(match[1])
    raise ValueError("is not a year. Write the year in which the row starts to hold, like 2020.")


def parse_sex(label: str) -> str:
    """Read a sex as ``female`` or ``male``."""
    if sex := _SEXES.get(_plain(label)):
        return sex
    if label.strip().isdecimal():
        raise ValueError(
            "is not a sex, and offices number the sexes differently. Write female or male, or "
            'name the codes under [tables.NAME], as in labels.sex = { 1 = "male", 2 = "female" }.'
        )
    raise ValueError("is not a sex. Write female or male.")


#: The parser of each column whose labels have a meaning.
PARSERS: dict[str, Callable[[str], Any]] = {"age": parse_age, "year": parse_year, "sex": parse_sex}


@lru_cache(1 << 14)
def is_total(label: str, key: str) -> bool:
    """Whether a label in the column `key` stands for all the others together."""
    return bool(re.fullmatch(f"{_TOTAL}|{_TOTALS.get(key, _ALL_PLACES)}", _plain(label).strip(":")))


@lru_cache(1 << 14)
def is_unknown(label: str) -> bool:
    """Whether a label is that of the people whose age or sex was not recorded."""
    return bool(re.fullmatch(_UNKNOWN, _plain(label)))
