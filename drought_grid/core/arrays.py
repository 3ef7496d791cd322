"""Names for the array types."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Cells = dict[str, Array]  # named arrays whose first axis is the cell
