"""1,000 draws of 200 regions with every component random, against NumPy's solves."""

import time

import numpy as np

import mrjax
from benchmarks.baselines import Baseline
from benchmarks.common import alone, devices, race, show

SHOCKS = {
    "fertility": {"sd": 0.015, "persistence": 1.0, "correlation": 0.7},
    "mortality": {"sd": 0.01, "persistence": 1.0, "correlation": 0.8},
    "migration": {"sd": 0.04, "persistence": 0.9, "correlation": 0.3},
    "immigration": {"sd": 0.1, "persistence": 0.8, "correlation": 0.8},
    "emigration": {"sd": 0.05, "persistence": 0.8, "correlation": 0.5},
}
SUMMARIES = {"everyone": {}, "old": {"measure": "old_age_dependency", "by": "region"}}


def random(model):
    """The model with a shock on each of its components, and two summaries."""
    shocks = {
        name: shock for name, shock in SHOCKS.items() if getattr(model.rates, name) is not None
    }
    return model.replace(uncertainty=shocks, summaries=SUMMARIES)


def timed(model, draws, **options):
    """An ensemble, the seconds that it took, and those of the compiling within them."""
    import jax.monitoring

    events = []

    def listen(event, duration, **_):
        if event.startswith("/jax/core/compile/") and "trace" not in event:
            events.append((time.perf_counter() - duration, time.perf_counter()))

    jax.monitoring.register_event_duration_secs_listener(listen)
    start = time.perf_counter()
    result = mrjax.project(model, draws=draws, seed=1, progress=False, **options)
    elapsed, compiling, covered = time.perf_counter() - start, 0, 0
    jax.monitoring.unregister_event_duration_listener(listen)
    for began, ended in sorted(events):  # threads may compile at the same time
        compiling += max(ended - max(began, covered), 0)
        covered = max(covered, ended)
    return result, elapsed - compiling, compiling


def ensemble(precision, device):
    model = random(mrjax.synthetic(200, 101, years=50))
    result, elapsed, compiling = timed(model, 1000, precision=precision, device=device)
    return result.total.values[:, -1], elapsed / 50_000, compiling


def solving():
    """The seconds of one year of the baseline."""
    solver = Baseline(mrjax.synthetic(200, 101, years=5))
    return race({"solve": solver.solving(5)})[0]["solve"] / 5


if __name__ == "__main__":
    rows, reference = [], None
    for device in devices():
        for precision in ("float64", "float32"):
            before = solving()
            (totals, draw_year, compiling), peak = alone(ensemble, precision, device)
            baseline = (before + solving()) / 2
            reference = totals if reference is None else reference
            rows.append(
                {
                    "1,000 draws x 50 years": f"{precision}, {device}",
                    "ms a draw-year": f"{1000 * draw_year:.2f}",
                    "solve, ms": f"{1000 * baseline:.0f}",
                    "x solve": f"{baseline / draw_year:.0f}",
                    "totals off float64": f"{np.abs(totals / reference - 1).max():.0e}",
                    "peak GB": f"{peak:.2f}",
                    "compile s": f"{compiling:.1f}",
                }
            )
    show(rows)
