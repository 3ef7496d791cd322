"""Arrays that xarray can slice without reading, and that read whole boxes when asked."""

from typing import Any

import numpy as np
from xarray.backends import BackendArray

from drought_grid.core import compat
from drought_grid.core.arrays import Array


class LazyArray(BackendArray):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, positions: list[Array]) -> Array:
        """The values at the outer product of positions along each axis."""
        raise NotImplementedError

    def wrapped(self) -> Any:
        return compat.lazily_indexed(self)

    def __getitem__(self, key: Any) -> Any:
        return compat.outer_selection(key, self.shape, self._select)

    def _select(self, key: tuple[Any, ...]) -> Array:
        positions = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [part.size for part in positions if part.ndim]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        return self.read([np.atleast_1d(part) for part in positions]).reshape(shape)


def as_slice(positions: Array) -> slice | Array:
    """A slice if the positions run on one by one, since that needs no copy."""
    if positions.size and np.all(np.diff(positions) == 1):
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions


def take(values: Array, positions: list[Array]) -> Array:
    for axis, wanted in enumerate(positions):
        values = values[(*[slice(None)] * axis, as_slice(wanted))]
    return values
