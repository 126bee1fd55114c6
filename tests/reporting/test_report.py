"""What the page says, read without a browser."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.output.reporting import assumptions, headlines, regions
from mrjax._src.output.reporting.names import region_names
from mrjax.reporting import report
from plot import made_up

PLAIN = made_up.result()
STORED = Path(__file__).parent.parent / "stored" / "format-1" / "result.nc"


def text_of(path):
    page = re.sub(r"<(script|style).*?</\1>", "", path.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_the_command_reports_india(cli, tmp_path):
    result = mrjax.project(mrjax.load("india-1970"))
    mrjax.save(result, tmp_path / "india.nc")
    (tmp_path / "names.csv").write_text("code,name\nurban,Towns\nrural,Villages\n")
    run = cli("report", tmp_path / "india.nc", "--names", tmp_path / "names.csv", "--title", "Hi")
    assert (run.status, run.err) == (0, "")
    text = text_of(tmp_path / "india.html")
    assert "Population in 2000 1.05 billion from 547.8 million in 1970" in text
    assert "2000 1,050,691,569" in text
    assert "Towns urban 109,077,000" in text
    assert json.loads(result.attrs["input_sha256"])["mortality"] in text
    assert f"Version of mrjax {mrjax.__version__}" in text


def test_a_stored_result_is_reported(tmp_path):
    report(STORED, tmp_path / "page.html")
    assert "Find a region" in text_of(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("result", "present", "absent"),
    [
        (made_up.result(ages=0, sex=None, components=False), "Find a region", "by age"),
        (
            made_up.result(None, ages=0, status=["single", "wed"], birthplace=["here", "there"]),
            "Population by birthplace",
            "Find a region",
        ),
        (
            made_up.result(draws=3, components=False).sum(["age", "sex"], keep_attrs=True),
            "3, from seed 7",
            "Components of change",
        ),
    ],
    ids=["regions alone", "status and birthplace", "draws by region"],
)
def test_the_page_has_what_the_result_allows(result, present, absent, tmp_path):
    report(result, tmp_path / "page.html")
    assert present in text_of(tmp_path / "page.html")
    assert absent not in text_of(tmp_path / "page.html")


def test_intervals_of_totals_and_of_gaps_come_from_the_draws():
    result = made_up.result(scenarios=["baseline", "high"], draws=30)
    totals = result["total"].isel(year=-1).sum("region").values
    columns = headlines.by_scenario(result, "baseline").columns
    assert columns["80% of draws"][1] == "{:,.0f} to {:,.0f}".format(
        *np.quantile(totals[1], [0.1, 0.9])
    )
    gaps = "{:+,.0f} to {:+,.0f}".format(*np.quantile(totals[1] - totals[0], [0.1, 0.9]))
    assert columns["80% of draws, difference"][1] == gaps.replace("-", "\u2212")


def test_the_levels_are_events_over_person_years():
    table = assumptions.levels(PLAIN)
    rows = {row[0]: row[1] for row in table.rows}
    people, first = PLAIN["population"][:2], PLAIN.isel(year=0)
    women = people.sel(sex="female", age=range(15, 50, 5))
    assert rows["Deaths"] == f"{1000 * first['deaths'].sum() / (2.5 * people.sum()):.1f}"
    fertility = 1000 * first["births"].sum() / (2.5 * women.sum())
    assert rows["Births per 1,000 women aged 15 to 49"] == f"{fertility:.1f}"


def test_settings_are_put_into_words():
    change = {"fertility": [{"region": ["a", "b"], "scale": {"2050": 0.5, "2020": 1.0}}]}
    expected = "fertility multiplied by 1 in 2020 to 0.5 in 2050, region a, b"
    assert assumptions.words(change) == expected


def test_a_large_result_is_thinned_without_losing_people(monkeypatch):
    result = made_up.result(ages=23, step=1, years=34)
    monkeypatch.setattr(regions, "MOST_NUMBERS", 250)
    data = regions.charts(result, result)
    assert data["years"] == [*range(2020, 2051, 5), 2053]
    assert data["edges"] == [0, 5, 10, 15, 20, 22, 27]
    assert "every 5 years and in 5-year age groups" in data["note"]
    men = result["population"].sel(sex="male", region="south", year=2053).values
    assert data["sides"][0]["values"][1][1][-2:] == pytest.approx(
        [men[20:22].sum(), men[22]], abs=1
    )
    births = result["births"].sel(region="isle", year=[2050, 2051, 2052]).sum() / 3
    assert data["parts"][0]["values"][2][-1] == pytest.approx(float(births), rel=0.005)


def test_names_come_from_the_columns_asked_for():
    table = pd.DataFrame({"State": ["X", "Y"], "region": ["01", "02"], "name": ["Lee", "Ada"]})
    with pytest.warns(ModelWarning, match="no name for 03"):
        names = region_names(["02", "03"], table, ["name", "state"])
    assert names == ["Ada, Y", "03"]
    with pytest.raises(InputError, match="row 2: '01' has a second name"):
        region_names(["01"], table.assign(region="01"), None)


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (PLAIN.assign_attrs(summary="population"), {}, "it is a sensitivity"),
        (mrjax.compare(made_up.result(scenarios=["baseline", "x"])), {}, "differences between"),
        (mrjax.analysis.summarise(PLAIN), {}, "an analysis of one"),
        (PLAIN.drop_vars("population"), {}, "no population by year"),
        (PLAIN.isel(year=[0, 3]), {}, "lacks some steps"),
        (PLAIN.where(PLAIN["age"] > 0), {}, "missing populations"),
        ("nowhere.nc", {}, "nowhere.nc cannot be read"),
        (PLAIN, {"scenario": "high"}, "no scenarios"),
        (PLAIN, {"names": {"x": "y"}}, "names none of the regions"),
        (PLAIN, {"sensitivity": PLAIN}, "not a sensitivity"),
        (PLAIN, {"key": "id"}, "needs shapes"),
        (made_up.result(None), {"shapes": made_up.shapes("a")}, "no regions"),
    ],
)
def test_a_refusal_leaves_the_earlier_page(result, options, message, tmp_path):
    (page := tmp_path / "page.html").write_text("earlier")
    with pytest.raises(InputError, match=message):
        report(result, page, **options)
    assert page.read_text() == "earlier"


def test_the_page_cannot_replace_its_result(cli):
    run = cli("report", STORED, "-o", STORED)
    assert run.status == 2
    assert "must end in .html" in run.err


def test_a_census_file_names_its_counties_and_states(tmp_path):
    (path := tmp_path / "co-est2023-alldata.csv").write_text(
        "SUMLEV,REGION,STATE,COUNTY,STNAME,CTYNAME,POPESTIMATE2023\n"
        "040,4,07,000,Aa,Aa,30\n050,4,07,001,Aa,Ash County,10\n50,4,7,3,Aa,Elm County,20\n"
    )
    assert region_names(["07003", "07"], path, None) == ["Elm County", "Aa"]
    assert region_names(["07001"], path, ["ctyname", "stname"]) == ["Ash County, Aa"]
