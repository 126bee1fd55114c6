"""Compile the programs that a GPU runs, for an A100, without one. `make cuda` runs this file.

Nothing is run or timed. A GPU waits for the host at each turn of a loop whose length the compiler
does not know, so the plain programs must have none.
"""

import re
from dataclasses import replace

import jax
import pytest
from jax.experimental import topologies

import mrjax
from mrjax._src.analysis.gradients.derivatives import differentiated
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.gradients.summary import resolve
from mrjax._src.core.runtime import Hardware, Runtime
from mrjax._src.model import summaries
from mrjax._src.run import deterministic, timing
from mrjax._src.run.ensemble import randomness, running
from mrjax._src.run.ensemble.tally import Tally
from mrjax._src.run.ensemble.work import Shape
from mrjax._src.run.job import Job
from mrjax._src.run.recording import Record, Wanted

#: From NVIDIA's data sheet of the A100 with 40 GB, as XLA's GpuTargetConfigProto.
A100 = """
gpu_device_info {
  cuda_compute_capability { major: 8 minor: 0 }
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: 2147483647  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  shared_memory_per_block: 49152  shared_memory_per_block_optin: 166912
  shared_memory_per_core: 167936  l2_cache_size: 41943040
  device_memory_size: 42949672960  memory_bandwidth: 1555000000000
}
platform_name: "CUDA"
device_description_str: "A100"
"""


@pytest.fixture
def card(monkeypatch):
    """A runtime to compile for; its `texts` are the programs that were compiled for it."""
    topology = topologies.get_topology_desc("a100", "cuda", target_config=A100, topology="1x1x1")
    runtime, texts = replace(Runtime.choose(), devices=tuple(topology.devices)), []
    analysis = jax.stages.Compiled.memory_analysis

    def keep(compiled):
        texts.append(compiled.as_text())
        return analysis(compiled)

    monkeypatch.setattr(jax.stages.Compiled, "memory_analysis", keep)
    vars(runtime)["texts"] = texts
    return runtime


def job_of(model, precision="float64"):
    runtime = replace(Runtime.choose(precision), workers=Hardware("A100", False, 40e9))
    return Job(model, {"baseline": model.rates}, runtime)


def ensemble(job, batch, whole_persons=False):
    wanted = Wanted(False, (), None)
    tally = Tally(job, wanted, {"total": summaries.totals(job.model)}, batch)
    options = running.Options(batch, 0, None, None, None, None, None, False, None, False)
    shape, drivers = (
        Shape(wanted, batch, 1, whole_persons, False),
        randomness.drivers(job, {}, batch),
    )
    return running.prepare(job, shape, drivers, tally, options)


def loops(card):
    """The last program's loops: the known lengths, and how many have none."""
    text = card.texts[-1]
    assert "callback" not in text
    assert "mrjax_" not in "".join(re.findall(r'custom_call_target="(.*?)"', text))
    lines = [line for line in text.splitlines() if " while(" in line]
    known = [int(n) for x in lines for n in re.findall(r'known_trip_count":{"n":"(\d+)', x)]
    return known, len(lines) - len(known)


def counties():
    return timing.with_shocks(mrjax.synthetic(3141, 18, step=5, flows=49_000, years=50))


def test_a_dense_projection_in_float32(card):
    job = job_of(mrjax.synthetic(200, 101, years=2), "float32")
    assert deterministic.needs(job, Record(job, Wanted(True, (), None)), 1, card) > 4 * 40_400
    assert loops(card)[1] == 0


def test_an_ensemble_of_counties(card):
    job = job_of(counties())
    size = ensemble(job, 512).needs(card)
    print(f"512 draws of the counties take {size / 1e9:.1f} GB")
    assert 512 * job.model.base.nbytes < size < job.working(512)
    assert loops(card)[1] == 1  # the loop over batches, which is around the steps


def test_a_gradient(card):
    model = mrjax.synthetic(300, 8, step=5, flows=3000, years=10)
    job = job_of(model)
    projector = Projector(model, job.runtime, flows="pairs")
    with job.runtime.active():
        program = differentiated(projector, resolve(model, "population", {}))
    assert card.needs(program, projector.arrays()) > model.base.nbytes
    assert loops(card)[1] == 0


def test_whole_persons(card):
    job = job_of(mrjax.synthetic(100, 6, step=5, flows=500, years=10).replace(method="transition"))
    assert ensemble(job, 8, whole_persons=True).needs(card) > 8 * job.model.base.nbytes
    assert max(loops(card)[0]) < 100  # no loop runs over the regions
