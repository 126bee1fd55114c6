"""`mrjax check`."""

from mrjax._src.cli.common import Method, start_engine
from mrjax._src.core.errors import InputError


def check(model: str, /, *, until: int | None = None, method: Method | None = None) -> None:
    """List all of a model's problems, and the fertility, mortality and migration that it implies.

    The exit status is 2 if there are errors, and 0 if there are only warnings.

    Args:
        model: A folder, a .toml file, or a built-in example: india-1970, ussr-1970.
        until: The last year, in place of the model's.
        method: The method, in place of the model's.
    """
    from mrjax import checking

    start_engine()
    changes = {"until": until, "method": method}
    findings = checking.check(model, **{key: x for key, x in changes.items() if x is not None})
    print(findings, flush=True)
    if not findings.ok:
        raise InputError(f"{model} cannot be run yet. Mend the errors above, and check it again.")
