"""The one compile policy: serial, without the GIL, IEEE arithmetic, cached where possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from drought_grid.core.compat_numba import NO_ARRAYS_MADE, load_quickly
from drought_grid.kernels import lanes_compiled  # noqa: F401 (teaches Numba the rows of cells)

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F, **options: Any) -> F:
    """Compile a kernel on its first call."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        kernel = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package folder nor the user's cache is writable
        return cast(F, numba.njit(**options)(function))
    load_quickly(kernel)
    return cast(F, kernel)


def loop(function: F) -> F:
    """A kernel that neither makes nor returns an array. It compiles in less time."""
    return jit(function, no_rewrites=True, **NO_ARRAYS_MADE)


def inlined(function: F) -> F:
    """A step that is compiled into each kernel that calls it, and is plain Python elsewhere."""
    options = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
    return register_jitable(**options)(function)
