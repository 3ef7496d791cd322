"""The report's figures. Each function takes a result and returns a Matplotlib figure.

A `site` is (lat, lon) or a station's name. Without one, a figure shows the median of all cells,
or the middle cell where a median would mean nothing.
"""

from drought_grid.plot.curves import (
    class_frequency,
    drought_area,
    dry_spells,
    forecast,
    series,
    severity_curves,
    shortage_periods,
)
from drought_grid.plot.map_panels import maps
from drought_grid.plot.need_curves import outlook, recovery, recovery_by_month, reliability

__all__ = [
    "class_frequency",
    "drought_area",
    "dry_spells",
    "forecast",
    "maps",
    "outlook",
    "recovery",
    "recovery_by_month",
    "reliability",
    "series",
    "severity_curves",
    "shortage_periods",
]
