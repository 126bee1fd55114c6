"""One made-up population in the layouts of many offices, each of which must give it back."""

import io
import json
import warnings
import zipfile

import numpy as np
import pytest

from mrjax import InputError, ModelWarning
from mrjax.importing import import_files

#: By region, sex and age; and the same with the total first on each axis.
PEOPLE = np.random.default_rng(0).integers(10_000, 90_000, (3, 2, 3))
ALL = PEOPLE
for axis in range(3):
    ALL = np.concatenate([ALL.sum(axis, keepdims=True), ALL], axis)

REGIONS, SEXES = ["Land", "Ash", "Elm", "Oak"], ["Total", "Males", "Females"]
AGES, CODES = ["Total", "0-4", "5-9", "10+"], ["TOTAL", "Y_LT5", "Y5-9", "Y_GE10"]


def rows(form, regions=REGIONS, sexes=SEXES, ages=AGES):
    """A line for each cell that has all three labels, which `i`, `j` and `k` number."""
    cells = (
        (
            {"r": regions[i], "s": sexes[j], "a": ages[k], "n": ALL[i, j, k]},
            {"i": i, "j": j, "k": k},
        )
        for i, j, k in np.ndindex(ALL.shape)
    )
    return "".join(form.format(**x, **at) + "\n" for x, at in cells if None not in x.values())


def across(i, j):
    return ALL[i, j].tolist()


def line(*cells, gap=","):
    return gap.join(map(str, cells)) + "\n"


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(f"{name}.csv", text)
    return packed.getvalue()


def px(names, data, more=""):
    def strings(labels):
        return ",".join(f'"{label}"' for label in labels)

    text = f'TITLE="Population";\nSTUB={strings(names[:2])};\nHEADING="{names[2]}";\n'
    for name, labels in zip(names, (REGIONS, SEXES, AGES), strict=True):
        text += f'VALUES("{name}")={strings(labels)};\n'
        text += f'VALUES[en]("{name[2:]}")={strings(labels)};\n'
    return f"{text}{more}DATA=\n{data}"


def eurostat_json():
    axes = {"geo": ["EU27_2020", "AA", "BB", "CC"], "sex": list("TMF"), "age": CODES}
    axes["time"], values = ["2023"], ALL.copy()
    values[0] *= 3
    document = {"source": "ESTAT", "extension": {"id": "DEMO_PJANGROUP"}, "id": list(axes)}
    document["size"], document["value"] = list(map(len, axes.values())), values.ravel().tolist()
    return json.dumps(
        document | {"dimension": {key: {"category": {"index": x}} for key, x in axes.items()}}
    )


STATCAN = "REF_DATE,GEO,DGUID,Sex,Age group,UOM,UOM_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS\n"
STATCAN += rows("2021,{r},{i},{s},{a},Persons,249,v{i}{j}{k},{i}.{j}.{k},{n},,0")
FIGURES = " ".join(map(str, ALL.ravel()))

