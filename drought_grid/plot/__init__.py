"""The report's figures. Each function takes a result and returns a Matplotlib figure.

A `site` is (lat, lon) or a station's name. Without one, a figure shows the median of all cells,
or the middle cell where a median would mean nothing.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from drought_grid.plot import figures
from drought_grid.plot.any_result import drought_area, maps, series

_MODULES = [import_module(f"{figures.__name__}.{m.name}") for m in iter_modules(figures.__path__)]
_OFFERED = {name: getattr(own, name) for own in _MODULES for name in getattr(own, "__all__", ())}

__all__ = ["drought_area", "maps", "series"]
__all__ += sorted(_OFFERED)


def __getattr__(name: str) -> Any:
    if name not in _OFFERED:
        raise AttributeError(f"module 'drought_grid.plot' has no attribute '{name}'")
    return _OFFERED[name]


def __dir__() -> list[str]:
    return __all__
