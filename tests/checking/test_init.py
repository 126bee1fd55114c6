import re

import pytest

import mrjax
from mrjax import InputError, ModelWarning
from mrjax._src.model import summaries
from mrjax.checking import implied
from mrjax.scenarios import variants
from mrjax.starting import init


def uncomment(folder):
    path = folder / "model.toml"
    path.write_text(re.sub(r"(?m)^# ", "", path.read_text()))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_new_model_runs_as_it_stands(cli, tmp_path):
    assert cli("init", tmp_path / "new").status == 0
    run = cli("run", tmp_path / "new")
    assert (run.status, run.err) == (0, "")
    assert "2055" in run.out


def test_every_commented_line_can_be_used(folder):
    uncomment(folder)
    model = mrjax.load(folder)
    assert list(variants(model)) == ["baseline", "longer_lives", "fewer_births", "fewer_leave"]
    assert "controls" in model.tables
    assert "birthplace" in model.space
    assert model.settings.uncertainty.migration.sd == 0.02
    assert list(summaries.requested(model)) == ["older"]


def test_nothing_is_overwritten(folder):
    before = contents(folder)
    with pytest.raises(InputError, match=r"model\.toml exists already"):
        init(folder)
    with pytest.raises(InputError, match="is a file"):
        init(folder / "model.toml")
    assert contents(folder) == before


def test_files_that_are_not_named_as_tables_are_pointed_out(tmp_path):
    (tmp_path / "people.csv").write_text("count\n1")
    with pytest.warns(ModelWarning, match="has people.csv, but none is named as a table"):
        init(tmp_path)


def test_a_folder_with_tables_gets_only_settings_that_suit_them(tmp_path):
    rows = [f"2011,{r},{age},100" for r in ('"a ""b"" \\"', "c") for age in range(0, 84, 4)]
    (tmp_path / "population.csv").write_text("\n".join(["year,region,age,count", *rows]))
    (tmp_path / "emigration.csv").write_text("probability\n0.01")
    (tmp_path / "mortality.csv").write_text("count\n40")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="4-year steps"):
        init(tmp_path, until=2020)
    with pytest.warns(ModelWarning, match="counts in mortality have no age"):
        assert init(tmp_path) == [tmp_path / "model.toml"]
    assert contents(tmp_path).items() > before.items()
    settings = mrjax.load(tmp_path).settings
    assert (settings.start, settings.until, settings.method) == (2011, 2043, "transition")
    uncomment(tmp_path)
    assert list(mrjax.load(tmp_path).settings.schedules) == ["mortality_profile", "fertility"]


def test_the_schedules_on_offer_are_what_they_claim(folder):
    for name in ("model.toml", "mortality.csv", "fertility.csv"):
        (folder / name).unlink()
    with pytest.warns(ModelWarning, match="is a guess"):
        init(folder)
    uncomment(folder)
    found = implied(mrjax.load(folder, track=[]))
    assert float(found["life_expectancy"].mean()) == pytest.approx(80, abs=1)
    assert float(found["total_fertility"].mean()) == pytest.approx(1.7)
    assert float(found["mean_age_at_childbearing"].mean()) == pytest.approx(30, abs=0.5)
