"""The gradient by all inputs against forward runs of the same model, at the same tolerance.

The target is at most 4 forward runs, at 200 dense regions and at county scale, the latter within
4 GB. The strict measure is the bare kernel, which keeps nothing but the last population;
`project` is what a user would run again for each input.
"""

from dataclasses import replace

import mrjax
from benchmarks.common import alone, race, show
from mrjax._src.analysis.gradients.derivatives import differentiated
from mrjax._src.analysis.gradients.projector import Projector
from mrjax._src.analysis.gradients.summary import resolve
from mrjax._src.core.runtime import Runtime
from mrjax._src.run.job import Job
from mrjax_kernels import compiled, trajectory

CASES = {
    "200 regions, dense": {"regions": 200},
    "3,143 regions, sparse": {"regions": 3143, "ages": 86, "flows": 77_000, "changing": False},
}


def measure(keys):
    model, runtime = mrjax.synthetic(**keys), Runtime.choose(backend=None)
    starts = model.years()[:-1]
    summary = resolve(model, "population", {"region": model.space.labels["region"][0]})
    with runtime.active():
        plan = Job(model, {"baseline": model.rates}, runtime).plan()
        plan = replace(plan, threads=runtime.cores, events=False)
        forward = compiled(lambda *given: trajectory(*given, plan, starts, lambda _: None)[0])
        projector = Projector(model, runtime, flows="matrix")
        gradient = differentiated(projector, summary)
        base, rates, arrays = runtime.put((model.base, model.rates, projector.arrays()))
        runs = {
            "kernel": lambda: forward(base, rates),
            "project": lambda: mrjax.project(model, components=False),
            "gradient": lambda: gradient(arrays),
        }
        return *race(runs, rounds=2), sum(array.size for array in arrays.values())


def main():
    rows = []
    for name, keys in CASES.items():
        (times, compiling, inputs), peak = alone(measure, keys)
        rows.append(
            {
                "50 years of": name,
                "Inputs": f"{inputs:,}",
                "Gradient, s": f"{times['gradient']:.2f}",
                "Compiling, s": f"{compiling['gradient']:.0f}",
                "In kernel runs": f"{times['gradient'] / times['kernel']:.1f}",
                "In runs of project": f"{times['gradient'] / times['project']:.1f}",
                "Peak GB": f"{peak:.1f}",
            }
        )
    show(rows)


if __name__ == "__main__":
    main()
