"""The one compile policy: serial, without the GIL, IEEE arithmetic, cached where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile a kernel on its first call."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package folder nor the user's cache is writable
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    """A step that is compiled into each kernel that calls it, and is plain Python elsewhere.

    A loop over cells can run in vector lanes only if it is left with no call.
    """
    options = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
    return cast(F, register_jitable(**options)(function))
