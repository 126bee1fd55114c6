"""However a table is saved, it gives the clean file's values or a message with the cause."""

import datetime
import gzip
import random

import openpyxl
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.core.schema import VALUES, Schema
from mrjax._src.data.tables.names import Names
from mrjax._src.data.tables.reading import open_parts, read_file
from mrjax._src.data.tables.table import check
from mrjax.settings import TableOptions

CLEAN = """region,age,count
Zürich,0-4,1200.5
Zürich,5+,3400
NA,0-4,560
NA,5+,78000.25
"""
PEOPLE = "count", {(0, "Zürich"): 1200.5, (5, "Zürich"): 3400, (0, "NA"): 560, (5, "NA"): 78000.25}
SEMICOLONS = CLEAN.replace(",", ";")
HEADER, *LINES = CLEAN.splitlines(keepends=True)
SHEET = [["region", "age", "count"], *([*x.split(",")[:2], float(x.split(",")[2])] for x in LINES)]

FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed": CLEAN.replace("ü", "u\u0308", 1),
    "padded": CLEAN.replace("NA,", "NA\0\0,") + "\x1a",
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "unended": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "sep line": "sep=;\n" + SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1200.5", '"1200,5"').replace("78000.25", '"78000,25"'),
    "points for thousands": SEMICOLONS.replace(".", ",").replace("3400", "3.400"),
    "commas for thousands": CLEAN.replace("3400", '"3,400"'),
    "gaps for thousands": CLEAN.replace("3400", "3\xa0400").replace("78000", "78'000"),
    "header": CLEAN.replace(HEADER, " REGION , Age group,Population \n"),
    "titles": "Table 1: People, by region, 2020\nYear,2020\n\n" + CLEAN,
    "commas in titles": "People, by region, age\n" + SEMICOLONS.replace(".", ",") + "Source: a, b",
    "units": CLEAN.replace(HEADER, HEADER + ",(years),persons\n"),
    "groups above": "Labels,,Values\n" + CLEAN,
    "empty rows": "\n" * 150 + CLEAN.replace("\n", "\n,,\n \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "row numbers": "," + HEADER + "".join(f"{k},{line}" for k, line in enumerate(LINES)),
    "pages": "People\n" + HEADER + "".join([*LINES[:2], "\nPeople\n", HEADER.upper(), *LINES[2:]]),
    "footnotes": CLEAN + "Source: Census, table 3, 2020\n* provisional\n",
    "legend": CLEAN + "\nSpecial value\n:,not available\nLast updated:,,2024\n",
    "outline": CLEAN.replace("Zürich,5", ",5").replace("NA,5", ",5"),
    "sections": "region,age,count\nZürich\n,0-4,1200.5\n,5+,3400\nNA\n,0-4,560\n,5+,78000.25",
    "subtotals": CLEAN.replace("NA,0", "Zürich Total,,4600.5\nNA,0") + "Grand Total,,83160.75",
    "units in names": CLEAN.replace(HEADER, "Region,Age (years),Count*\n"),
    "workbook": SHEET,
    "offset sheet": [["People"], [], *([None, *row] for row in SHEET), [], ["Source: made up"]],
    "numbers as text": [[str(cell).replace(".", ",") for cell in row] for row in SHEET],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_form_gives_the_clean_table(read, form):
    assert read(FORMS[form]) == PEOPLE


def test_forms_in_any_combination_give_the_clean_table(read):
    rng = random.Random(0)
    for _ in range(60):
        delimiter, (decimal, other) = rng.choice(",;\t"), rng.sample(".,", 2)
        spelling = {ord("."): decimal, ord(","): rng.choice(["", other, " "])}
        rows = [[*row[:2], f"{row[2]:,}".translate(spelling)] for row in SHEET[1:]]
        order = rng.sample(range(3), 3)
        rows = [[row[k] for k in order] for row in [SHEET[0], *rng.sample(rows, 4)]]
        rows = (
            [["People, 2020"], []][: rng.randrange(3)] + rows + [["Note: a; b"]] * rng.randrange(2)
        )
        end = delimiter * rng.randrange(2) + rng.choice(["\n", "\r\n"])
        lines = (delimiter.join(f'"{x}"' if delimiter in x else x for x in row) for row in rows)
        data = end.join(lines).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]))
        assert read(gzip.compress(data), suffix=".csv.gz") == PEOPLE, data


def test_a_code_page_is_stated_or_asked_for(read):
    with pytest.warns(ModelWarning, match="Windows-1252: row 2 has 'Zürich'"):
        assert read(CLEAN.encode("cp1252")) == PEOPLE
    assert read(CLEAN.encode("cp850"), encoding="cp850") == PEOPLE
    russian = "region,count\nМосква,5\n".encode("cp1251")  # noqa: RUF001
    for data, row in [(russian, 2), (CLEAN.encode().replace(b"NA", b"N\xe9", 1), 4)]:
        with pytest.raises(InputError, match=f"row {row}: the text is not UTF-8.*encoding ="):
            read(data)
    with pytest.raises(InputError, match="'rot13' is no encoding"):
        read(CLEAN, encoding="rot13")


