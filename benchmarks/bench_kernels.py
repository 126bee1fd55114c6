"""One projection whose rates are new every year, against NumPy and SciPy."""

from functools import partial

import jax
import numpy as np

import mrjax
from benchmarks.baselines import Baseline
from benchmarks.common import alone, devices, race, seconds, show
from mrjax._src.core.runtime import Runtime
from mrjax._src.model.changes import scaled
from mrjax._src.run import batching
from mrjax._src.run.deterministic import SMALL
from mrjax._src.run.job import Job
from mrjax_kernels import arrange, compiled, trajectory

YEARS = 50


def kernel(model, precision="float64", device="cpu"):
    """A function that projects the model with the kernels alone, and their plan."""
    runtime = Runtime.choose(precision, device)
    with runtime.active():
        plan = Job(model, {"baseline": model.rates}, runtime).plan()
        arrays = runtime.put((model.base, arrange(model.rates), model.years()[:-1]))
    run = compiled(
        lambda base, rates, years: trajectory(base, rates, plan, years, lambda _: 0)[0],
        serial=model.space.cells < SMALL,
    )

    def call():
        with runtime.active():
            return run(*arrays)

    return call, plan


def together(model, precision):
    """A function that takes one projection's time in a run of many, as scenarios and draws do."""
    job = Job(model, {"baseline": model.rates}, Runtime.choose(precision, "cpu"))
    batch, cores = batching.batch_size(job), batching.slots(job.runtime, 1)
    with job.runtime.active():
        plan = job.plan(batch)
        base, rates, years = job.runtime.put((model.base, arrange(model.rates), job.years[:-1]))
    levels = np.linspace(1, 0.9, batch, dtype=precision).reshape(-1, 1, 1, 1, 1, 1)

    def one(base, rates, level):
        for component in ("mortality", "fertility", "migration"):
            rates = scaled(rates, component, level)
        return trajectory(base, rates, plan, years, lambda _: 0)[0]

    run = compiled(lambda b, r, x: batching.vectorise(partial(one, b, r))(x), serial=True)

    def do(*_):
        with job.runtime.active():
            return np.asarray(run(base, rates, levels))[0]

    def call():
        with batching.side_by_side(do, range(cores), cores) as results:
            return list(results)[-1]

    return call, batch * cores


def error(found, exact):
    """The largest relative error of any cell."""
    return f"{abs(np.asarray(found) / exact - 1).max():.0e}"


def machine():
    """The best rates of large NumPy operations: GFLOP/s in each precision, and GB/s."""
    rates = {}
    for precision in ("float64", "float32"):
        square = np.ones((2000, 2000), precision)
        rates[precision] = 16 / min(seconds(partial(np.matmul, square, square)) for _ in range(5))
    a, b = np.ones((2, 20_000_000))
    rates["memory"] = 0.48 / min(seconds(partial(np.add, a, b, out=a)) for _ in range(5))
    print(
        "This machine: {float64:.0f} and {float32:.0f} GFLOP/s, {memory:.0f} GB/s\n".format(**rates)
    )
    return rates


def contenders(model, precisions):
    """The kernels on each device, and `project` around them."""
    runs = {}
    for device in devices():
        for precision in precisions:
            runs[f"kernel, {precision}, {device}"], _ = kernel(model, precision, device)
    runs["project, float64, cpu"] = lambda: mrjax.project(model, components=False, device="cpu")
    counts = dict.fromkeys(runs, 1)
    for precision in precisions:
        call, count = together(model, precision)
        name = f"{count} at once, {precision}, cpu"
        runs[name], counts[name] = call, count
    return runs, counts


def last(found):
    return found.population.values[-1, :, :, None, None] if hasattr(found, "population") else found


def dense(rates):
    model = mrjax.synthetic(200, 101, years=YEARS)
    for method, how in ("linear", "sweeps"), ("exponential", "series"):
        model = model.replace(method=method)
        same, solver = Baseline(model, kernel(model)[1].bands), Baseline(model)
        exact = Baseline(model, tolerance=1e-15).project("solve" if method == "linear" else how)
        runs, counts = contenders(model, ["float64", "float32"])
        runs["NumPy, same algorithm"] = partial(same.project, how)
        times, compiling = race(runs | {"solve": solver.solving(3)}, 7)
        times = {name: time / counts.get(name, 1) for name, time in times.items()}
        solving, rows = times.pop("solve") * YEARS / 3, []
        counters = {
            precision: Baseline(model, kernel(model, precision)[1].bands, tolerance)
            for precision, tolerance in (("float64", 1e-9), ("float32", 2e-5))
        }
        for counter in counters.values():
            counter.project(how)
        for name, time in times.items():
            precision = "float32" if "float32" in name else "float64"
            counter = counters[precision]
            least = sum(
                columns * 2 * 200**2 / 1e9 / rates[precision if precision == "float32" else kind]
                for kind, columns in counter.products.items()
            )
            rows.append(
                {
                    f"200 regions, {method}": name,
                    "ms a year": f"{1000 * time / YEARS:.2f}",
                    "x solve": f"{solving / time:.0f}",
                    "x same": f"{times['NumPy, same algorithm'] / time:.2f}",
                    "products": f"{sum(counter.products.values()) / 204 / YEARS:.1f}",
                    "of product rate": "" if "gpu" in name else f"{least / time:.0%}",
                    f"error at {YEARS}": error(last(runs[name]()), exact),
                    "compile s": f"{compiling[name]:.1f}",
                }
            )
        print(f"NumPy solve: {1000 * solving / YEARS:.0f} ms a year")
        show(rows)


def counties():
    return mrjax.synthetic(3143, 86, flows=80_000, years=YEARS)


def whole_run(components):
    return float(
        mrjax.project(counties(), components=components, device="cpu").population[-1].sum()
    )


def sparse(rates):
    model, steps = counties().replace(until=2030), 10
    same = Baseline(model, kernel(model)[1].bands)
    exact = Baseline(model, tolerance=1e-15).project("series")
    runs, counts = contenders(model, ["float64"])
    runs["SciPy, same algorithm"] = partial(same.project, "series")
    times, compiling = race(runs, 7)
    times = {name: time / counts.get(name, 1) for name, time in times.items()}
    same.products["float64"] = 0
    same.project("series")
    # A term reads or writes each cell eleven times: two for the product, nine around it.
    traffic = same.products["float64"] * 3143 * 11 * 8 / 1e9
    show(
        [
            {
                "3,143 regions, sparse": name,
                "ms a year": f"{1000 * time / steps:.1f}",
                "x same": f"{times['SciPy, same algorithm'] / time:.2f}",
                "products": f"{same.products['float64'] / 174 / steps:.1f}",
                "of bandwidth": "" if "gpu" in name else f"{traffic / time / rates['memory']:.0%}",
                f"error at {steps}": error(last(runs[name]()), exact),
                "compile s": f"{compiling[name]:.1f}",
            }
            for name, time in times.items()
        ]
    )
    for components in (False, True):
        kept = "with all components of change" if components else "population only"
        print(f"Peak memory, {YEARS} years, {kept}: {alone(whole_run, components)[1]:.2f} GB")


if __name__ == "__main__":
    print(f"JAX {jax.__version__} on {', '.join(devices())}")
    measured = machine()
    dense(measured)
    sparse(measured)