LAYOUTS = {
    "a table for each sex": "".join(
        f"Population\n\nGender :,{SEXES[j]}\n\nArea,All Ages,Age 0 - 4,Aged 5-9,Aged 10+\n\n"
        + "".join(line(REGIONS[i], *across(i, j)) for i in (1, 2, 3))
        for j in (1, 2)
    ),
    "a code beside each label": "LOCATION,Country,SEX,Sex,AGE,Age,Value\n"
    + rows("A{i}A,{r},S{j},{s},D{k}X,{a},{n}"),
    "a column for each level": "Nación;Comunidades;Provincias;Sexo;Edad simple;Total\n"
    + rows("Total Nacional;;;{s};{a};{n}", ["", None, None, None])
    + rows("Total Nacional;North;{r};{s};{a};{n}", [None, "Ash", None, None])
    + rows("Total Nacional;North;;{s};{a};{n}", [None, "", None, None])
    + rows("Total Nacional;South;{r};{s};{a};{n}", [None, None, "Elm", None])
    + rows("Total Nacional;South;;{s};{a};{n}", [None, None, "", None])
    + rows("Total Nacional;Oak;;{s};{a};{n}", [None, None, None, ""]),
    "tabs, and spaces in the labels": "Edad simple\tProvincias\tSexo\tPeriodo\tTotal\n"
    + rows("{a}\t{r}\t{s}\t1 de enero de 2022\t{n}"),
    "totals in no known words": "Geographic Area,Sex,Age,Kind,People\n"
    + rows("{r},{s},{a},Skupaj,{n}", sexes=["Oba", "M", "F"], ages=["999", *AGES[1:]]),
    "a column of measures": "Area,Sex,Age,Information,2022\n"
    + rows("{r},{s},{a},Population 31 Dec,{n}\n{r},{s},{a},Deaths,1"),
    "labels in rows of their own": '"Population by region, sex, age and time"\nUnits: Number\n\n'
    + ",,,2024Q1\n"
    + "".join(
        f"{region}\n"
        + "".join(
            f",{sex}\n" + "".join(f",,{age},{ALL[i, j, k]}\n" for k, age in enumerate(AGES))
            for j, sex in enumerate(SEXES)
        )
        for i, region in enumerate(REGIONS)
    ),
    "regions across, as the title lists": "Tabelle: 12411-0099\n"
    + "Bevölkerung: Bundesländer, Geschlecht, Alter;;;;;;\n;Ash;Ash;Elm;Elm;Oak;Oak\n"
    + line("", *["männlich", "weiblich"] * 3, gap=";")
    + "".join(line(AGES[k], *ALL[1:, 1:, k].ravel(), gap=";") for k in (1, 2, 3, 0)),
    "each sex's total above its ages": "age\\region,Ash,Elm,Oak\n"
    + "".join(
        line(AGES[k] if k else ("Both sexes", *SEXES[1:])[j], *ALL[1:, j, k])
        for j, k in np.ndindex(3, 4)
    ),
    "a number beside its margin": "Region,Sex,Age,Year,Estimate,Margin of Error\n"
    + rows("{r},{s},{a},2023 (p),{n},12"),
    "small areas within larger": {
        "Sheet": [
            ["LAD 2021 Code", "LAD 2021 Name", "LSOA 2021 Code", "LSOA 2021 Name", "Total"]
            + [sex + age for sex in "MF" for age in ("0-4", "5-9", "10+")],
            *(
                ["E06000001", "Big", f"E0100000{i}", REGIONS[i], int(x.sum()), *x.ravel().tolist()]
                for i, x in enumerate(PEOPLE, 1)
            ),
        ]
    },
    "eurostat's sheets": {
        "Structure": [["Structure"]],
        **{
            f"Sheet {j + 1}": [
                ["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"],
                ["Dataset: ", "Population on 1 January [demo_pjangroup]"],
                [],
                ["Sex", None, SEXES[j]],
                [],
                ["AGE (Labels)", "AGE (Labels)", *(x for age in AGES for x in (age, None))],
                ["GEO (Codes)", "GEO (Labels)"],
                *(
                    [code, REGIONS[i], *(x for n in across(i, j) for x in (n, "p"))]
                    for i, code in enumerate(["EU27_2020", "AA", "BB", "CC"])
                ),
                [],
                ["Special value"],
            ]
            for j in range(3)
        },
    },
    "eurostat's json-stat": eurostat_json(),
    "sdmx with labels": "DATAFLOW,SEX: Sex,AGE: Age,REGION: Region,TIME_PERIOD: Time,OBS_VALUE\n"
    + rows("X:ERP,{j}: {s},A{k}: {a},{i}: {r},2023-Q2,{n}"),
    "an archive": zipped(table=STATCAN, table_MetaData="Cube Title\n"),
    "in french": "PÉRIODE DE RÉFÉRENCE;GÉO;DGUID;Sexe;Groupe d'âge;VECTEUR;VALEUR;DÉCIMALES\n"
    + rows("2021;{r};{i};{s};{a};v{i}{j}{k};{n};0", sexes=["Les deux sexes", "Hommes", "Femmes"]),
    "pc-axis in another language": px(
        ["1 region", "2 sex", "3 age"],
        FIGURES + ";",
        'TITLE[en]="Population";STUB[en]="region","sex";HEADING[en]="age";',
    ),
    "pc-axis without its last mark": px(["region", "sex", "age"], FIGURES + "\n"),
    "pc-axis by keys": px(
        ["region", "sex", "age"],
        "".join(
            line(f'"{SEXES[j]}"', f'"{REGIONS[i]}"', *across(i, j))
            for i, j in list(np.ndindex(4, 3))[::-1]
        )
        + ";",
        'KEYS("sex")=VALUES;KEYS("region")=VALUES;',
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_people(layout, save):
    file = save(LAYOUTS[layout], "a.zip" if layout == "an archive" else "a.csv")
    frame = import_files(file, table="population").tables["population"]
    assert list(frame["age"][:3]) == AGES[1:]
    assert frame["count"].tolist() == PEOPLE[:, ::-1].ravel().tolist()  # females are first


def test_a_model_reads_a_file_of_no_known_layout_and_says_so(save, declared):
    file = save(LAYOUTS["a code beside each label"])
    with pytest.warns(ModelWarning, match='other levels: Land.*format = "other"'):
        assert sum(declared(file).values()) == PEOPLE.sum()
    assert declared(file, format="other")["5 Elm female"] == PEOPLE[1, 1, 1]
    with pytest.raises(InputError, match="unknown column 'location'"):
        declared(file, format="none")
    with pytest.raises(InputError, match="unknown column 'regoin'"):
        declared(save("regoin,age,count\nTotal,0,3\nAsh,0,1\nElm,0,2\n"))
    with pytest.raises(InputError, match='download, write format = "other"'):
        declared(save(LAYOUTS["a table for each sex"]))


def test_files_whose_titles_name_a_sex_make_one_table(save, imported):
    files = [
        save(f"{x} population\n\nage,2020\n0,{len(x)}\n", f"{x}.csv") for x in ("Male", "Female")
    ]
    assert imported(*files) == {"0 female 2020": 6, "0 male 2020": 4}
    assert imported(save("Births to women\n\nage,2020\n20,5\n")) == {"20 2020": 5}


def test_a_total_over_another_column_is_found_by_its_sum(save, imported):
    text = "region,age,Poreklo,People\n" + rows("{r},{a},{s},{n}", sexes=["Vsi", "Tu", "Tam"])
    assert imported(save(text), table="population")["0-4 Ash"] == PEOPLE[0, :, 0].sum()


def test_the_states_files_of_the_census_bureau(save, imported):
    text = "SUMLEV,STATE,NAME,SEX,ORIGIN,RACE,AGE,POPESTIMATE2020\n" + "".join(
        f"040,07,Aa,{sex},{origin},{race},85,{(sex or 3) * (origin or 3) * race}\n"
        for sex, origin, race in np.ndindex(3, 3, 7)
        if race
    )
    assert imported(save(text)) == {"85+ 07 female 2020": 126, "85+ 07 male 2020": 63}
    with pytest.raises(InputError, match="may overlap"):
        imported(save("\n".join(x for x in text.splitlines() if ",6,85" not in x)))


def test_the_ons_life_tables_stand_side_by_side(save, imported):
    text = "Life tables\nMales,,,,,Females\nage,mx,qx,lx,,age,mx,qx,lx\n"
    text += "0,0.004,0.0039,9,,0,0.003,0.0029,9"
    assert imported(save(text)) == {"0 female": 0.003, "0 male": 0.004}


def test_the_acs_flows_by_pair(save, imported):
    sheet = [["Table 1. State-to-State Migration Flows: 2024"]]
    sheet += [["Current residence", "Residence 1 year ago"], [None, None, "Estimate", "Margin"]]
    sheet += [
        ["Aa", "Aa", "X", "X"],
        ["Aa", "Bb", 20, 3],
        ["Aa", "Abroad", 5, 1],
        ["Bb", "Aa", 9, 2],
    ]
    assert imported(save({"Table": sheet})) == {"Aa Bb 2024": 20, "Bb Aa 2024": 9}


@pytest.mark.parametrize(
    "text",
    [
        "To \\ From,Ash,Elm\nAsh,-,5\nElm,7,-\n",
        'GEO,"Geography, province of destination",VALUE\n'
        '"Ash, province of origin","Elm, province of destination",7\n'
        '"Elm, province of origin","Ash, province of destination",5\n',
    ],
)
def test_a_file_says_which_end_of_a_move_is_which(text, save):
    moves = import_files(save(text)).tables["migration"]
    assert moves.to_numpy().tolist() == [["Ash", "Elm", 7], ["Elm", "Ash", 5]]


@pytest.mark.parametrize("periods", [("2010-2014", "2015-2019"), ("2010-2015", "2015-2020")])
def test_a_period_is_five_years_however_its_end_is_written(periods, save, imported):
    text = "Ruritania, Deaths (period 1x5), Last modified: 1 May 2020\n\nYear  Age  Male\n"
    text += "".join(f"{period}  0  50\n" for period in periods)
    assert imported(save(text)) == {"0 male 2010": 10, "0 male 2015": 10}
    with pytest.raises(InputError, match=r"0\.2 if they cover 5 years"):
        imported(save(f"Deaths\n\nregion,{periods[0]}\nAsh,50\n"))


def test_those_born_in_the_year_may_be_aged_minus_one(save, imported):
    found = imported(save("Deaths\n\nage,2020/2021\n-1 year,3\n0 years,2\n1 year and over,9\n"))
    assert found == {"Birth 2020": 3, "0 2020": 2, "1+ 2020": 9}


@pytest.mark.parametrize(
    ("text", "table", "words"),
    [
        ("Deaths\n\nregion,2020\nAsh,5\n", "fertility", "speaks of mortality"),
        ("age,2020\n0,350.5\n90,20000.25\n", "mortality", "may be rates"),
        ("region,2020\nLand,9000\nAsh,500\nElm,700\n", "population", "'Land' is as large as"),
        ("region,2020\nMK01 A,900\nKU091 B,500\n", "population", "of several levels"),
        ("region,2020\nAsh,900\nof which: Elm,500\n", "population", "of several levels"),
        ("age,2020\n0,5\n1,6\n\nUnits: Thousands\n", "population", "note says 'Thousands'"),
        ("region,2020,2021\nAsh,..,5\nElm,3,4\n", "fertility", "no figures in some years: Ash"),
    ],
)
def test_what_may_be_misread_is_pointed_out(text, table, words, save):
    with pytest.warns(ModelWarning, match=words):
        import_files(save(text), table=table)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Year,Sex,Age,People\n2020,Total,0,5\n2020,Total,1,5\n,Total,2,6\n", "'' is not a year"),
        ("Klass,People\nTotal,11\n0-4 years,5\n5-9 years,6\n", "--column 'age=Klass'"),
        (
            "age,2020\n0,few\n1,many\n2,1\n3,1\nx,1\n",
            "(?s)'few' is not a.*'many'.*'x' is not an age",
        ),
        (px(["region", "sex", "age"], '"Ash","Men",1 2 3 4;', 'KEYS("sex")=VALUES;'), "unlisted"),
        (zipped(a="x", b="y"), "archive of a.csv, b.csv. Unpack it"),
    ],
)
def test_what_cannot_be_placed_is_refused(content, words, save):
    with pytest.raises(InputError, match=words):
        import_files(save(content, "a.zip"), table="population")


def test_an_archive_is_refused_by_what_it_unpacks_to(save, monkeypatch):
    monkeypatch.setenv("MRJAX_FILE_MB", "1")
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        import_files(save(zipped(a="0" * 2_000_000), "a.zip"))


def test_a_damaged_layout_gives_a_table_or_a_message(save):
    rng, refused = np.random.default_rng(1), []
    texts = [x for x in LAYOUTS.values() if isinstance(x, str)]
    for text in texts * 3:
        at = rng.integers(len(text) if rng.random() < 0.5 else 150)
        text = text[:at] + rng.choice([*'";,\n0 ', "Total"]) + text[at + rng.integers(9) :]
        try:
            with warnings.catch_warnings(action="ignore"):
                assert len(import_files(save(text), table="population").tables["population"])
        except InputError as error:
            refused.append(str(error))
    assert 0 < len(refused) < 3 * len(texts)
    assert "cannot be read" not in " ".join(refused)
