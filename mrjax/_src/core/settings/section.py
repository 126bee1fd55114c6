"""What every table of keys in model.toml has in common."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from mrjax._src.core.errors import InputError, closest, suggest


def listed(given: Any) -> Any:
    """Let one item stand for a list of one."""
    return given if isinstance(given, list | tuple | range) else [given]


#: One label or several. Numbers are taken as the text that they are typed as.
Labels = Annotated[list[str], BeforeValidator(lambda given: [str(x) for x in listed(given)])]

#: The value of any key named `table`: in model.toml a path, which `mrjax.load` reads, and in
#: Python a data frame or an array. `mrjax.tables.table.check` takes either.
TableSource = Any


class UnknownKey(ValueError):
    """A key that a section does not have: `key`, and the nearest that it has, `meant`."""

    def __init__(self, key: str, known: Collection[str]) -> None:
        super().__init__(f"unknown key {key!r}. {suggest(str(key), known)}")
        self.key, self.meant = key, closest(str(key), known)


class Section(BaseModel):
    """A table of keys that refuses any it does not know."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise UnknownKey(key, cls.model_fields)
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], source: str) -> Self:
        """Check the keys, and word the first problem for the user."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problem = error.errors()[0]
        key = ".".join(str(part) for part in problem["loc"] if part != "[key]")
        if problem["type"] == "missing":
            message = f"{source}: the key {key!r} is missing. Add it."
            raise InputError(message, code="missing-key", key=key)
        cause = problem.get("ctx", {}).get("error")
        text = cause or f"{problem['input']!r} will not do. {problem['msg']}."
        message = f"{source}{f', {key}' if key else ''}: {text}"
        if isinstance(cause, UnknownKey):
            raise InputError(message, code="unknown-key", key=f"{key}.{cause.key}".lstrip("."))
        raise InputError(message, code="bad-setting", key=key)
