"""Made-up files in each publisher's layouts."""

import pytest

from mrjax import InputError, ModelWarning
from mrjax.importing import import_files

HUMAN = "Ruritania, {}, \tLast modified: 1 May 2020;  Methods Protocol: v6 (2017)\n\n"
UN = "LocID,Location,VarID,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,"
STATCAN = (
    '"Population estimates, quarterly 1 2"\n"Frequency: Quarterly"\n"Table: 17-10-0009-01"\n\n'
)

#: For each layout: the file, the options of the import, and the values by their labels.
LAYOUTS = {
    "hmd rates": (
        HUMAN.format("Death rates (period 5x1)") + "  Year   Age   Female   Male   Total\n"
        "  2001     0   0.004   0.006   0.005\n  2001   1-4   0.001   0.002   0.0015\n",
        {},
        {"0 female 2001": 0.004, "0 male 2001": 0.006}
        | {"1-4 female 2001": 0.001, "1-4 male 2001": 0.002},
    ),
    "hmd life table": (
        HUMAN.format("Life tables (period 1x1), Males") + "Year  Age  mx  qx  lx\n"
        "2001  0  0.004  0.0039  100000\n2001  1+  0.02  1.0  99610\n",
        {},
        {"0 male 2001": 0.004, "1+ male 2001": 0.02},
    ),
    "hmd change of territory": (
        HUMAN.format("Population size (abridged)") + "Year  Age  Female  Male  Total\n"
        "1959-  0+  5.50  6.00  11.50\n1959+  0+  7.50  8.00  15.50\n",
        {},
        {"0+ female 1959": 7.5, "0+ male 1959": 8},
    ),
    "hfd": (
        "Ruritania, Period fertility rates by calendar year and age\nLast modified: 01/05/2020\n"
        "Year    Age    ASFR\n"
        "2001     12-    0.001\n2001     13     0.002\n2001     14+    0.003\n",
        {},
        {"12 2001": 0.001, "13 2001": 0.002, "14 2001": 0.003},
    ),
    "wonder": (
        "Notes\tState\tState Code\tCounty\tCounty Code\tSex\tSex Code\tYear\tYear Code\tBirths\n"
        "\tAa\t07\tAsh, AA\t07001\tFemale\tF\t2020\t2020\t30\n"
        "\tAa\t07\tAsh, AA\t07001\tMale\tM\t2020\t2020\t33\n"
        "Total\tAa\t07\tAsh, AA\t07001\t\t\t\t\t63\nTotal\tAa\t07\t\t\t\t\t\t\t63\n"
        'Total\t\t\t\t\t\t\t\t\t63\n"---"\n"Dataset: Natality"\n',
        {},
        {"07001 2020": 63},
    ),
    "prospects": (
        UN + "PopMale,PopFemale,PopTotal\n"
        "4,Aland,2,Medium,2030,2030.5,0-4,0,5,1.5,1.25,2.75\n"
        "4,Aland,3,High,2030,2030.5,0-4,0,5,2.5,2.25,4.75\n"
        "900,World,2,Medium,2030,2030.5,0-4,0,5,90,80,170\n",
        {},
        {"0-4 Aland female 2030": 1250, "0-4 Aland male 2030": 1500},
    ),
    "prospects by period": (
        UN + "ASFR,PASFR,Births\n4,Aland,2,Medium,2030-2035,2033,20-24,20,5,120.5,100,50\n",
        {"select": {"contents": "Births"}},
        {"20-24 Aland 2030": 10_000},
    ),
    "prospects' rates": (
        UN + "ASFR,PASFR,Births\n4,Aland,2,Medium,2030-2035,2033,20-24,20,5,120.5,100,50\n",
        {"select": {"contents": "ASFR"}},
        {"20-24 Aland 2030": 0.1205},
    ),
    "undata": (
        '"Country or Area","Year","Area","Sex","Age","Record Type","Value","Value Footnotes"\n'
        + "".join(
            f'"Aland","2010","{area}","Male","{age}","Census","{k * n}","1"\n'
            for area, k in (("Total", 3), ("Urban", 1), ("Rural", 2))
            for age, n in (("0", 5), ("1", 6), ("0 - 1", 11), ("2 +", 9), ("Total", 20))
        )
        + '\n"footnoteSeqID","Footnote"\n"1","Made up."\n',
        {"table": "population"},
        {"0 Aland male 2010": 15, "1 Aland male 2010": 18, "2+ Aland male 2010": 27},
    ),
    "statcan": (
        STATCAN + '"Geography","Q3 2020","Q3 2021"\n,"Persons",\n"Land","1,234,567","1,300,016"\n'
        '"East 3","234,561","299,999"\n"West","1,000,006","1,000,017"\n'
        '\nFootnotes:\n3,"Made up."\n',
        {},
        {
            "East 2020": 234_561,
            "West 2020": 1_000_006,
            "East 2021": 299_999,
            "West 2021": 1_000_017,
        },
    ),
    "statcan whole": (
        "REF_DATE,GEO,DGUID,Gender,Age group,UOM,SCALAR_FACTOR,VECTOR,VALUE,STATUS,DECIMALS\n"
        "2021,East,1,Women+,0 to 4 years,Persons,units,v1,50,,0\n"
        "2021,East,1,Women+,5 years and older,Persons,units,v2,70,,0\n"
        "2021,East,1,Women+,Median age,Years,units,v3,40.5,,1\n",
        {"table": "population"},
        {"0-4 East female 2021": 50, "5+ East female 2021": 70},
    ),
    "destatis": (
        "GENESIS-Tabelle: 12411-0099\nBevölkerung: Kreise, Stichtag;;;;;;;;\n"
        ";;;Deutsche;;;Insgesamt;;\n;;;männlich;weiblich;Insgesamt;männlich;weiblich;Insgesamt\n"
        "31.12.2019;01001;Eschen;4;-;4;5;-;5\n31.12.2019;01002;Ulmen;1;2;3;7;8;15\n"
        "__________\n© Ausgedacht\nStand: 05.02.2021\n".encode("cp1252"),
        {},
        {"Eschen female 2019": 0, "Eschen male 2019": 5}
        | {"Ulmen female 2019": 8, "Ulmen male 2019": 7},
    ),
    "destatis flat": (
        "Statistik_Code;Statistik_Label;Zeit_Code;Zeit;1_Merkmal_Code;1_Merkmal_Label;"
        "1_Auspraegung_Code;1_Auspraegung_Label;BEVSTD__Bevoelkerungsstand__Anzahl\n"
        "12411;Bevölkerung;STAG;31.12.2019;ALT;Altersjahre;A0;unter 1 Jahr;5\n"
        "12411;Bevölkerung;STAG;31.12.2019;ALT;Altersjahre;A1;1 bis unter 5 Jahre;21\n",
        {},
        {"0 2019": 5, "1-4 2019": 21},
    ),
    "abs": (
        {
            "Index": [["Time Series Workbook"]],
            **{
                f"Data{k}": [
                    [None, *(f"Estimated Resident Population ;  {x} ;" for x in series)],
                    ["Unit", *["Persons"] * len(series)],
                    ["Series ID", *["A1"] * len(series)],
                    ["2020-06-01", *series.values()],
                ]
                for k, series in enumerate(
                    [{"Male ;  0": 5, "Female ;  0": 6}, {"Persons ;  0": 11}], 1
                )
            },
        },
        {},
        {"0 female 2020": 6, "0 male 2020": 5},
    ),
    "acs": (
        {
            "Table": [
                ["Table 1.  State-to-State Migration Flows1: 2015"],
                [
                    "Current residence in",
                    "Same house",
                    None,
                    "Different state",
                    *[None] * 3,
                    "Abroad",
                ],
                [None, None, None, "Aa", None, "Bb", None, "Isle"],
                [None, *["Estimate", "MOE"] * 4],
                ["Aa", 900, 9, "N/A", "N/A", 20, 2, 3, 1],
                ["Bb", 800, 8, 10, 1, "N/A", "N/A", 4, 1],
                ["Isle", 70, 7, 1, 1, 2, 1, "N/A", "N/A"],
            ]
        },
        {},
        {"Aa Bb 2015": 20, "Bb Aa 2015": 10},
    ),
    "ons": (
        {
            "MYE3": [
                ["Components of population change, mid-2018"],
                [
                    "Code",
                    "Name",
                    "Geography",
                    "Population mid-2017",
                    "Births",
                    "Births minus Deaths",
                ],
                ["E92000001", "LAND", "Country", 9_100_000, 101_234, 7],
                ["E06000001", "Ash", "District", 5_000_000, 60_011, 3],
                ["E06000002", "Elm", "District", 4_100_000, 41_223, 4],
            ]
        },
        {"table": "fertility", "level": "finest"},
        {"Ash 2018": 60_011, "Elm 2018": 41_223},
    ),
    "pxweb workbook with codes": (
        {
            "Sheet": [
                ["Population by region, age, sex and year"],
                [],
                [*[None] * 6, "2023"],
                ["0114", "Ash", "0", "0 years", "1", "men", 1],
                [*[None] * 4, "2", "women", 2],
                [None, None, "1+", "1+ years", "1", "men", 3],
                [*[None] * 4, "2", "women", 4],
                [],
                ["Latest update:"],
                ["20250221 08:00"],
            ]
        },
        {},
        {"0 Ash male 2023": 1, "0 Ash female 2023": 2}
        | {"1+ Ash male 2023": 3, "1+ Ash female 2023": 4},
    ),
    "pxweb flows": (
        '"Moves by region and age"\n\n'
        '"Region migrated from";"0-4 years To Ash";"0-4 years To Elm"\n'
        '"From Ash";9;5\n"From Elm";7;0\n',
        {},
        {"0-4 Ash Elm": 7, "0-4 Elm Ash": 5},
    ),
    "denmark": (
        "TID;OMRÅDE;CIVILSTAND;INDHOLD\n2021K1;Ask;I alt;9\n2021K1;Ask;Ugift;4\n",
        {"table": "population"},
        {"Ask 2021": 9},
    ),
    "eurostat browser": (
        '"TIME","GEO","SEX","AGE","UNIT","Value","Flag and Footnotes"\n'
        '"2016","AA","Males","Less than 1 year","Number","1,234",""\n'
        '"2016","AA","Males","Open-ended age class","Number","22 345","p"\n',
        {"table": "population"},
        {"0 AA male 2016": 1234, "1+ AA male 2016": 22_345},
    ),
    "another office's sdmx": (
        "DATAFLOW,REF_AREA,SEX,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nX:POP,AAA,F,2020,1.5,3\n",
        {"table": "population"},
        {"AAA female 2020": 1500},
    ),
    "a total with blank labels": (
        "age;sex;Persons\n0-4;Men;5\n5+;Men;7\nTotal;;12\n",
        {"table": "population"},
        {"0-4 male": 5, "5+ male": 7},
    ),
    "dates that head their rows": (
        "Tabelle: 12411-0098\nBevölkerung: Bundesländer, Stichtag;;\n;Ost;West\n31.12.2019;;\n"
        "unter 1 Jahr;1;2\n31.12.2020;;\nunter 1 Jahr;3;4\n________\n",
        {"across": "region"},
        {"0 Ost 2019": 1, "0 West 2019": 2, "0 Ost 2020": 3, "0 West 2020": 4},
    ),
    "labels above the table": (
        'Population\n"Date :",2019\n"Gender :",Male\n\nArea,Aged 0-4,Aged 5+\nAsh,1,2\n',
        {},
        {"0-4 Ash male 2019": 1, "5+ Ash male 2019": 2},
    ),
    "no publisher's": (
        'Deaths by age and sex,,,\n,,2016,2017\nMale,Under 1,4,5\n" ",1 and over,6,7\n'
        "Table information:\nUnits:\n",
        {"year": 2017},
        {"0 male": 5, "1+ male": 7},
    ),
    "figures like years": (
        "Population\n\nKommun;2020;2021\nAsk;1999;2001\nAlm;2020;2021\n",
        {"year": 2020},
        {"Ask 2020": 1999, "Alm 2020": 2020},
    ),
    "youngest mothers": (
        "Births\n\nage,2020\n14-,1\n15-19,20\n20-,90\n",
        {},
        {"0-14 2020": 1, "15-19 2020": 20, "20+ 2020": 90},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_its_figures(layout, save, imported):
    content, options, expected = LAYOUTS[layout]
    assert imported(save(content), **options) == pytest.approx(expected)


def test_a_model_reads_a_download_as_the_import_does(save, declared):
    file = save(LAYOUTS["prospects"][0])
    assert declared(file, select={"Variant": "High", "Location": "Aland"}) == {
        "0 female 2030": 2250,
        "0 male 2030": 2500,
    }
    assert sum(declared(file, select={"Location": "World"}).values()) == 170_000
    assert declared(save(LAYOUTS["pxweb workbook with codes"][0]))["1 Ash male 2023"] == 3


def test_a_table_of_ones_own_may_look_like_an_export(save, declared):
    file = save('"Death rates by region and year"\n\n"region","2020"\n"A",0.01\n')
    assert declared(file, "mortality") == {"A 2020": 0.01}


def test_wonder_gives_exposures_and_tells_of_a_narrow_query(save):
    text = "Notes\tState\tState Code\tDeaths\tPopulation\tCrude Rate\n\tAa\t07\t20\t4000\t500\n"
    text += '\tBb\t14\tSuppressed\t900\tSuppressed\n"---"\n"Query Parameters:"\n'
    with pytest.warns(ModelWarning) as caught:
        made = import_files(save(text + '"ICD-10 Codes: C00-D48"\n"Group By: State"\n'))
    assert made.tables["mortality"].to_dict("records") == [
        {"region": "07", "count": 20, "exposure": 4000}
    ]
    assert "ICD-10 Codes" in str(caught[0].message)
    assert "without figures: 14" in " ".join(made.notes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HUMAN.format("Death rates (cohort 1x1)") + "Year  Age  Male\n1900  0  0.1\n", "by cohort"),
        (
            HUMAN.format("Deaths")
            + "Year  Age  Female  Male\n2001  0  5  6\n2001  1  7\n2001  2  1  1",
            "ends after",
        ),
        ("Deaths\n\nregion,2010-2015\nA,50\n", "periods such as 2010-2015"),
        ("Population (thousands)\n\nregion,2020\nA,50\n", "`scale`"),
        ("Population\n\nregion,0-4,5-9,10 e oltre\nA,1,2,3\n", "'10 e oltre' are not like"),
        ("Deaths\n\nage,2020\n0,0.004\n1,0.001\n", "may be rates"),
        ("Deaths\n\nregion,2020Q1,2020Q2\nA,1,2\n", "do not make a whole year"),
        ("Country or Area,Year(s),Variant,Value\nAland,2020,Medium,5.5\n", "`scale`"),
    ],
)
def test_what_is_not_sure_is_refused(text, words, save):
    with pytest.raises(InputError, match=words):
        import_files(save(text), table="population" if "Variant" in text else ())


def test_all_that_is_not_understood_is_listed_with_the_cells_and_a_recipe_that_works(save, cli):
    rows = [
        f"{place};{kind};{age};{n}"
        for n, place in enumerate("ABCDEFG", 10)
        for kind in ("wed", "unwed")
        for age in ("0-4", "5+", "Mittel")
    ]
    file = save("\n".join(["Ort;Stand;age;N", *rows]))
    run = cli("import", file, "--table", "population")
    assert run.status == 2
    for words in "'Mittel' is not an age", "'Ort' has the labels", "'Stand' has", "2  | A   | wed":
        assert words in run.err
    recipe = run.err[run.err.index("[tables.population]") :].partition("\n\n")[0]
    made = import_files(file, recipe=save(recipe, "recipe.toml"))
    assert made.tables["population"]["count"].sum() == 2 * sum(range(10, 17))
