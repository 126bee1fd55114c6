"""Made-up files in each office's layout."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.data.tables.downloads import ages
from mrjax.importing import import_files

PLACE = "SUMLEV,STATE,COUNTY,STNAME,CTYNAME"

OUTFLOW = """y1_statefips,y1_countyfips,y2_statefips,y2_countyfips,y2_state,y2_countyname,n1,n2,agi
07,000,97,000,AA,Total Migration-US,1,999,1
07,001,96,000,AA,Ash County Total Migration-US and Foreign,1,187,1
07,001,97,001,AA,Ash County Total Migration-Same State,1,70,1
07,001,97,003,AA,Ash County Total Migration-Different State,1,110,1
07,001,98,000,AA,Ash County Total Migration-Foreign,1,7,1
07,001,07,001,AA,Ash County Non-migrants,1,5000,1
07,001,07,003,AA,Elm County,1,50,1
07,001,14,005,BB,Far County,1,80,1
07,001,58,000,SS,Other flows - Same State,1,20,1
07,001,59,000,DS,Other flows - Different State,1,30,1
07,001,59,007,DS,Other flows - West,1,30,1
07,001,57,009,FR,Foreign - Other flows,1,7,1
7,3,97,1,AA,Elm County Total Migration-Same State,1,55,1
7,3,7,1,AA,Ash County,1,40,1
7,3,58,0,SS,Other flows - Same State,-1,-1,-1
7,3,59,0,DS,Other flows - Different State,-1,-1,-1
"""
INFLOW = """y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,y1_state,y1_countyname,n1,n2,agi
07,001,07,003,AA,Elm County,1,40,1
07,001,14,005,BB,Far County,1,61,1
07,001,58,000,SS,Other flows - Same State,1,11,1
07,003,07,001,AA,Ash County,1,50,1
07,003,58,000,SS,Other flows - Same State,1,24,1
07,003,59,000,DS,Other flows - Different State,1,33,1
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(name, text, encoding="utf-8"):
    with open(name, "w", encoding=encoding) as stream:
        stream.write(text)
    return name


def values(frame):
    return frame.set_index(list(frame)[:-1]).iloc[:, 0].to_dict()


def agesex(name="cc-est2023-agesex-07.csv", slip=0):
    bands = {"AGE04": 10, "AGE59": 20, "AGE1014": 30, "AGE15PLUS": 40, "AGE514": 50, "UNDER5": 10}
    header = ",".join(f"{band}_{sex}" for band in bands for sex in ("TOT", "MALE", "FEM"))
    lines = [f"{PLACE},YEAR,POPESTIMATE,POPEST_MALE,POPEST_FEM,{header},MEDIAN_AGE_TOT"]
    for county, code in itertools.product((1, 3), (1, 2, 3)):
        cells = [n * code * k for n in (100 + slip, *bands.values()) for k in (3, 1, 2)]
        lines.append(f"050,07,00{county},Aa,Peña County,{code},{','.join(map(str, cells))},33.3")
    return file(name, "\n".join(lines), "latin-1")


def components():
    names = [
        "POPESTIMATE",
        "BIRTHS",
        "DEATHS",
        "INTERNATIONALMIG",
        "DOMESTICMIG",
        "NETMIG",
        "RESIDUAL",
    ]
    header = ",".join(f"{name}{year}" for name in names for year in (2020, 2021, 2022))
    cells = np.array(
        [[900, 906, 915], [2, 10, 14], [1, 7, 9], [0, 4, 2], [0, -2, 2], [0, 2, 4], [0, 1, 0]]
    )
    rows = [("040,07,000", 6), ("050,07,001", 1), ("050,07,003", 2), ("050,07,005", 3)]
    lines = [f"{codes},Aa,X,{','.join(map(str, k * cells.ravel()))}" for codes, k in rows]
    return file("co-est2022-alldata.csv", "\n".join([f"{PLACE},{header}", *lines]))


