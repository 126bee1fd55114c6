"""Model schedules that can stand in for the patterns by age that a user lacks."""

from typing import Any

#: Round figures for low mortality, with a life expectancy near 80.
_MORTALITY = {"A": 5e-4, "B": 0.01, "C": 0.1, "D": 6e-4, "E": 10, "F": 22, "G": 2.5e-5, "H": 1.1}

#: Round figures for childbearing around the age of 30.
_FERTILITY = {"a2": 1, "alpha2": 0.5, "mu2": 39, "lambda2": 0.13}

#: Rogers and Castro's simplified standard.
_MIGRATION = {"a1": 0.02, "alpha1": 0.1, "a2": 0.06, "alpha2": 0.1, "mu2": 20, "lambda2": 0.4}

_CURVES: dict[str, tuple[str, dict[str, float]]] = {
    "mortality": ("heligman-pollard", _MORTALITY),
    "fertility": ("multiexponential-fertility", _FERTILITY),
    "migration": ("rogers-castro", _MIGRATION | {"c": 0.003}),
}


def has_schedule(name: str) -> bool:
    """Whether there is a usual pattern by age for a table. Changes of status have none."""
    return name.removesuffix("_profile") not in ("transitions", "entrants")


def profile_keys(name: str) -> dict[str, Any]:
    """The entry of `[schedules]` for a table or its profile."""
    curve, parameters = _CURVES.get(name.removesuffix("_profile"), _CURVES["migration"])
    level = {"level": 1.7} if name == "fertility" else {}
    return {"curve": curve, "parameters": parameters | level}


def schedule_text(name: str) -> str:
    """That entry, as TOML."""
    keys = profile_keys(name)
    parameters = ", ".join(f"{key} = {value:g}" for key, value in keys["parameters"].items())
    return f'[schedules.{name}]\ncurve = "{keys["curve"]}"\nparameters = {{ {parameters} }}'


def offer(name: str) -> str:
    """The lines that end a message about a missing table, by offering a schedule for it."""
    if not has_schedule(name):
        return ""
    return (
        f"\nOr let a model schedule stand in, by adding this to model.toml:\n{schedule_text(name)}"
    )
