import pandas as pd
import pytest
import xarray as xr


def test_stable_writes_its_result_and_matrix(cli, tmp_path):
    run = cli("stable", "india-1970", "-o", tmp_path / "s.nc", "--matrix", tmp_path / "g.csv")
    assert run.status == 0
    assert "0.019837" in run.out
    assert "33.84%" in run.out
    result = xr.load_dataset(tmp_path / "s.nc")
    assert result.share.dims == ("age", "region")
    assert result.growth_rate == pytest.approx(0.019837, abs=5e-7)
    entries = pd.read_csv(tmp_path / "g.csv").set_index(["to_age", "to_region", "age", "region"])
    assert entries["ratio"][5, "rural", 0, "urban"] == pytest.approx(0.036686, abs=5e-7)
    assert entries["elasticity"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "text", "variable"),
    [
        (["reproduction"], "Replacement factor", "net_reproduction_matrix"),
        (["reproduction", "--isolated"], "0.612946", "gross_migraproduction"),
        (["momentum"], "Spatial momentum", "ultimate_population"),
    ],
)
def test_tables(cli, tmp_path, arguments, text, variable):
    run = cli(*arguments, "india-1970", "-o", tmp_path / "r.nc")
    assert (run.status, run.err) == (0, "")
    assert text in run.out
    assert variable in xr.load_dataset(tmp_path / "r.nc")


def test_stationary_population(cli, tmp_path, published):
    model = published.without_age([[0.97, 0.01], [0.02, 0.98]], [1, 1], ["urban", "rural"])
    arrivals = pd.DataFrame({"region": ["urban"], "count": [40.0]})
    model.replace(immigration=arrivals).save(tmp_path / "model")
    run = cli("stable", tmp_path / "model", "--stationary")
    assert run.status == 0
    assert "4,000" in run.out


def test_bad_input_writes_nothing(cli, tmp_path):
    for flags in (["--stationary"], ["--year", 1900], ["--matrix", tmp_path / "g.txt"]):
        run = cli("stable", "india-1970", "-o", tmp_path / "s.nc", *flags)
        assert run.status == 2
        assert run.err.count("\n") == 1
    assert not list(tmp_path.iterdir())


def test_a_label_in_the_matrix_never_becomes_a_formula(cli, tmp_path, published):
    published.without_age([[0.97, 0.01], [0.02, 0.98]], [1, 1], ["=1+1", "b"]).save(tmp_path / "m")
    assert cli("stable", tmp_path / "m", "--matrix", tmp_path / "g.csv").status == 0
    assert set(pd.read_csv(tmp_path / "g.csv")["region"]) == {"'=1+1", "b"}