def eurostat(name="demo_r_pjangrp3.tsv"):
    groups = {"TOTAL": 10, "Y_LT5": 1, "Y5-9": 2, "Y_GE10": 7, "Y_GE5": 9, "UNK": 0}
    places = {"EU27_2020": 50, "AA": 6, "AA1": 6, "AA11": 2, "AA12": 4, "BB": 5, "AAZZ": 0}
    lines = ["freq,unit,sex,age,geo\\TIME_PERIOD\t2021 \t2022 "]
    for sex, age, geo in itertools.product("FMT", groups, places):
        n = groups[age] * places[geo] * {"F": 1, "M": 2, "T": 3}[sex]
        lines.append(f"A,NR,{sex},{age},{geo}\t{': ' if geo == 'BB' else f'{n} '}\t{2 * n} p")
    return file(name, "\n".join(lines))


def test_census_years_are_decoded_and_overlapping_bands_set_aside():
    made = import_files(agesex())
    people = made.tables["population"]
    assert list(people["age"].unique()) == ["0-4", "5-9", "10-14", "15+"]
    assert list(people["year"].unique()) == [2020, 2021]
    assert values(people)[2021, "07003", "female", "5-9"] == 120
    assert "overlap others: 5-14." in " ".join(made.notes)
    state = import_files(agesex(), level="state", year=2020, open_age=10).tables["population"]
    assert values(state)[2020, "07", "male", "10+"] == 280


def test_a_census_file_needs_its_vintage():
    with pytest.raises(InputError, match="--vintage"):
        import_files(agesex("people.csv"))
    assert set(import_files("people.csv", vintage=2019).tables["population"]["year"]) == {2010}


def test_totals_that_differ_from_their_parts_are_named():
    with pytest.warns(
        ModelWarning, match="8 of 8 differ.*year 2021, region 07001, sex female.*660"
    ):
        import_files(agesex(slip=10))


def test_census_components_leave_out_states_and_the_first_quarter():
    tables = import_files(components(), year="2021-2022").tables
    assert values(tables["fertility"]) == {"07001": 12, "07003": 24, "07005": 36}
    assert values(tables["net_migration"])["07001"] == 3
    assert values(tables["population"])[2022, "07001"] == 915
    with pytest.raises(InputError, match="mortality has no year 2020"):
        import_files(components(), year=2020)
    assert values(import_files(components(), level="state").tables["mortality"])[2021, "07"] == 42


def test_irs_flows_and_the_remainder():
    made = import_files(file("countyoutflow1718.csv", OUTFLOW))
    flows = {("07001", "07003"): 50, ("07001", "14005"): 80, ("07003", "07001"): 40}
    assert values(made.tables["migration"]) == {(2017, *pair): n for pair, n in flows.items()}
    assert values(made.tables["pool_departures"]) == {(2017, "07001"): 50, (2017, "07003"): 15}
    assert "1 remainder(s) are suppressed" in " ".join(made.notes)


def test_irs_years_are_averaged_with_unlisted_pairs_as_zero():
    later = OUTFLOW.replace("07,001,14,005,BB,Far County,1,80,1\n", "").replace(",30,", ",110,")
    files = [file("countyoutflow1718.csv", OUTFLOW), file("countyoutflow1819.csv", later)]
    tables = import_files(files, year="2017-2018").tables
    assert values(tables["migration"])["07001", "14005"] == 40
    assert values(tables["pool_departures"])["07001"] == 90


def test_irs_files_of_unlike_years_are_pointed_out():
    files = [file("countyoutflow1718.csv", OUTFLOW), file("countyinflow1819.csv", INFLOW)]
    with pytest.warns(ModelWarning, match="Not every year has the same"):
        import_files(files)


