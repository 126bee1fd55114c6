"""`mrjax calibrate`."""

from pathlib import Path
from typing import Any, Literal

import mrjax
from mrjax._src.cli.options import Device, Method, ModelName, Output, Words, read_pairs
from mrjax._src.cli.running import check_new_folder, finish, start
from mrjax._src.core.errors import InputError

#: Of each unknown, the values that are printed.
_SHOWN = 12


def _observed(words: list[str]) -> dict[str, Path]:
    """The file of each kind of count."""
    from mrjax._src.analysis.calibration.observations import KINDS

    files: dict[str, Path] = {}
    for word in words:
        kind, named, path = word.partition("=")
        if not named or Path(word).exists():
            stem = Path(word).name.lower().partition(".")[0]
            kind, path = stem if stem in KINDS else "population", word
        if kind in files:
            raise InputError(
                f"{files[kind]} and {path} are both taken for {kind}. Say what each holds, as in "
                "births=FILE, and put all years of one kind in one file."
            )
        files[kind] = Path(path)
    return files


def _errors(words: Words, kinds: list[str]) -> dict[str, float]:
    """Each kind's error, from words like ``0.02`` and ``births=0``."""
    named = [word if "=" in word else f"={word}" for word in words or ()]
    errors = read_pairs("error", named, "0.02 or births=0", float)
    return dict.fromkeys(kinds, errors.pop("", 0.01)) | errors


def _estimates(fit: Any) -> Any:
    """A row for each value of each unknown."""
    import pandas as pd

    frames = []
    for name, array in fit.parameters.items():
        dims = [dim for dim in array.dims if dim != "statistic"]
        array = array.transpose(..., "statistic")
        rows = (
            array[..., 0].reset_coords(drop=True).to_series().index.to_frame(index=False)
            if dims
            else pd.DataFrame(index=[0])
        )
        rows[list(array["statistic"].values)] = array.values.reshape(-1, 4)
        frames.append(rows.dropna(subset="estimate").assign(unknown=name))
    joined = pd.concat(
        [
            frame.astype({k: object for k in frame if frame[k].dtype.kind == "i"})
            for frame in frames
        ],
        ignore_index=True,
    )
    last = list(fit.parameters["statistic"].values)
    return joined[["unknown", *(key for key in joined if key not in ("unknown", *last)), *last]]


def _report(fit: Any, estimates: Any, level: float) -> str:
    from mrjax._src.core.text_tables import table

    shown = estimates.groupby("unknown", sort=False).head(_SHOWN)
    names = [", ".join(map(str, row.dropna())) for _, row in shown.iloc[:, :-4].iterrows()]
    headings = {"estimate": "Estimate", "se": "Standard error"}
    headings |= {"lower": f"{100 * level:g}% from", "upper": "to"}
    columns = {heading: [f"{x:.4g}" for x in shown[key]] for key, heading in headings.items()}
    parts = [table({"Unknown": names} | columns)]
    if more := len(estimates) - len(shown):
        parts[0] += f"\nand {more:,} more, which -o writes to calibration/estimates.csv"
    lines = [f"{name} is {sd:.3g}." for name, sd in fit.hierarchy.items()]
    if fit.dispersion == fit.dispersion:
        lines.append(f"The dispersion is {fit.dispersion:.2f}; near 1, the model and --error fit.")
    if fit.sampler == "nuts":
        sizes = fit.diagnostics[["ess_bulk", "ess_tail"]].to_numpy()
        lines.append(
            f"Drawn by NUTS: R-hat is at most {fit.diagnostics['r_hat'].max():.3f}, the effective "
            f"size at least {sizes.min():,.0f}, and {fit.divergences} draws diverged."
        )
    else:
        what = "intervals" if fit.posterior is None else "intervals and draws"
        lines.append(f"The {what} are from Laplace's approximation.")
    return "\n\n".join([*parts, "\n".join(lines)])


def _write(fit: Any, estimates: Any, folder: Path) -> None:
    """The model, with the estimates, the fitted counts, their plot and the draws beside it."""
    from matplotlib.figure import Figure

    from mrjax._src.cli.running import write_csv
    from mrjax._src.core.files import replacing

    with replacing(folder) as draft:
        fit.model.save(draft)
        (own := draft / "calibration").mkdir()
        write_csv(estimates, own / "estimates.csv")
        for name, rows in fit.fitted.items():
            write_csv(rows, own / f"fitted_{name}.csv")
        figure = Figure((6.8, 6), layout="constrained")
        mrjax.plot.calibration(fit, ax=figure.subplots())
        figure.savefig(own / "fitted.png", dpi=150)
        if fit.posterior is not None:
            fit.to_datatree().to_netcdf(own / "posterior.nc")


def calibrate(
    model: ModelName,
    observed: list[str],
    /,
    *,
    output: Output = None,
    error: Words = None,
    levels: float = 0.95,
    draws: int | None = None,
    seed: int = 0,
    sampler: Literal["nuts", "laplace"] | None = None,
    iterations: int = 100,
    method: Method = None,
    device: Device = None,
    progress: bool | None = None,
) -> None:
    """Fit a model's unknowns so that its projection meets later counts.

    Args:
        observed: Tables of count by year. One named like deaths.csv holds those events, and any
            other the population, unless it is given like deaths=FILE.
        output: A new folder for the calibrated model, its estimates, and a plot of the fit.
        error: The counts' relative error beyond chance, by default 0.01; or one kind's, like
            births=0. May be repeated.
        levels: The probability that each interval covers.
        draws: The number of posterior draws, which the calibrated model's ensembles then take.
        seed: The seed of those draws.
        sampler: How to draw; by default NUTS if it is installed and the problem is small.
        iterations: The most steps that the search may take.
        progress: Show a progress bar; by default only on a terminal.
    """
    files = _observed(observed)
    errors = _errors(error, list(files))
    if output is not None:
        check_new_folder(output)
    start()
    fit = mrjax.calibrate(
        mrjax.load(model),
        files,
        error=errors,
        levels=levels,
        draws=draws,
        seed=seed,
        sampler=sampler,
        iterations=iterations,
        method=method,
        device=device,
        progress=progress,
    )
    text = _report(fit, estimates := _estimates(fit), levels)
    if output is None:
        text += "\n\nNothing was written. Name a folder for the calibrated model with -o."
    else:
        _write(fit, estimates, output)
    finish(text, output)
