"""Life tables of the largest real models: time, peak memory, and the error against SciPy.

Targets: expectancies at birth for all pairs of us-counties-2019 within 4 GB, and the full life
table of world-2020.
"""

import time

import jax
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

import mrjax
from benchmarks.common import alone, real_model, show
from mrjax_kernels import Sparse, at


def rate_matrices(model):
    """M(x) of the first sex, as sparse matrices."""
    rates, regions = at(model.rates, model.settings.start), model.space.size("region")
    (flow,) = rates.migration
    values = flow.matrix.values[0, 0, 0, 0]
    if isinstance(flow.matrix, Sparse):
        ends = flow.matrix.pattern.origin, flow.matrix.pattern.destination
        values = sparse.coo_array((values, ends), (regions, regions))
    loss = rates.mortality + (0 if rates.emigration is None else rates.emigration)
    loss, scale = (np.broadcast_to(x, model.space.shape)[0, :, 0, 0] for x in (loss, flow.scale))
    for lost, leaving in zip(loss, scale, strict=True):
        moves = sparse.diags_array(leaving) @ sparse.csr_array(values)
        yield (sparse.diags_array(lost + moves.sum(1)) - moves.T).tocsc()


def reference(model, region, first):
    """The years that a woman in `region` at the age group `first` will live in each region."""
    *closed, last = list(rate_matrices(model))[first:]
    regions = last.shape[0]
    state = np.zeros(2 * regions)  # survivors, then the years lived so far
    state[region] = 1
    for rates in closed:
        both = sparse.block_array([[-rates, None], [sparse.eye_array(regions), 0 * rates]])
        state = expm_multiply(model.space.step * both.tocsc(), state)
    return state[regions:] + spsolve(last, state[:regions])


def measure(folder, options, column, age):
    model, compiling = mrjax.load(folder), []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds * ("/compile/" in event))
    )
    start = time.perf_counter()
    table = mrjax.life_table(model, **options)
    elapsed = time.perf_counter() - start
    found = table[column].isel(sex=0, age=age).values
    rows = (0, len(found) // 2)
    return {
        "model": folder.name,
        "table": "at birth" if options else "full",
        "expectancies": f"{table['expectancy'].size:,}",
        "seconds": f"{elapsed - sum(compiling):.1f}",
        "compiling": f"{sum(compiling):.1f}",
        "error, years": f"{max(abs(found[k] - reference(model, k, age)).max() for k in rows):.0e}",
    }


def main():
    rows = []
    for name, limit, *task in (
        ("world-2020", None, {}, "state_expectancy", 1),  # the reference has no rule for infants
        ("us-counties-2019", 4, {"ages": [0]}, "expectancy", 0),
    ):
        if folder := real_model(name):
            row, peak = alone(measure, folder, *task)
            verdict = "" if limit is None else f"{limit} GB, {'met' if peak <= limit else 'MISSED'}"
            rows.append(row | {"peak GB": f"{peak:.2f}", "target": verdict})
    if rows:
        show(rows)


if __name__ == "__main__":
    main()