def test_the_irs_workbook_gives_what_its_csv_files_do():
    with xlsxwriter.Workbook("1718aa.xlsx") as book:
        for way, text in ("Outflow", OUTFLOW), ("Inflow", INFLOW):
            sheet = book.add_worksheet(f"County {way}")
            sheet.write(1, 0, f"Returns: County-to-County Migration {way}, Years 2017-2018")
            for row, line in enumerate(text.replace("-1", "d").splitlines()[1:], 5):
                sheet.write_row(row, 0, [int(x) if x.isdigit() else x for x in line.split(",")])
            sheet.write(40, 0, "d - suppressed")
    files = [file("countyoutflow1718.csv", OUTFLOW), file("countyinflow1718.csv", INFLOW)]
    expected, found = import_files(files).tables, import_files("1718aa.xlsx").tables
    assert {n: values(x) for n, x in found.items()} == {n: values(x) for n, x in expected.items()}
    assert len(found["migration"]) == 4


def test_several_files_make_one_model(cli):
    flows = file("countyoutflow1718.csv", OUTFLOW), file("countyinflow1718.csv", INFLOW)
    assert cli("import", agesex(), "-o", "model").status == 0
    run = cli("import", components(), *flows, "-o", "model")
    assert (run.status, run.err) == (0, "")
    assert "that the population lacks: 07005" in run.out
    assert "model schedules" in cli("init", "model").err
    with pytest.warns(ModelWarning, match="each sex gets half"):
        model = mrjax.load("model")
    assert model.settings.start == 2021
    assert {
        name: list(model.table(name)["count"])
        for name in model.tables
        if "profile" not in name and name != "population"
    } == {
        "mortality": [7, 14],
        "fertility": [10, 20],
        "migration": [50, 40],
        "pool_departures": [20, 15],
        "pool_arrivals": [11, 24],
        "immigration": [61, 33],
        "emigration": [110, 0],
        "net_migration": [4, 8],
    }


def test_flows_after_net_migration_may_count_moves_twice():
    import_files(components(), "model")
    flows = file("countyoutflow1718.csv", OUTFLOW), file("countyinflow1718.csv", INFLOW)
    with pytest.warns(ModelWarning) as caught:
        import_files(flows, "model")
    assert "may count the same moves" in str(caught[-1].message)


def test_nothing_is_overwritten_unless_asked(tmp_path):
    import_files(components(), "model", table="mortality")
    earlier = (tmp_path / "model/mortality.csv").read_text()
    with pytest.raises(InputError, match="--overwrite"):
        import_files(components(), "model", year=2021)
    assert [path.read_text() for path in (tmp_path / "model").iterdir()] == [earlier]
    assert len(import_files(components(), "model", year=2021, overwrite=True).files) == 4
    assert (tmp_path / "model/mortality.csv").read_text() != earlier
    with pytest.raises(InputError, match="cannot be replaced"):
        import_files(components(), components(), overwrite=True)


def test_eurostat_keeps_the_finest_regions_and_ages():
    made = import_files(eurostat(), year=2022)
    people = made.tables["population"]
    assert list(people["region"].unique()) == ["AA11", "AA12", "BB"]
    assert list(people["age"].unique()) == ["0-4", "5-9", "10+"]
    assert values(people)[2022, "AA12", "male", "10+"] == 112
    assert "p (126)" in " ".join(made.notes)
    countries = import_files(eurostat(), level=0).tables["population"]
    assert countries.groupby(["year", "region"])["count"].sum().to_dict() == {
        (2021, "AA"): 180,
        (2022, "AA"): 360,
        (2022, "BB"): 300,
    }


def sdmx(dataset, cells, labels=False):
    header = "DATAFLOW,LAST UPDATE,freq,unit,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
    rows = [
        f"ESTAT:{dataset}(1.0),01/01/24,A,NR,{sex}{':Words' * labels},{age},{geo},2022,{n},"
        for (sex, age, geo), n in cells.items()
    ]
    return file("download.csv", "\n".join([header, *rows]))