@pytest.mark.parametrize(
    ("table", "text", "values"),
    [
        ("population", "age,count\n0,1.234\n5,2.500", [1.234, 2.5]),
        ("population", "age,count\n0,1.230\n5,900", [1.23, 900]),
        ("population", 'age,count\n0,"1,234"\n5,900', [1234, 900]),
        ("population", "age;count\n0;1.234\n5;1.234.567", [1234, 1234567]),
        ("population", "age;count\n0;1.234\n5;0.567", [1.234, 0.567]),
        ("population", "age;count\n0;1.230\n5;900", [1230, 900]),
        ("mortality", "age;count;exposure\n0;1.234;5000,5", [1234]),
        ("mortality", "age;rate\n0;1,5 %\n5;2,5E-03", [0.015, 0.0025]),
        ("sex_ratio", 'region,ratio\nA,"1,050"', [1.05]),
        ("sex_ratio", "ratio\n1,05\n", [1.05]),
        ("net_migration", "age,count\n0,\u22121 200\n5,-1", [-1200, -1]),
        ("population", [["age", "count"], [0, 1.234], [5, "2.500,5"]], [1.234, 2500.5]),
    ],
)
def test_the_file_settles_its_decimal_mark(read, table, text, values):
    assert list(read(text, table)[1].values()) == values


@pytest.mark.parametrize("delimiter", ";\t")
def test_a_number_that_nothing_settles_needs_the_option(read, delimiter):
    text = "age;count\n0;987\n5;1.234".replace(";", delimiter)
    with pytest.raises(InputError, match=r"row 3: '1.234' is ambiguous.*1.234 or 1234.*decimal ="):
        read(text)
    assert read(text, decimal=",")[1][5,] == 1234
    assert read(text, decimal=".")[1][5,] == 1.234


@pytest.mark.parametrize("mark", [":", "..", "-", "x", "d", "(D)", "*", "N/A", "<5", "-1", ""])
def test_a_mark_is_never_a_number_until_the_options_say_which(read, mark):
    text = f"origin,destination,count\nA,B,7\nB,A,{mark}\n"
    with pytest.raises(InputError, match=r"row 3 .*marks = \{"):
        read(text, "migration")
    assert read(text, "migration", marks={mark: 2.5})[1] == {("B", "A"): 7, ("A", "B"): 2.5}
    assert read(text, "migration", marks={mark: "omit"})[1] == {("B", "A"): 7}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "NA,10+", "row 6 .*is blank"),
        (CLEAN + "Bern,0-4", "row 6 .*is blank"),
        (CLEAN + "\nZü", "row 7 .*is blank"),
        (CLEAN + "Santa Cruz de Tenerife", "row 6 .*is blank"),
        (CLEAN + "NA,0-14,5", "row 6 .*'0-4' and '0-14' overlap"),
        (CLEAN + "Bern", "row 6 .*is blank"),
        (CLEAN + "\nThe Lake of Geneva,0-4,:", "row 7 .*suppressed"),
        (CLEAN + "Source: made up\nBern,0-4,5\n", "row 6 .*is blank"),
        (CLEAN + 'Bern,"0-4,5\n', "row 6: .*quotation mark"),
        (CLEAN.replace("3400", "3,400"), "line 3 has more cells"),
        (CLEAN.replace("NA,0", "N\0A,0"), "row 4: .*NUL"),
        (LINES[0].replace("0-4", "10+") + CLEAN, "row 1: data stand above"),
        ("".join(LINES), "unknown column"),
        (SEMICOLONS.replace("1200.5", "1200,5"), "row [25]: .*another decimal mark"),
        (CLEAN.replace("560", "56%"), "row 4: '56%' is a percentage"),
        ("region,age,count\nA,0,1\nB,0,1\n,5,1\nA,5,1\n", "row 4 .*region is blank"),
        ("sep=;\nTitle\n\n" + SEMICOLONS.replace("560", "many"), "row 7 .*'many' is not a number"),
        ("age;count\n0;1.234\n5;5000", "row 2: '1.234' is ambiguous"),
        ("sex,count\n1,5\n2,6\n", "row 2 .*labels.sex"),
        ("\n,,\n", "is empty"),
    ],
)
def test_faults_are_not_taken_for_forms(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN + "All figures are rounded\n", "row 6: .*taken for a footnote"),
        (CLEAN + "\nNew Mexico,,\n", "row 7: .*taken for a footnote"),
        ("Population (thousands)\n" + CLEAN, "says 'thousands'.*scale"),
        (CLEAN.replace("\n", ",x\n").replace("count,x", "count,Notes"), "'Notes' was not read"),
    ],
)
def test_what_is_passed_over_in_doubt_is_stated(read, text, words):
    with pytest.warns(ModelWarning, match=words):
        assert read(text) == PEOPLE


