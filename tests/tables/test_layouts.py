"""Labels across the columns, and totals."""

import numpy as np
import pandas as pd
import pytest

from mrjax import InputError, ModelWarning
from mrjax._src.data.tables.table import check
from mrjax.settings import TableOptions

PEOPLE = {
    (age, region, sex): 100 * r + 10 * s + a
    for r, region in enumerate("AB", 1)
    for s, sex in enumerate(["female", "male"], 1)
    for a, age in enumerate([0, 5], 1)
}
TIDY = pd.Series(PEOPLE, name="count").rename_axis(["age", "region", "sex"]).reset_index()
ROWS = "A,111,112,121,122\nB,211,212,221,222\n"
WIDE = {
    "ages": "region,sex,Under 5,5 and over\nA,F,111,112\nA,M,121,122\nB,F,211,212\nB,M,221,222",
    "sexes": "region,age,Total,Women,Men\nA,0,232,111,121\n,5,234,112,122\n"
    "B,0,432,211,221\n,5,434,212,222",
    "both in one": "region,Female 0-4,Female 5+,m_0_4,m_5+\n" + ROWS,
    "two tiers": ",Females,,Males,\nregion,0-4,5+,0-4,5+\n" + ROWS,
    "names above": "region,Females,,Males,\n,0-4,5+,0-4,5+\n" + ROWS,
    "three tiers": "Title\nregion,Population,,,\n,F,,M,\n,Y_LT5,Y_GE5,Y_LT5,Y_GE5\n" + ROWS,
    "pandas": TIDY.pivot(index="region", columns=["sex", "age"], values="count").to_csv(),
    "margins": TIDY.pivot_table("count", ["region", "sex"], "age", "sum", margins=True).to_csv(),
    "row numbers": ",region,sex,0,5\n0,A,F,111,112\n1,A,M,121,122\n2,B,F,211,212\n3,B,M,221,222",
    "corner": "sex,age\\region,A,B\nF,0,111,211\nF,5,112,212\nM,0,121,221\nM,5,122,222",
}


@pytest.mark.parametrize("form", WIDE)
def test_labels_across_the_columns_give_the_tidy_table(read, form):
    assert read(WIDE[form]) == ("count", PEOPLE)


def test_details_above_a_wide_table_are_not_its_header(read):
    assert read("Sex,Both\n\nregion,2020\nA,5\n")[1] == {("A", 2020): 5}


def test_a_blank_corner_is_named_only_by_its_labels(read):
    assert read(",Women,Men\n0-4,1,2\n")[1] == {(0, "female"): 1, (0, "male"): 2}
    for text in (",Women,Men\nA,1,2\n", ",Women,Men\n11,1,2\n12,1,2\n"):
        with pytest.raises(InputError, match=r"row 2: .*column 1, which has no name"):
            read(text)


def test_other_labels_across_need_the_option(read):
    with pytest.raises(InputError, match="`across`"):
        read(text := "age,urban,rural\n0,1,2\n")
    assert read(text, across="region")[1] == {(0, "urban"): 1, (0, "rural"): 2}


def test_a_matrix_of_moves_needs_no_diagonal(read):
    text = "Number of movers\norigin,1,2,Total\n1,-,5,5\n2,7,,7\nTotal,7,5,12\n"
    assert read(text, "migration") == ("count", {("2", "1"): 5, ("1", "2"): 7})
    assert read("From/To,B\nA,5\n", "migration", values="count")[1] == {("B", "A"): 5}


def test_what_wide_values_are_is_never_guessed_in_silence(read):
    text = "region,2020,2025\nA,0.01,0.02\n"
    values = {("A", 2020): 0.01, ("A", 2025): 0.02}
    assert read("Death rates\n" + text, "mortality") == ("rate", values)
    assert read(text.replace("20,20", "20,rate_20"), "mortality") == ("rate", values)
    assert read(text, "mortality", values="probability") == ("probability", values)
    with pytest.warns(ModelWarning, match="read as rates"):
        assert read(text, "fertility") == ("rate", values)
    with pytest.warns(ModelWarning, match="read as counts"):
        assert read("region,0,5\nA,1500,20\n", "mortality")[0] == "count"
    for unclear in (text, "Deaths\n" + text, "age,F,M\n0,85,9", "Rates per 1,000\nage,F,M\n0,85,9"):
        with pytest.raises(InputError, match='values = "rate" or values = "count"'):
            read(unclear, "mortality")


