"""The commands that get a model ready to run."""

from pathlib import Path

import mrjax
from mrjax._src.cli import running
from mrjax._src.cli.options import Method, ModelName, Output, Until, given
from mrjax._src.cli.running import check_new_folder
from mrjax._src.core.errors import InputError


def init(folder: Path, /, *, start: int | None = None, until: int | None = None) -> None:
    """Write a commented model.toml to edit, with made-up tables if the folder has none.

    Args:
        folder: The model's folder. It is made if need be, and nothing in it is overwritten.
        start: The year of the base population, if its table does not say.
        until: The last year; by default 30 years on.
    """
    files = mrjax.init(folder, start=start, until=until)
    made_up = f", and made-up tables to replace: {', '.join(file.name for file in files[1:])}"
    print(f"Written: {files[0]}{made_up * (len(files) > 1)}")
    print(f"Next: mrjax check {folder}, then mrjax run {folder} -o result.nc")


def prepare(model: str, /, *, output: Output = None) -> None:
    """Take the steps under [prepare] in model.toml, and print what they did and found.

    Args:
        model: A folder or a .toml file.
        output: A new folder to write the prepared model to, with the findings.
    """
    from mrjax._src.cli.preparation import described, save_prepared

    if output is not None:
        check_new_folder(output)
    prepared = mrjax.load(model)
    if not prepared.prepared.steps:
        raise InputError(
            f"{model} has nothing to prepare. Add a step to its settings, such as "
            "[prepare.shrink_rates]."
        )
    if output is not None:
        save_prepared(prepared, output)
    print(described(prepared.prepared))
    if output is not None:
        print(f"\nWritten to {output}, with the findings in {output / 'findings'}")


def check(model: ModelName, /, *, until: Until = None, method: Method = None) -> None:
    """List all of a model's problems, and the fertility, mortality and migration that it implies.

    The exit status is 2 if there are errors, and 0 if there are only warnings.
    """
    running.start()
    findings = mrjax.check(model, **given(until=until, method=method))
    print(findings, flush=True)
    if not findings.ok:
        raise InputError(f"{model} cannot be run yet. Mend the errors above, and check it again.")