def test_options_settle_the_rest(read):
    text = "age count\nper 1000\nALTER Rate\n0 5\n05-Sep 20\n"
    keys = {"delimiter": " ", "header": 3, "scale": 0.001, "columns": {"age": "Alter"}}
    with pytest.raises(InputError, match=r"row 5 .*'05-Sep' is a date"):
        read(text, "mortality", **keys)
    found = read(text, "mortality", labels={"age": {"05-Sep": "5-9"}}, **keys)
    assert found == ("rate", {(0,): 0.005, (5,): 0.02})


def test_options_for_files_are_not_passed_over_in_silence():
    with pytest.warns(ModelWarning, match="`scale`.*not applied"):
        check("mortality", 5, TableOptions(scale=0.001))


def test_columns_of_unknown_name_keep_their_codes_and_get_their_numbers(tmp_path):
    (tmp_path / "a.csv").write_text("fips;age;a1\n01001;0;0,5\nNA;0;\n")
    frame = read_file(tmp_path / "a.csv", Schema(VALUES)).frame
    assert frame.to_numpy().tolist() == [["01001", "0", 0.5], ["NA", "0", ""]]


def test_a_date_cell_among_the_ages_is_named(read):
    with pytest.raises(InputError, match=r"row 3 .*'2024-05-09' is a date.*5-9"):
        read([["age", "count"], ["0-4", 1], [datetime.datetime(2024, 5, 9), 2]])


def test_merged_labels_are_filled_and_merged_values_are_not(read):
    assert read(SHEET, merged=["A2:A3", "A4:A5"]) == PEOPLE
    with pytest.raises(InputError, match=r"row 3 .*count is blank"):
        read(SHEET, merged=["C2:C3"])
    controls = [["year", "region", "count"], [2030, "A", 5], [2030, None, 9]]
    found = read(controls, "controls", merged=["A2:A3"])
    assert found[1] == {("A", 2030): 5, ("all", 2030): 9}


def test_the_only_sheet_with_a_table_is_read(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these figures"])
    book.create_sheet("Empty")

    def with_table(title):
        sheet = book.create_sheet(title)
        for row in SHEET:
            sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return (tmp_path / "book.xlsx").read_bytes()

    with pytest.warns(ModelWarning, match="'2020' was read"):
        assert read(with_table("2020"), suffix=".xlsx") == PEOPLE
    with pytest.raises(InputError, match=r"sheets Sheet, 2020, 2021\. Name one"):
        read(data := with_table("2021"), suffix=".xlsx")
    assert read(data, suffix=".xlsx", sheet="2021") == PEOPLE


def read_cells(path, **options):
    [(cells, _)], _ = open_parts(path, Names(options=TableOptions(**options)))
    return cells.frame()


def test_raw_cells_keep_their_row_numbers(tmp_path):
    (tmp_path / "a.txt").write_text("Title\n\nx;y\n01;1,5\n", encoding="utf-16")
    cells = read_cells(tmp_path / "a.txt")
    assert cells.T.to_dict("list") == {
        1: ["Title", ""],
        2: ["", ""],
        3: ["x", "y"],
        4: ["01", "1,5"],
    }


def test_an_old_workbook_is_read(shared):
    cells = read_cells(shared / "data/raw/irs_1718de.xls", sheet="County Outflow")
    assert cells.isin(["10"]).any(axis=None)


def test_a_folder_of_offices_files_is_the_clean_model(tmp_path):
    india = mrjax.load("india-1970")
    india.save(folder := tmp_path / "model")
    people, deaths = (india.table(name) for name in ("population", "mortality"))
    wide = people.pivot_table("count", "region", "age", "sum", margins=True, sort=False)
    (folder / "population.csv").unlink()
    wide.to_excel(folder / "population.xlsx", startrow=2)
    deaths.to_csv(folder / "mortality.csv", sep=";", decimal=",", encoding="utf-16")
    model = mrjax.load(folder)
    for name in india.tables:
        pd.testing.assert_frame_equal(model.table(name), india.table(name))


def test_a_remedy_names_the_heading_that_it_goes_under(read):
    with pytest.raises(InputError, match=r'under \[tables.mortality\]: values = "rate"'):
        read("sex,0-4,5+\nF,0.01,0.1\n", "mortality")
    with pytest.raises(InputError, match=r"under \[tables.population\], as in marks"):
        read("region,count\nA,(D)\n")


def test_a_rate_may_be_named_for_its_own_table_only(read):
    assert read("Age,Death rate\n0,0.01\n", "mortality") == ("rate", {(0,): 0.01})
    with pytest.raises(InputError, match="unknown column 'death rate'"):
        read("Age,Death rate\n0,0.01\n", "fertility")


def test_a_region_written_in_two_cases_is_told_from_two_regions(read):
    with pytest.raises(InputError, match=r"row 3 .*'CITY' and 'City' differ only in letter case"):
        read("region,age,count\nCity,0,1\nCITY,5,2\nCity,10,3\n")
    assert len(read("region,age,count\na,0,1\nA,0,2\n")[1]) == 2
