"""What providers and people call things. Names are compared after `simplify`."""

import re
from collections.abc import Mapping
from typing import Any

from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import simplify, words

# Variables that travel with the data, and other weather that is never what is asked for.
COMPANIONS = words("""stn numgauge mae maea crs spatial_ref status time_vectors flag quality
    elevation altitude height station_influence randomError sst skt wet cld dtr frs""")
STATISTICS = r"anomal(y|ies)($|of|from)|uncertaint|error$|standarddev|spread$|^numberof"
OTHER_METHODS = {"maximum", "minimum", "range", "standard_deviation", "variance"}

AXIS_NAMES = {
    "time": words("time valid_time date t time2 times datetime day days month months"),
    "lat": words("lat latitude lats latitudes nav_lat xlat geolat breite szelesseg"),
    "lon": words("lon longitude lons long longitudes nav_lon xlon xlong lng geolon laenge lange"),
    "y": words("y rlat yc northing south_north j jx iy nj ny row projection_y_coordinate"),
    "x": words("x rlon xc easting west_east i ix ni nx col projection_x_coordinate"),
}
STATIONS = words("""station stations station_id station_name station_code stn stid staid site
    site_id id name division location point cell region basin stations_id estacion estacao stanice
    stacja allomas stazione istasyon станция""")
ENSEMBLES = words("member members number realization ensemble ens member_id model run scenario")


def by_name(name: Any) -> str | None:
    """The quantity that a known variable name stands for, even with a unit on its end."""
    bare = re.sub(r"(?i)[\s_.,/-]+(mm|in|inch(es)?|cm|°?[cfk]|deg_?[cf])\W*$", "", str(name))
    spellings = {simplify(name), simplify(bare)}
    return next((kind for kind, known in QUANTITIES.items() if spellings & known.names), None)


def by_metadata(attrs: Mapping[Any, Any]) -> str | None:
    long_name = simplify(attrs.get("long_name", ""))
    for kind, known in QUANTITIES.items():
        if re.search(known.described, long_name) and not re.search(known.unlike, long_name):
            return kind
    standard = simplify(attrs.get("standard_name", ""))
    return next(
        (kind for kind, known in QUANTITIES.items() if standard in known.standard_names), None
    )


def time_methods(attrs: Mapping[Any, Any]) -> list[str]:
    """What `cell_methods` says was done over time, in order."""
    text = re.sub(r"\(.*?\)", "", str(attrs.get("cell_methods", "")).lower())
    return re.findall(r"(?:time|\bt|day|month)\s*:\s*(?:\w+:\s*)*([a-z_]+)", text)


def _other_statistic(kind: str, attrs: Mapping[Any, Any]) -> str | None:
    quantity, methods = QUANTITIES[kind], time_methods(attrs)
    if quantity.ready_made or not quantity.timed:
        return None
    if re.search(STATISTICS, simplify(attrs.get("long_name", ""))):
        return f"is '{attrs['long_name']}'"
    # A month's minimum temperature is the mean of its days' minima.
    of_month = "over days" in str(attrs.get("cell_methods")) and len(methods) > 1
    unfit = {*methods} & OTHER_METHODS - {quantity.method} or (
        of_month and methods[-1] in OTHER_METHODS
    )
    unfit = unfit or ("sum" in methods and not quantity.accumulates)
    return f"has the cell_methods '{attrs['cell_methods']}'" if unfit else None


def objection(kind: str, name: str, attrs: Mapping[Any, Any]) -> str | None:
    """Why a variable seems to be a part of the quantity, a statistic of it, or something else."""
    texts = [attrs.get("long_name", ""), attrs.get("standard_name", ""), name]
    reason = _other_statistic(kind, attrs)
    if not reason and any(re.search(QUANTITIES[kind].unlike, simplify(own)) for own in texts):
        reason = f"({next(filter(None, texts))}) seems to be a part of it, or something else"
    return reason and f"'{name}' {reason}"


def candidates(kind: str, variables: Mapping[str, Mapping[Any, Any]]) -> list[str]:
    """The variables that hold `kind`. A known name outranks a description of something else."""
    named = [
        name
        for name, attrs in variables.items()
        if by_name(name) == kind and not _other_statistic(kind, attrs)
    ]
    return named or [
        name
        for name, attrs in variables.items()
        if not by_name(name) and simplify(name) not in COMPANIONS
        if by_metadata(attrs) == kind and not objection(kind, name, attrs)
    ]
