"""The type checker that jaxtyping's import hook applies to the kernels."""

import sys
from functools import wraps

from beartype import BeartypeConf, beartype


def _rebuilt_by_jax():
    frame = sys._getframe(2)
    while frame.f_globals.get("__name__", "jaxtyping").startswith("jaxtyping"):
        frame = frame.f_back
    return frame.f_globals["__name__"].startswith("jax.")


def check(function):
    """beartype, but not when JAX rebuilds a pytree, whose leaves may be stacks or placeholders."""
    checked = beartype(function, conf=BeartypeConf(is_pep484_tower=True))  # an int is a float
    if function.__name__ != "__init__":
        return checked

    @wraps(function)
    def init(*args, **kwargs):
        return (function if _rebuilt_by_jax() else checked)(*args, **kwargs)

    return init
