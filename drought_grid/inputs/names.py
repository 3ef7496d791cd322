"""What providers and people call things. Names are compared after `simplify`."""

import re
from collections.abc import Mapping
from typing import Any

from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import simplify, words

# Variables that travel with the data, and other weather that is never what is asked for.
COMPANIONS = words("""stn numgauge mae maea crs spatial_ref status time_vectors flag quality
    elevation altitude height station_influence randomError sst skt wet cld dtr frs""")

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


def candidates(kind: str, variables: Mapping[str, Mapping[Any, Any]]) -> list[str]:
    """The variables that hold `kind`. A known name outranks the other metadata."""
    named = [name for name in variables if by_name(name) == kind]
    unknown = [name for name in variables if not by_name(name) and simplify(name) not in COMPANIONS]
    return named or [name for name in unknown if by_metadata(variables[name]) == kind]
