import pandas as pd
import pytest

import mrjax

FILES = {
    "model.toml": """start = 2020
[groups.side]
west = ["01*"]
[prepare.pool_years]
[prepare.crosswalk]
shares = "changes.csv"
[prepare.shrink_rates]
toward = "side"
[prepare.split_ages]
""",
    "changes.csv": "old,new,share\n011,014,1\n012,014,1\n",
    "population.csv": "region,age,count\n"
    + "".join(f"01{r},{a},{r}00\n" for r in "123" for a in ("0-4", "5-9", "10+")),
    "mortality.csv": "rate\n0.01\n",
    "fertility.csv": "year,region,age,count\n2019,011,5-9,4\n2020,012,5-9,6\n2020,013,5-9,30\n",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "model").mkdir()
    for name, text in FILES.items():
        (tmp_path / "model" / name).write_text(text)
    return tmp_path / "model"


def test_every_step_is_taken_and_the_model_written_loads_as_it_is(cli, folder, tmp_path):
    run = cli("prepare", folder, "-o", tmp_path / "out")
    assert run.status == 0
    assert all(step in run.out for step in ("1. Pooled", "2. Carried", "3. Shrank", "4. Split"))
    model = mrjax.load(tmp_path / "out")
    assert (model.space.labels["region"], model.space.step) == (("014", "013"), 1)
    assert (model.rates.fertility * model.base).sum() == pytest.approx(20)
    assert pd.read_csv(tmp_path / "out/findings/shrinkage.csv")["years"].tolist() == [2]
    assert "prepare.crosswalk.shares" in mrjax.load(folder).prepared.digests


def test_a_failure_writes_nothing(cli, folder, tmp_path):
    assert "exists already" in cli("prepare", folder, "-o", folder).err
    assert "nothing to prepare" in cli("prepare", "india-1970").err
    (folder / "changes.csv").write_text("old,new,share\n011,014,0.5\n")
    run = cli("prepare", folder, "-o", tmp_path / "out")
    assert (run.status, "changes.csv, row 2" in run.err) == (2, True)
    assert not (tmp_path / "out").exists()
