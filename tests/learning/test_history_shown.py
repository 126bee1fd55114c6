"""Back-tests of a history, and the history in plots, the report and the tutorial."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mrjax
from mrjax import InputError, plot

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial"


def test_the_yardsticks_agree_with_plain_arithmetic(made_up):
    test = mrjax.backtest(made_up.fives, starts=[2015], horizons=[5], draws=0)
    found = test.errors.query("level == 'regions'").groupby("projection")["projected"].agg(list)
    then, now = (made_up.totals.query("year == @y")["count"].to_numpy() for y in (2005, 2015))
    np.testing.assert_allclose(found["no-change"], now)
    np.testing.assert_allclose(found["straight-line"], now + (now - then) / 2)
    np.testing.assert_allclose(found["exponential"], now * np.sqrt(now / then))
    np.testing.assert_allclose(found["constant-share"], now * (1.5 - then.sum() / now.sum() / 2))
    women = made_up.fives.query("region == 'Hills' and sex == 'female'")
    old, new = (women.query("year == @y")["count"].to_numpy() for y in (2010, 2015))
    middle = new[:-2] * new[1:-1] / old[:-2]
    oldest = new[-2:].sum() * new[-1] / old[-2:].sum()
    youngest = new[0] / new[3:10].sum() * middle[2:9].sum()
    cells = test.errors.query(
        "projection == 'hamilton-perry' and region == 'Hills' and sex == 'female'"
    )
    np.testing.assert_allclose(cells["projected"], [youngest, *middle, oldest])
    assert len(test.by_age) == 6 * 36
    assert "by age and sex" in str(test)


def test_the_command_tests_a_history_from_many_starts(made_up, cli, tmp_path):
    made_up.totals.to_csv(path := tmp_path / "history.csv", index=False)
    parents = pd.DataFrame({"region": made_up.totals["region"].unique(), "parent": list("aabbb")})
    parents.to_csv(tmp_path / "parents.csv", index=False)
    options = "--horizon", 10, "--draws", 0, "--groups", tmp_path / "parents.csv"
    run = cli("backtest", path, *options, "-o", tmp_path / "s.csv", "--errors", tmp_path / "e.csv")
    assert (run.status, run.err) == (0, "")
    errors = pd.read_csv(tmp_path / "e.csv").query("projection == 'learned'")
    assert (errors["start"].nunique(), errors["start"].min(), errors["start"].max()) == (
        8,
        2005,
        2015,
    )
    sums = errors.groupby("level")["observed"].sum()
    assert sums["groups"] == sums["regions"] == sums["whole"]
    assert set(pd.read_csv(tmp_path / "s.csv")["level"].dropna()) == set(sums.index)
    assert cli("backtest", "india-1970").status == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"starts": [2000]}, "cannot start in 2000"),
        ({"starts": [2024]}, "nothing to score from 2024"),
        ({"horizons": [7]}, "5-year steps"),
        ({"events": {"birth": None}}, "Did you mean 'births'"),
        ({"by": []}, "for a model"),
    ],
)
def test_what_cannot_be_tested_is_refused(made_up, keys, message):
    with pytest.raises(InputError, match=message):
        mrjax.backtest(made_up.fives, **keys)


def test_fans_continue_the_history(made_up):
    result = mrjax.project(mrjax.learn(made_up.fives, until=2035), measures=False)

    def lines(result, **cells):
        return [line.get_xydata() for line in plot.fan(result, **cells).lines]

    ahead, past = lines(result, region=["Hills", "Isles"])
    rows = made_up.totals.query("region in ('Hills', 'Isles')").groupby("year")["count"].sum()
    np.testing.assert_array_equal(past, rows.reset_index())
    np.testing.assert_allclose(past[-1], ahead[0])
    assert len(lines(result.sel(region="Hills"))) == 2
    for part in (
        lines(result, age="65+"),
        lines(result.sel(sex="male")),
        lines(result.isel(year=[1, 2])),
    ):
        assert len(part) == 1


def test_the_tutorial_gives_what_it_says(made_up, cli, tmp_path, monkeypatch):
    pd.testing.assert_frame_equal(
        pd.read_csv(TUTORIAL / "history.csv"), made_up.fives, check_dtype=False
    )
    shutil.copy(TUTORIAL / "history.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    page, printed = (TUTORIAL / "from-history.md").read_text(), ""
    for line in re.search(r"^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1].splitlines():
        ran = cli(*shlex.split(line)[1:])
        assert (ran.status, ran.err) == (0, ""), line
        printed += ran.out
    assert re.findall(r"^```text\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[-1] in printed
    report = Path("report.html").read_text()
    assert all(
        x in report for x in ("How the method did in the past", "No births were given", "Counted")
    )
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', report)[1])
    assert data["past"]["values"][3] == made_up.totals.query("region == 'Hills'")["count"].tolist()
    settings = Path("my-model/model.toml")
    for line in re.search(r"^```toml\n(.*?)^```", page, re.DOTALL | re.MULTILINE)[1].splitlines():
        settings.write_text(settings.read_text().replace(f"# {line}", line))
    assert cli("run", "my-model", "--draws", 1000, "-o", "result.nc").status == 0
    assert cli("report", "result.nc", "-o", "report.html").err == ""
    assert all(x in Path("report.html").read_text() for x in ("fewer-immigrants", "Counted"))
