"""The base of every group of options, and plain words for what is wrong with one."""

import difflib
import re
from collections.abc import Iterator
from typing import Annotated, Any, Self, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from drought_grid.core.errors import ConfigError

KeyPath = tuple[str | int, ...]
MOST_ITEMS = 10_000


class UnknownKeyError(ValueError):
    def __init__(self, key: str, valid: list[str]) -> None:
        nearest = difflib.get_close_matches(key.lower(), valid, n=1, cutoff=0.4)
        advice = f"Did you mean '{nearest[0]}'? " if nearest else ""
        choices = f"Valid keys: {', '.join(valid)}" if valid else "It takes no options"
        super().__init__(f"unknown key. {advice}{choices}")
        self.key = key


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKeyError(str(key), list(cls.model_fields))
        return {} if given is None else given

    @classmethod
    def checked(cls, **given: Any) -> Self:
        """Build from a function's arguments."""
        try:
            return cls.model_validate({key: _plain(value) for key, value in given.items()})
        except ValidationError as error:
            path, problem = next(problems(error))
            raise ConfigError(f"{dotted(path)}: {problem}") from None


def _plain(value: Any) -> Any:
    value = getattr(value, "values", value) if hasattr(value, "dims") else value
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M":
        value = value.astype("datetime64[D]")  # nanoseconds would become plain numbers
    return value.tolist() if hasattr(value, "tolist") else value


def dotted(path: KeyPath) -> str:
    return ".".join(part for part in path if isinstance(part, str))


def problems(error: ValidationError) -> Iterator[tuple[KeyPath, str]]:
    """Where each fault lies, and what it is."""
    for detail in error.errors():
        path, cause = detail["loc"], detail.get("ctx", {}).get("error")
        if isinstance(cause, UnknownKeyError):
            yield (*path, cause.key), f"{cause}."
        elif cause is not None:
            yield path, f"{cause}."
        elif detail["type"] == "missing":
            yield path, "this key is required. Add it."
        else:
            wanted = detail["msg"].replace("Input should be", "it must be")
            wanted = re.sub(r"a valid dictionary.*", "a mapping of `key: value`", wanted)
            yield path, f"found {repr(detail['input'])[:80]}, but {wanted[0].lower()}{wanted[1:]}."


def as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    if isinstance(value, range) and value[MOST_ITEMS:]:
        raise ValueError(f"found {value}, which has over {MOST_ITEMS:,} values. Give fewer")
    return list(value) if isinstance(value, list | tuple | range | set) else [value]


def one_of(choices: Any, aliases: dict[str, str] | None = None) -> BeforeValidator:
    """Check a Literal by name, in any case, and list the valid values if it fails."""

    def check(value: Any) -> Any:
        name = str(value).strip().lower()
        name = (aliases or {}).get(name, name)
        if name not in get_args(choices):
            raise ValueError(f"found {value!r}. Valid values: {', '.join(get_args(choices))}")
        return name

    return BeforeValidator(check)


def year_range(value: Any) -> tuple[int, int]:
    """`[1961, 2010]`, or the same as `1961-2010`."""
    text = " ".join(str(part) for part in as_list(value))
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–—:/, ]|to|\.\.)\s*(\d{1,4})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise ValueError(f"found {value!r}. Write the first and the last year, as in [1961, 1990]")
    return int(match[1]), int(match[2])


Years = Annotated[tuple[int, int], BeforeValidator(year_range)]