def test_sdmx_events_are_fitted_to_the_population():
    import_files(eurostat(), "model", level=0)
    years = {"Y_LT1": 3, **{f"Y{age}": 1 for age in range(1, 12)}, "Y_OPEN": 20}
    cells = {(s, age, geo): n for s in "FM" for age, n in years.items() for geo in ("AA", "BB")}
    cells |= {(s, "Y11", "BB"): "" for s in "FM"} | {("F", "Y_OPEN", "AA1"): 20}
    made = import_files(sdmx("DEMO_MAGEC", cells, labels=True), "model", region=["AA", "BB"])
    deaths = values(made.tables["mortality"])
    assert [deaths["AA", "male", age] for age in ("0-4", "5-9", "10+")] == [7, 5, 22]
    assert deaths["BB", "female", "10+"] == 21


def test_births_of_both_sexes_are_added_and_unknown_ages_reported():
    mothers = {"Y20-24": 5, "Y25-29": 7, "UNK": 1, "TOTAL": 13}
    path = sdmx("DEMO_FASEC", {(s, age, "AA"): n for s in "FM" for age, n in mothers.items()})
    with pytest.warns(ModelWarning, match="Set aside 2 of unknown age"):
        births = import_files(path).tables["fertility"]
    assert values(births) == {(2022, "AA", "20-24"): 10, (2022, "AA", "25-29"): 14}


def test_birth_rates_are_taken_in_the_populations_groups(tmp_path):
    (tmp_path / "model").mkdir()
    file("model/population.csv", "age,count\n" + "".join(f"{age},9\n" for age in range(0, 50, 5)))
    rates = {"Y20-24": 0.1, "Y25-29": 0.2, "Y30-34": 0.3, "Y_GE35": 0.01, "TOTAL": 3.05}
    rates |= {f"Y{age}": 0.2 for age in range(20, 35)}
    path = sdmx("DEMO_FRATE", {("T", age, "AA"): rate for age, rate in rates.items()})
    found = import_files(path, "model").tables["fertility"].set_index("age")["rate"]
    assert found.to_dict() == {"20-24": 0.1, "25-29": 0.2, "30-34": 0.3, "35-39": 0.01}


def test_pxweb_wide_and_long_agree():
    places = {"00 Sweden": 6, "01 Alby county": 6, "0114 Ö": 2, "0115 =Ek": 4}
    groups = {"0 years": 1, "1 year": 0, "2+ years": 500}
    cells = [(p, a, places[p] * groups[a] or "-") for p in places for a in groups]
    wide = ['"Population by region, age, sex and year"', ""]
    wide += [
        '"region","age","2020 men","2020 women"',
        *(f'"{p}","{a}",{n},{n}' for p, a, n in cells),
    ]
    long = ["region;ålder;kön;år;Folkmängd"]
    long += [f"{p};{a.split()[0]} år;{s};2020;{n}" for p, a, n in cells for s in ("män", "kvinnor")]
    first = import_files(file("a.csv", "\n".join([*wide, "", "Source: made up"]))).tables
    second = import_files(file("b.csv", "\n".join(long).replace(";2000", ";2 000"))).tables
    pd.testing.assert_frame_equal(first["population"], second["population"])
    assert first["population"].groupby("region")["count"].sum().tolist() == [2004, 4008]
    assert set(import_files("a.csv", level=2).tables["population"]["region"]) == {"01 Alby county"}


