"""What providers and people call things. Names are compared after `simplify`."""

import re
from collections.abc import Mapping
from typing import Any

from drought_grid.core.quantities import QUANTITIES
from drought_grid.core.text import simplify, words

# Variables that travel with the data, and other weather that is never what is asked for.
COMPANIONS = words("""stn numgauge mae maea crs spatial_ref status time_vectors flag quality
    elevation altitude height station_influence randomError d2m sst skt vap wet cld dtr frs""")
# ECMWF's monthly means of daily accumulations say `m`, and mean metres a day.
ECMWF_ACCUMULATIONS = words("tp pev total_precipitation")
UPWARD_NEGATIVE = words("pev")
# GeoTIFFs carry no units; these words in a file's name give them.
UNITS_BY_FILE_NAME = {"precipitation": {"chirp": "mm"}}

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

DATE_PARTS = {
    "date": words("""date datum time datetime timestamp dates fecha data dato mess_datum tarih
        valid_time yyyymmdd yyyymm year_month period дата 日期"""),
    "year": words("""year years yr yyyy yy rok jahr annee an ano anno ev jaar ar vuosi yil godina
        leto год рік 年"""),
    "month": words("""month mon mo mm mesic mesiac monat mois mes mese honap ho maand manad maned
        miesiac luna ay mesec mjesec месяц місяць 月"""),
    "day": words("day dy dd den tag jour dia giorno nap dag dzien zi gun dan день 日"),
    "day_of_year": words("doy yday day_of_year"),
}

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "január február március április május június július augusztus szeptember október november"
    " december",
    "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
    "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie"
    " decembrie",
    "ocak şubat mart nisan mayis haziran temmuz ağustos eylül ekim kasim aralik",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "i ii iii iv v vi vii viii ix x xi xii",
)


def _month_numbers() -> dict[str, int]:
    """Each name, and each abbreviation that can mean one month only."""
    meanings: dict[str, set[int]] = {"mrz": {3}, "mrt": {3}}
    whole = {}
    for language in _MONTH_NAMES:
        for number, name in enumerate(map(simplify, language.split()), 1):
            whole[name] = number
            for length in (3, 4, 5):
                meanings.setdefault(name[:length], set()).add(number)
    return {name: min(found) for name, found in meanings.items() if len(found) == 1} | whole


MONTHS = _month_numbers()


def by_name(name: Any) -> str | None:
    """The quantity that a known variable name stands for, even with a unit on its end."""
    bare = re.sub(r"(?i)[\s_.,/-]+(mm|in|inch(es)?|cm|°?[cfk]|deg_?[cf])\W*$", "", str(name))
    spellings = {simplify(name), simplify(bare)}
    return next((kind for kind, known in QUANTITIES.items() if spellings & known.names), None)


def by_metadata(attrs: Mapping[Any, Any]) -> str | None:
    long_name = simplify(attrs.get("long_name", ""))
    for kind, known in QUANTITIES.items():
        if re.search(known.described, long_name):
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
