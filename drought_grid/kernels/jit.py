"""The one compile policy: serial, without the GIL, IEEE arithmetic, cached where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package folder nor the user's cache is writable
        return cast(F, numba.njit(**options)(function))