@pytest.mark.parametrize(
    ("title", "header", "whole", "sexes", "groups"),
    [
        (
            "Befolkning, etter region, kjønn, alder og år",
            "region;kjønn;alder;2024",
            "0 Hele landet",
            ("Kvinner", "Menn", "Begge kjønn"),
            ("0 år", "1 år", "2 år eller eldre", "Alle aldre"),
        ),
        (
            "Folketal efter område, køn, alder og tid",
            "område;køn;alder;2024",
            "Hele landet",
            ("Kvinder", "Mænd", "I alt"),
            ("0 år", "1 år", "2 år og derover", "Alder i alt"),
        ),
        (
            "Väestö 31.12. muuttujina Alue, Sukupuoli, Ikä ja Vuosi",
            "Alue;Sukupuoli;Ikä;2024",
            "KOKO MAA",
            ("Naiset", "Miehet", "Yhteensä"),
            ("0", "1", "2 -", "Yhteensä"),
        ),
    ],
)
def test_pxweb_in_the_nordic_languages(title, header, whole, sexes, groups):
    places = {whole: 3, "Nord": 1, "Syd": 2}
    sexes, groups = zip(sexes, (1, 2, 3), strict=True), zip(groups, (1, 2, 7, 10), strict=True)
    cells = itertools.product(places.items(), sexes, groups)
    rows = [f"{p};{s};{a};{i * j * k}" for (p, i), (s, j), (a, k) in cells]
    made = import_files(file("a.csv", "\n".join([f'"{title}"', "", header, *rows])))
    people = values(made.tables["population"])
    assert (len(people), sum(people.values())) == (12, 90)
    assert people[2024, "Syd", "male", "2+"] == 28


def test_a_pxweb_workbook_gives_what_its_csv_file_does():
    """A workbook names no column of labels, writes each label once, and ends with notes."""
    rows = [
        ["Population by region, age, sex and year"],
        [],
        ["", "", "", "2023", "2024"],
        ["01 Alby", "0-4 years", "men", 1, 2],
        ["", "", "women", 3, 4],
        ["", "5+ years", "men", 5, 6],
        ["", "", "women", 7, 8],
        ["02 Ek", "0-4 years", "men", 9, 10],
        ["", "", "women", 11, 12],
        ["", "5+ years", "men", 13, 14],
        ["", "", "women", 15, 16],
        [],
        ["Latest update:", "20250221 08:00"],
        ["Source:"],
        ["Made up"],
    ]
    with xlsxwriter.Workbook("a.xlsx") as book:
        sheet = book.add_worksheet()
        for k, row in enumerate(rows):
            sheet.write_row(k, 0, row)
    full = pd.DataFrame(rows[3:11], columns=["region", "age", "sex", "2023", "2024"])
    text = f'"{rows[0][0]}"\n\n' + full.mask(full == "").ffill().to_csv(index=False)
    people = values(import_files("a.xlsx").tables["population"])
    assert people == values(import_files(file("a.csv", text)).tables["population"])
    assert people[2024, "02 Ek", "female", "0-4"] == 12


def test_census_age_groups_by_race_are_decoded():
    lines = [f"{PLACE},YEAR,AGEGRP,TOT_POP,TOT_MALE,TOT_FEMALE,WA_MALE,WA_FEMALE"]
    for code, group in itertools.product((1, 2), range(19)):
        n = code * (group or 171)
        lines.append(f"050,07,001,Aa,Ash County,{code},{group},{3 * n},{n},{2 * n},1,1")
    made = import_files(file("cc-est2023-alldata-07.csv", "\n".join(lines)))
    people = values(made.tables["population"])
    assert len(people) == 36
    assert [people[2020, "07001", "female", age] for age in ("0-4", "5-9", "85+")] == [4, 8, 72]


def test_irs_flows_between_states():
    text = """y1_statefips,y2_statefips,y2_state,y2_state_name,n1,n2,AGI
07,96,AA,AA Total Migration US and Foreign,1,97,1
07,97,AA,AA Total Migration-US,1,90,1
07,98,AA,AA Total Migration-Foreign,1,7,1
07,97,AA,AA Total Migration-Same State,1,500,1
07,07,AA,AA Non-migrants,1,9000,1
07,14,BB,Bb,1,90,1
07,57,FR,Foreign,1,7,1
14,97,BB,BB Total Migration-US,1,60,1
14,07,AA,Aa,1,60,1
"""
    tables = import_files(file("stateoutflow2122.csv", text)).tables
    assert list(tables) == ["migration"]
    assert values(tables["migration"]) == {(2021, "07", "14"): 90, (2021, "14", "07"): 60}


