"""A column of cells, kept so that each distinct text is interpreted once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from drought_grid.core.arrays import Array


class Cells(NamedTuple):
    texts: list[str]  # distinct, in the order of their first rows
    codes: Array  # per row, the place of its text

    @classmethod
    def of(cls, cells: Sequence[str] | Array) -> Self:
        codes, texts = pd.factorize(np.asarray(cells, dtype=object))
        return cls(texts.tolist(), codes.astype(np.int32))

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]

    def each(self, meaning: Callable[[str], Any], dtype: Any = None) -> Array:
        """The meaning of every row's text."""
        return np.asarray(np.array([meaning(text) for text in self.texts], dtype)[self.codes])

    def spelled(self) -> Array:
        return self.each(str, object)
