"""`mrjax benchmark`."""

import mrjax


def benchmark(model: str | None = None, /, *, draws: int = 100) -> None:
    """Time each device and backend of this machine, side by side.

    Args:
        model: A model's folder, or a built-in example; by default 200 synthetic regions with 101
            ages, for 50 years.
        draws: The draws of the ensemble. A GPU needs a thousand or more to be kept busy.
    """
    from mrjax._src.core.runtime import HOW_TO_BUILD
    from mrjax._src.core.text_tables import table
    from mrjax._src.run import timing
    from mrjax._src.run.progress import progress
    from mrjax_kernels.arrays import divide

    timed = timing.with_shocks(mrjax.load(model) if model else mrjax.synthetic(200, 101, years=50))
    ways, rows = timing.ways(), []
    with progress("Timing", 2 * len(ways), None) as tick:
        for row in timing.timings(timed, draws):
            rows.append(row)
            tick(1)
    first, steps = rows[0], len(timed.years()) - 1
    columns = {
        "Device": [row.device for row in rows],
        "Backend": [row.backend for row in rows],
        "Precision": [row.precision for row in rows],
        "Compiling, s": [f"{row.compiling:.1f}" for row in rows],
        "Projection, s": [f"{row.projection:.3f}" for row in rows],
        "Draws, s": [f"{row.ensemble:.3f}" for row in rows],
        "Speed": [f"{first.ensemble / row.ensemble:.1f}x" for row in rows],
        "Gap": [f"{abs(divide(row.totals, first.totals, 1) - 1).max():.0e}" for row in rows],
    }
    print(f"{timed.space.cells:,} cells, {steps} steps, {draws:,} draws\n\n{table(columns)}\n")
    print("Speed is that of the draws, and gap the largest of any region's total, against row 1.")
    if ("cpu", "native") not in ways:
        print(f"The native step is not built. {HOW_TO_BUILD}.")
    if ("gpu", "jax") not in ways:
        print("JAX finds no GPU. For an NVIDIA card, install mrjax's cuda12 or cuda13 extra.")
