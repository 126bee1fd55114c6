"""Whatever a parser is given, it returns what was written or says that it cannot."""

import math
import random
from contextlib import suppress
from decimal import Decimal

import pytest

from mrjax._src.core.labels import AgeGroup, is_total, parse_age, parse_sex, parse_year
from mrjax._src.data.tables.numbers import is_mark, is_number, parse_number

CLOSED = [
    *("{}-{}", "{} - {}", "{}\u2013{}", "{} to {}", "{} to {} years", "Age {}-{}", "Y{}-{}"),
    *("{:02}-{:02}", "aged {}-{} yrs", "{}_{}", "age_{}_{}", "Y{}T{}", "'{}-{}", '="{}-{}"'),
]
OPEN = [
    *("{}+", "{} +", "{} and over", "{} years and older", "{} or more", "{} years or over"),
    *("{}+ years", "Y_GE{}", ">={}", "\u2265 {}", "{}plus", "{} & over", "{}-"),
]
UNDER = ["Under {}", "under {} years", "<{}", "Less than {} year", "Y_LT{}"]
SINGLE = ["{}", "{}.0", "Y{}", "Age {}", "{} years", "{} years old", "{:03}"]


def retyped(text, rng):
    text = rng.choice([str, str.upper, str.lower, str.title])(text)
    return rng.choice(["", " ", "\t"]) + text.replace(" ", rng.choice(" \xa0")) + rng.choice(" .")


def test_every_spelling_of_an_age_gives_its_group():
    rng = random.Random(0)
    for _ in range(500):
        low, width = rng.randrange(111), rng.randrange(1, 21)
        for forms, numbers, group in [
            (CLOSED, (low, low + width - 1), AgeGroup(low, width)),
            (["[{},{})"], (low, low + width), AgeGroup(low, width)),
            (OPEN, (low,), AgeGroup(low, open=True)),
            (UNDER, (width,), AgeGroup(0, width)),
            (SINGLE, (low,), AgeGroup(low)),
        ]:
            label = retyped(rng.choice(forms).format(*numbers), rng)
            assert parse_age(label) == group, label
            assert not is_total(label, "age")


@pytest.mark.parametrize(
    "label", ["", "9-5", "2.5", "-5", "1000", "Under 0", "5 months", "Y_OPEN", "1.000", "0-4-9"]
)
def test_what_is_no_age_is_refused(label):
    with pytest.raises(ValueError, match="not an age group"):
        parse_age(label)


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        *[(x, "5-9") for x in ("05-Sep", "9-May", "Sep-05", "2024-05-09", "9/5/2024", "45421")],
        *[(x, "10-14") for x in ("Oct-14", "14-Oct", "2014-10-01 00:00:00", "01.10.2014")],
        ("4-Jan", "1-4"),
    ],
)
def test_an_age_that_became_a_date_is_named_as_one(label, meant):
    with pytest.raises(ValueError, match=f'is a date: Excel.*"{meant}"'):
        parse_age(label)


@pytest.mark.parametrize("label", ["Birth", "births", "Newborn", "Born in the year", "-1", "-1.0"])
def test_those_born_during_a_step_are_aged_minus_one(label):
    assert parse_age(label) == AgeGroup(-1)


def test_over_an_age_may_or_may_not_include_it():
    with pytest.raises(ValueError, match=r"84\+ or 85\+"):
        parse_age("over 84")


def test_every_spelling_of_a_sex_or_year_gives_it():
    rng = random.Random(1)
    for _ in range(200):
        assert parse_sex(retyped(rng.choice(["f", "women", "females"]), rng)) == "female"
        assert parse_sex(retyped(rng.choice(["m", "men", "males"]), rng)) == "male"
        year = rng.randrange(1500, 2500)
        form = rng.choice(["{}", "{}.0", "{}-01-01", "{}-{}", "{}/{}"])
        assert parse_year(retyped(form.format(year, year + 5), rng)) == year
    for label in ("2020.5", "2.000", "2020-07-01", "2025-2020"):
        with pytest.raises(ValueError, match="not a year"):
            parse_year(label)


def test_every_way_of_printing_a_number_gives_it_exactly():
    rng = random.Random(2)
    for _ in range(3000):
        number = Decimal(rng.randrange(-(10 ** rng.randrange(13)), 10**12)).scaleb(
            -rng.randrange(9)
        )
        decimal, other = rng.sample(".,", 2)
        gap = rng.choice(["", other, " ", "\xa0", "\u202f", "\u2009", "'", "\u2019"])
        spelling = {ord(","): gap, ord("."): decimal, ord("-"): rng.choice("-\u2212")}
        text = format(number, rng.choice([",f", "+,f", "E"])).translate(spelling)
        assert parse_number(f" {text} ", decimal) == float(number), text
        assert not is_mark(text)


@pytest.mark.parametrize(
    "text", ["", ".", "-", "1,23", "12,3456", "0,123", "1 2", "1,234 567", "1.2.3", "12\xb2", "1e"]
)
def test_a_misplaced_separator_makes_no_number(text):
    assert math.isnan(parse_number(text, "."))


def test_noise_is_parsed_as_python_would_or_refused():
    rng = random.Random(3)
    pieces = [*"0123456789" * 2, *".,-+ e'_<%\xb2\u0663\xa0Y:/", "to", "Sep", "under"]
    for _ in range(5000):
        text = "".join(rng.choices(pieces, k=rng.randrange(7)))
        number = parse_number(text)
        assert not (is_number(text) and is_mark(text))
        if not math.isnan(number) and "%" not in text:
            assert number == float("".join(text.replace(",", "").replace("'", "").split()))
        with suppress(ValueError):
            group = parse_age(text)
            assert group.low >= 0 or (group == AgeGroup(-1) and "-1" in text)
            assert group.width is None or (group.width > 0 and not group.open)
