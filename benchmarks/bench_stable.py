"""Stable growth of the US counties, against scipy.sparse.linalg.eigs on the same operator.

`eigs` gets the compiled step of the whole model, the base population as its start, and the same
tolerance. It finds the growth rate and the shares alone; `mrjax.stable` also finds reproductive
values, the speed of convergence and every sensitivity.
"""

import warnings

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

import mrjax
from benchmarks.common import alone, race, real_model, show
from mrjax._src.analysis.growth.krylov import TOLERANCE
from mrjax._src.analysis.growth.system import system_at


def by_mrjax(model):
    result = mrjax.stable(model, device="cpu")
    return float(result.growth_rate), result.share.values


def by_scipy(system):
    base = system.model.base.ravel()
    operator = LinearOperator((base.size,) * 2, system.forward, dtype=float)
    roots, vectors = eigs(operator, k=1, v0=base, tol=TOLERANCE)
    share = system.label((vectors[:, 0] / vectors.sum()).real)
    return np.log(roots[0].real) / system.plan.step, share.values


def whole_job(folder):
    warnings.simplefilter("ignore", mrjax.ModelWarning)
    return by_mrjax(mrjax.load(folder))[0]


def main():
    if (folder := real_model("us-counties-2019")) is None:
        return
    warnings.simplefilter("ignore", mrjax.ModelWarning)
    model, found = mrjax.load(folder), {}
    with system_at(model, None, None, None, "cpu") as system:
        times, compiling = race(
            {
                "mrjax.stable": lambda: found.update(ours=by_mrjax(model)),
                "scipy eigs": lambda: found.update(theirs=by_scipy(system)),
            },
            rounds=1,
        )
    (rate, share), (reference, expected) = found["ours"], found["theirs"]
    show(
        [
            {
                "us-counties-2019": name,
                "growth rate": f"{value:.12f}",
                "seconds": f"{times[name]:.1f}",
                "compiling": f"{compiling[name]:.1f}",
                "speed against eigs": f"{times['scipy eigs'] / times[name]:.2f}x",
            }
            for name, value in zip(times, (rate, reference), strict=True)
        ]
    )
    print(f"The growth rates differ by {abs(rate - reference):.1e}.")
    print(f"The shares differ by {abs(share - expected).sum():.1e}, summed over all cells.")
    print(f"Peak memory, with loading and compiling: {alone(whole_job, folder)[1]:.2f} GB")


if __name__ == "__main__":
    main()
