"""The words that offices use for columns, for tables and for figures that are no counts."""

import re
import unicodedata
from functools import lru_cache

from mrjax._src.core.labels import parse_sex
from mrjax._src.core.schema import DIMENSIONS, LABELS_OF
from mrjax._src.data.tables.headings import dimension_of
from mrjax._src.data.tables.names import Names, plain

_AREA = (
    r"regions?|regi[oó]n(es)?|regio's|areas?|municipalit(y|ies)|count(y|ies)|states?|provinces?"
    r"|countr(y|ies)|country or area|location|geography|districts?|territory|local authority.*"
    r"|kommune?r?|län|fylke|område|alue|kunta|maakunta|sveitarfélag|gemeenten?|provincie|kreise?"
    r"|gemeinden?|bundesl[aä]nd(er)?|kanton|municipios?|provincias?|comunidades.*|départements?"
    r"|communes?|territorio|ref area|comuni|comune|regione|géo(graphie)?|unidade da federação"
)
_OF_A_PLACE = re.compile(rf"\b({_AREA}|place of residence|geo(graph|polit)\w+)\b|^name$")
_NO_PLACE = re.compile(
    r"birth|born|citizen|national|origin|type|level|civil|marital|previous|urban"
)
_COLUMNS = {
    "origin": r"origin|from|.*(migrated|moved) from|.* of (origin|departure)|residence 1 year ago"
    r"|(fra|ut)flytt?nings\w*|lähtöalue",
    "destination": r"destination|to|.*(migrated|moved) to|.* of (destination|arrival)"
    r"|current residence( in)?|(til|in)flytt?nings\w*|tuloalue",
    "region": rf"({_AREA})( of residence| name)?",
    "sex": r"sex of (the )?child|barnets kön|sex at birth",
    "age": r"age (groups?|class|of (the )?mother|in years|at death|last birthday)|agegrp"
    r"|(the )?mother'?s age|moderns ålder|äidin ikä|mors alder|moders alder|alters(jahre|gruppen?)"
    r"|(edad|age|alder|ålder|leeftijd) \(.*\)|grupos? de edad|età|idade|edad simple"
    r"|groupes? d'âges?|single year of age",
    "year": r"years?|year\(s\)|period[eo]?n?|date|reference (date|period).*|ref date|quarter|month"
    r"|kvartal|månad|måned|stichtag|zeit|half year|período|ano",
}
#: Words in a title, or in a heading, that say which table it is.
TABLES = {
    "population": r"population|\bt?pop\b|folkmängd|befolkning|folketal|folkemengde|väestö"
    r"|mannfjöldi|bevölkerung|bevolking|poblaci[oó]n|popolazione|população",
    "fertility": r"births|fertility|asfr|födda|fødte|syntyneet|geborene|geburten|nacimientos"
    r"|naissances",
    "mortality": r"deaths?\b|mortality|döda|døde|kuolleet|gestorbene|sterbefälle|overleden"
    r"|defunciones|décès",
    "immigration": r"immigra|invandr|innvandr|indvandr|maahanmuutto|international migration inflow",
    "emigration": r"emigra|utvandr|udvandr|maastamuutto|international migration outflow",
    "net_migration": r"net ?migration|flyttningsöverskott|nettomuutto|migration net",
}
NO_COUNTS = re.compile(
    r"\brates?\b|\bper\b(?! (\d\d?\.|età|sesso|leeftijd|geslacht))|percent|%"
    r"|\bmean\b|median|average|density|fruktsamhet"
    r"|\bratio\b|\bindex\b|expectancy|probabilit|\bshare\b|\bchange\b|growth|\btasas?\b|\btaux\b"
    r"|margin of error|\bmoe\b|ziffer|prosent|procent|\bje \d",
    re.IGNORECASE,
)
#: The word after which a title lists its variables.
BY = re.compile(r" (?:by|efter|etter|muuttujina|eftir|nach|por|par|selon) ", re.IGNORECASE)


@lru_cache(4096)
def meaning_of(name: str) -> str | None:
    """The dimension that a column of this name holds."""
    name = plain(unicodedata.normalize("NFKC", name)).replace("_", " ")[:100]
    if (ours := Names().ours(name)) in ("year", *DIMENSIONS, *LABELS_OF):
        return ours
    return next((key for key, words in _COLUMNS.items() if re.fullmatch(words, name)), None)


def may_be_region(name: str) -> bool:
    """Whether a column's name speaks of places among other words, as ``Geographic Area`` does."""
    name = plain(name).replace("_", " ")[:100]
    return bool(_OF_A_PLACE.search(name)) and not _NO_PLACE.search(name)


def sex_in(text: str) -> str | None:
    """The one sex that a title or the name of a sheet speaks of, if it speaks of only one."""
    words = set(re.findall(r"[^\W\d_]{3,}", text.casefold())) - {"man"}
    sexes = {parse_sex(word) for word in words if dimension_of(word) == "sex"}
    return sexes.pop() if len(sexes) == 1 and not words & {"sexes", "persons", "ratio"} else None


def tables_in(text: str) -> list[str]:
    """The tables that some words speak of."""
    return [table for table, words in TABLES.items() if re.search(words, text.casefold())]


def variables_in(title: str) -> list[str]:
    """The variables that a title lists, as in ``Deaths by region, sex and year``."""
    *subject, listed = BY.split(title) if BY.search(title) else title.split(": ")
    found = re.split(r", | (?:and|och|og|ja|und|y|et) ", listed.strip(" .,"), flags=re.IGNORECASE)
    return found if subject and (found[1:] or BY.search(title)) else []  # not "Units: Number"