def test_an_empty_wide_cell_is_a_row_left_out_but_a_short_row_is_a_fault(read):
    text = "region,15,20\nA,0.1,\nB,0.2,0.3\n"
    with pytest.warns(ModelWarning, match="1 empty cells, the first in row 2"):
        assert len(read(text, "fertility", values="rate")[1]) == 3
    with pytest.raises(InputError, match=r"row 2 \(region A, age 20\): the rate is blank"):
        read(text, "mortality", values="rate")
    with pytest.raises(InputError, match="row 4: the row ends after 2 of 3 cells"):
        read(text + "C,0.4", "fertility", values="rate")
    with pytest.raises(InputError, match="'05-Sep' is a date"):
        read("region,0-4,05-Sep\nA,1,2\n")


def with_totals(frame, keys):
    for key, label in keys.items():
        others = [name for name in frame if name not in (key, "count")]
        sums = frame.groupby(others, as_index=False)["count"].sum()
        frame = pd.concat([frame, sums.assign(**{key: label})], ignore_index=True)
    return frame


def test_totals_over_any_dimensions_are_set_aside_and_any_wrong_one_is_found():
    rng = np.random.default_rng(0)
    labels = {"age": "All ages", "sex": "T", "region": "TOTAL"}
    for _ in range(12):
        parts = TIDY.assign(count=rng.random(len(TIDY)) * 1e4)
        keys = {key: labels[key] for key in rng.choice(list(labels), rng.integers(1, 4), False)}
        frame = with_totals(parts, keys).round()
        found = check("population", frame, TableOptions())
        np.testing.assert_array_equal(found.values, parts["count"].round())
        row = rng.integers(len(parts), len(frame))
        frame.loc[row, "count"] += 10
        with pytest.raises(InputError, match=f"row {row + 1} .*parts sum to"):
            check("population", frame, TableOptions())
        assert len(check("population", frame, TableOptions(totals="drop")).frame) == len(parts)


def test_a_total_may_leave_its_other_labels_blank(read):
    text = TIDY.to_csv(index=False)
    assert read(text + "Total,,,1332\nUNK,A,F,0\nTotal,A,Women,223\n")[1] == PEOPLE
    for row, words in [("Total,C,F,5", "no row is a part"), ("UNK,A,F,3", "Share the row out")]:
        with pytest.raises(InputError, match=f"row 10 .*{words}"):
            read(text + row)


def test_a_total_rate_lies_among_its_parts_or_sums_them(read):
    text = "age,rate\n15,0.05\n20,0.11\n25,0.08\nTotal,"
    for total in ("0.07", "0.24", "1.2", ":"):
        assert len(read(text + total, "fertility")[1]) == 3
    with pytest.raises(InputError, match=r"row 5 .*run from 0.05 to 0.11"):
        read(text + "0.5", "fertility")


def test_a_label_without_parts_is_no_total(read):
    assert read("region,sex,count\nTotal,Both sexes,5\n")[1] == {("Total",): 5}
    assert read("region,count\nS,5\nT,5\n")[1] == {("S",): 5, ("T",): 5}
    assert len(read("region,count\nA,5\nTotal,9\n", totals="keep")[1]) == 2
    assert len(read("year,region,count\n2030,A,5\n2030,Total,9\n", "controls")[1]) == 2


def test_a_country_among_its_regions_is_pointed_out(read):
    with pytest.warns(ModelWarning, match="'Land' equals the sum"):
        read("region,count\nLand,6000\nA,1000\nB,2100\nC,2900\n")
