"""`mrjax check`."""

import mrjax
from mrjax._src.cli.options import Method, ModelName, Until, given
from mrjax._src.cli.running import start
from mrjax._src.core.errors import InputError


def check(model: ModelName, /, *, until: Until = None, method: Method = None) -> None:
    """List all of a model's problems, and the fertility, mortality and migration that it implies.

    The exit status is 2 if there are errors, and 0 if there are only warnings.
    """
    start()
    findings = mrjax.check(model, **given(until=until, method=method))
    print(findings, flush=True)
    if not findings.ok:
        raise InputError(f"{model} cannot be run yet. Mend the errors above, and check it again.")
