"""Uses of Numba's private names, apart from `compat` so that only the kernels import Numba."""

from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

NO_ARRAYS_MADE = {"_nrt": False}  # leaves out the counting of references


class _QuickCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load machine code without first loading the compiler, which takes half a second."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]


def load_quickly(kernel: Any) -> None:
    """Speed up the first call of a cached kernel. Without the compiler it is a plain function."""
    if hasattr(kernel, "_cache") and hasattr(FunctionCache, "_load_overload"):
        kernel._cache = _QuickCache(kernel.py_func)  # type: ignore[no-untyped-call]


def value_of(structure: Any) -> Any:
    """The LLVM value of a structure that has been filled in."""
    return structure._getvalue()
