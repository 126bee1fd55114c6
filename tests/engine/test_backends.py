"""`project` gives the same results by the native step as by JAX's, and says which it took."""

import warnings

import numpy as np
import pytest
import xarray as xr

import mrjax
from mixtures import REGIONS, mixed_model, rows
from mrjax._src.core import runtime
from mrjax._src.run import projection
from mrjax.errors import InputError, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::mrjax.errors.ModelWarning")

SCENARIOS = {
    "fewer deaths": {"mortality": {"scale": 0.8, "age": "60+"}},
    "more moves": {"migration": {"scale": 1.5, "region": "a"}},
}
SHOCKS = {name: {"sd": 0.05} for name in ("mortality", "fertility", "migration", "immigration")}


def assert_agree(model, **options):
    native, jax = (mrjax.project(model, backend=name, **options) for name in ("native", "jax"))
    assert (native.attrs["backend"], jax.attrs["backend"]) == ("native", "jax")
    xr.testing.assert_allclose(native, jax, rtol=1e-10, atol=1e-9)


@pytest.mark.parametrize("seed", [0, 3, 4, 5, 9, 12])
def test_mixed_models_agree(seed, native):
    assert_agree(mixed_model(seed), flows=True)


def test_scenarios_and_draws_agree(native):
    summaries = {"old": {"measure": "old_age_dependency", "by": "sex"}, "ages": {"by": "age"}}
    model = mixed_model(4, uncertainty=SHOCKS, summaries=summaries)
    assert_agree(model, scenarios=SCENARIOS)
    assert_agree(model, draws=21, batch_size=8, components=True)


def test_totals_and_responses_agree(native):
    totals = rows(region=REGIONS, component=["deaths", "in_migrants"]).query("region != 'c'")
    totals["count"] = np.where(totals["component"] == "deaths", 400, 250)
    assert_agree(mixed_model(0, controls=totals, response={"rule": "gravity"}))


def test_gradients_agree(native):
    model = mrjax.synthetic(12, 12, step=5, flows=30, years=10).replace(flow_form="sparse")
    options = {"region": model.space.labels["region"][0], "flows": "pairs"}
    found, expected = (mrjax.sensitivity(model, backend=x, **options) for x in (None, "jax"))
    assert (found.attrs["backend"], expected.attrs["backend"]) == ("native", "jax")
    for name, slopes in expected.items():
        assert abs(found[name] - slopes).max() <= 1e-9 * abs(slopes).max()


def test_the_flag_chooses_and_the_result_records_it(cli, tmp_path, native):
    for flags, backend in ([], "native"), (["--backend", "jax"], "jax"):
        assert cli("run", "india-1970", "-o", tmp_path / "r.nc", *flags).status == 0
        assert xr.load_dataset(tmp_path / "r.nc").attrs["backend"] == backend


def test_without_the_native_step_a_large_run_says_so_once(monkeypatch):
    model = mrjax.load("india-1970")
    monkeypatch.setattr(runtime, "instruction_sets", lambda: ())
    projection._say_what_is_missing.cache_clear()
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", ModelWarning)
        assert mrjax.project(model).attrs["backend"] == "jax"
        monkeypatch.setattr(projection, "_LARGE", 10)
        mrjax.project(model, backend="jax")
        assert not said
        mrjax.project(model), mrjax.project(model)
    assert [warning.message.code for warning in said] == ["no-native-step"]
    with pytest.raises(InputError, match=r"not built.*C\+\+ compiler"):
        mrjax.project(model, backend="native")


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"backend": "fortran"}, "native or jax"),
        ({"backend": "native", "device": "gpu"}, "for CPUs"),
    ],
)
def test_a_backend_that_cannot_be_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        mrjax.project(mrjax.load("india-1970"), **options)


def test_the_benchmark_command_sets_the_backends_side_by_side(cli, native):
    done = cli("benchmark", "india-1970", "--draws", 4)
    rows = [line.split() for line in done.out.splitlines() if line.startswith("cpu")]
    assert [row[1:3] for row in rows] == [
        [backend, precision]
        for precision in ("float64", "float32")
        for backend in ("jax", "native")
    ]
    gaps = [float(row[-1]) for row in rows]
    assert gaps[1] < 1e-12 < gaps[3] < 1e-3