def test_pxweb_asks_what_to_do_with_other_columns():
    text = '"Deaths by region, civil status and year"\n\n"region","civil status","2020"\n'
    path = file(
        "a.csv", text + '"=A","single",3\n"=A","married",4\n"B","single",..\n"B","married",1'
    )
    with pytest.raises(InputError, match="--sum-over 'civil status'"):
        import_files(path)
    assert values(import_files(path, sum_over="civil status").tables["mortality"]) == {
        (2020, "=A"): 7
    }
    import_files(path, "out.csv", select={"civil status": "married"})
    assert list(pd.read_csv("out.csv")["region"]) == ["'=A", "B"]
    with pytest.warns(ModelWarning, match="1 figure.* missing, as for year 2020, region B"):
        kept = import_files(path, columns={"status": "civil status"}).tables["mortality"]
    assert list(kept) == ["year", "region", "status", "count"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("a,b\n1,2\n", {}, "no format that mrjax knows"),
        ("a,b\n1,2\n", {"format": "census"}, "no column STATE"),
        ("a,b\n1,2\n", {"format": "irs"}, "not a table of the IRS"),
        ("a,b\n1,2\n", {"format": "eurostat"}, "does not hold the labels"),
        ("a,b\n1,2\n", {"format": "px"}, "no format 'px'"),
        ("region,2020\n", {}, "no rows below"),
        ("Dwellings\n\nregion,2020\nA,1\n", {}, "Name it with --table"),
        ("Deaths per 1000\n\nregion,2020\nA,1\n", {}, "--holds"),
        ("Deaths\n\nregion,2020\nA,many\n", {}, "row 4: 'many' is not a number"),
        ("Deaths\n\nregion;2020\nA;1.234\n", {}, "thousands or a fraction"),
        ("Deaths\n\nregion,2020\nA,1\nA,2\n", {}, "two rows for"),
        ("Deaths\n\nregion,2020\nA,1\n", {"year": "soon"}, "not a year"),
        ("Deaths\n\nregion,2020,2021\nA,1,1\n", {"year": 2019}, "has no year 2019"),
        ("Deaths\n\nregion,2020\nA,1\n", {"region": "Z"}, "no figures for Z"),
        ("Deaths\n\nregion,2020\nA,1\n", {"select": {"unit": "x"}}, "No file has a column"),
        ("Deaths\n\nregion,year,Births,Deaths\nA,2020,1,2\n", {}, "--select 'contents=Births'"),
    ],
)
def test_bad_files_and_choices_are_refused(text, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        import_files(file("in.csv", text), "model", **options)
    assert not (tmp_path / "model").exists()


@pytest.mark.parametrize("seed", range(20))
def test_the_finest_groups_are_the_best_of_all_choices(seed):
    rng = np.random.default_rng(seed)
    spans = {tuple(sorted(rng.choice(9, 2, replace=False))) for _ in range(7)}
    years = {f"{low}-{stop - 1}": list(range(low, stop)) for low, stop in spans}
    known = {label: int(rng.integers(1, 3)) for label in years}

    def score(labels):
        covered = [age for label in labels for age in years[label]]
        apart = len(covered) == len(set(covered))
        return apart, sum(len(years[label]) * known[label] for label in labels), len(labels)

    choices = (c for n in range(len(years) + 1) for c in itertools.combinations(years, n))
    assert score(ages.finest(known)) == max(map(score, choices))


def coded_years(name, codes):
    rows = [f"050,07,001,Aa,Ash,{code},0,{3 * code},{code},{2 * code}" for code in codes]
    return file(name, "\n".join([f"{PLACE},YEAR,AGE,TOT_POP,TOT_MALE,TOT_FEMALE", *rows]))


@pytest.mark.parametrize(
    ("name", "options", "codes", "first", "last"),
    [
        ("cc-est2020int-syasex-07.csv", {}, 12, (2010, 2), (2019, 11)),
        ("renamed.csv", {"vintage": 2020}, 12, (2010, 2), (2019, 11)),
        ("cc-est2020-syasex-07.csv", {}, 13, (2010, 3), (2020, 13)),
        ("cc-est2020-syasex-07.csv", {}, 14, (2010, 3), (2020, 14)),
        ("cc-est2019-syasex-07.csv", {}, 12, (2010, 3), (2019, 12)),
    ],
)
def test_each_census_layout_has_its_own_codes_for_july(name, options, codes, first, last):
    people = import_files(coded_years(name, range(1, codes + 1)), **options).tables["population"]
    men = people.query("sex == 'male'")[["year", "count"]].to_numpy()
    assert (tuple(men[0]), tuple(men[-1])) == (first, last)


@pytest.mark.parametrize(
    ("name", "codes"),
    [("cc-est2020int", 13), ("cc-est2030int", 12), ("co-est00int", 12), ("cc-est2023", 6)],
)
def test_a_census_layout_that_is_not_known_is_refused(name, codes):
    with pytest.raises(InputError, match=f"YEAR runs from 1 to {codes}, which is no known layout"):
        import_files(coded_years(f"{name}-syasex.csv", range(1, codes + 1)))


def test_figures_by_age_reached_are_marked_by_cohort(cli, tmp_path):
    (tmp_path / "model").mkdir()
    file("model/population.csv", "age,count\n0,900\n1,900\n2+,900\n")
    path = sdmx("DEMO_MAGER", {("T", age, "AA"): 2 for age in ("Y0", "Y1", "Y_OPEN")})
    with pytest.warns(ModelWarning, match='cohort = "end"'):
        assert import_files(path).settings == {"tables": {"mortality": {"cohort": "end"}}}
    import_files(path, "model", sum_over="geo")
    cli("init", "model")
    pd.read_csv("model/mortality.csv").assign(exposure=900).to_csv(
        "model/mortality.csv", index=False
    )
    assert mrjax.load("model").settings.options("mortality").cohort == "end"
    with pytest.raises(InputError, match=r'cohort = "end" under \[tables.mortality\]'):
        mrjax.Model("model/population.csv", path, start=2022)


def test_one_definition_of_age_is_chosen_and_never_both():
    lines = ["freq,agedef,age,unit,sex,geo\\TIME_PERIOD\t2022 "]
    lines += [
        f"A,{kind},Y{age},NR,T,AA\t{n + age}"
        for kind, n in (("COMPLET", 5), ("REACH", 7))
        for age in (0, 1)
    ]
    path = file("migr_imm8.tsv", "\n".join(lines))
    for options in {}, {"sum_over": "agedef"}:
        assert list(import_files(path, **options).tables["immigration"]["count"]) == [5, 6]
    with pytest.warns(ModelWarning, match="reached by the end of the year"):
        reached = import_files(path, select={"agedef": "REACH"}).tables["immigration"]
    assert list(reached["count"]) == [7, 8]
    with pytest.raises(InputError, match="Choose one") as caught:
        import_files(file("a.csv", "Deaths\n\nunit,2020\na,1\nb,2"), sum_over="unit")
    assert "--sum-over" not in str(caught.value)


def test_irs_movers_can_be_set_against_the_people_on_returns():
    path = file("countyoutflow1718.csv", OUTFLOW + "7,3,7,3,AA,Elm County Non-migrants,1,960,1\n")
    assert "--exposure returns" in " ".join(import_files(path).notes)
    tables = import_files(path, exposure="returns", year=2017).tables
    assert list(tables["migration"]["exposure"]) == [5187, 5187, 1000]
    assert list(tables["pool_departures"]["exposure"]) == [5187, 1000]
    with pytest.raises(InputError, match="non-migrants of 07003"):
        import_files(file("countyoutflow1718.csv", OUTFLOW), exposure="returns")


@pytest.mark.parametrize(("years", "words"), [("1415", "2014-15.*low"), ("1617", "2016-17.*high")])
def test_the_irs_years_that_are_out_of_line_are_pointed_out(years, words):
    with pytest.warns(ModelWarning, match=words):
        import_files(file(f"countyoutflow{years}.csv", OUTFLOW))
