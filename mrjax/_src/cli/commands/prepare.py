"""`mrjax prepare`."""

import mrjax
from mrjax._src.cli.options import Output
from mrjax._src.cli.running import check_new_folder
from mrjax._src.core.errors import InputError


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
