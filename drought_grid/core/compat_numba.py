"""Uses of Numba's private names, apart from `compat` so that only the kernels import Numba."""

NO_ARRAYS_MADE = {"_nrt": False}  # leaves out the counting of references
