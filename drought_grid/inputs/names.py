"""What providers and people call things. Names are compared after `simplify`."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


def simplify(name: Any) -> str:
    """Lower case, without accents, punctuation or a bracketed remark."""
    text = re.sub(r"[(\[].*?[)\]]", "", str(name)) or str(name)
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def _words(text: str) -> frozenset[str]:
    return frozenset(simplify(word) for word in text.split())


class Quantity(NamedTuple):
    units: str
    names: frozenset[str]
    standard_names: frozenset[str]
    described: str  # a pattern for long names and column headers


QUANTITIES = {
    "precipitation": Quantity(
        "mm",
        _words("""precipitation precip prec pre pr prcp ppt rr tp rain rainfall pcp pcpn p prate
            prect prectot prectotcorr precipitationcal aprate apcp rsk d_rs sra rrr prAdjust
            total_precipitation niederschlag srazky csapadek opad pluie lluvia precipitacion
            precipitacao precipitazione neerslag nederbord nedbor yagis padavine осадки"""),
        _words("""precipitation_amount precipitation_flux lwe_precipitation_rate rainfall_amount
            lwe_thickness_of_precipitation_amount thickness_of_rainfall_amount rainfall_flux"""),
        r"precip|prcp|rainfall|niederschlag|srazk|csapad",
    ),
    "temperature": Quantity(
        "degC",
        _words("""temperature temp tmp tas tg t2m 2t tmean tavg tave ta t tm tmk air trefht d_ta
            tasAdjust temperatur temperatura teplota homerseklet sicaklik температура"""),
        _words("air_temperature"),
        r"^(?!.*(min|max|dew|soil|skin|sea|range)).*temp",
    ),
    "temperature_min": Quantity(
        "degC",
        _words("temperature_min tmin tn tmn tasmin tmmn mn2t tnk tmi d_tn t2m_min trefhtmn"),
        frozenset(),
        r"min.*temp|temp.*min|tmin",
    ),
    "temperature_max": Quantity(
        "degC",
        _words("temperature_max tmax tx tmx tasmax tmmx mx2t txk tma d_tx t2m_max trefhtmx"),
        frozenset(),
        r"max.*temp|temp.*max|tmax",
    ),
    "pet": Quantity(
        "mm",
        _words("pet pev eto et0 etp etr evspsblpot potevap"),
        _words("water_potential_evaporation_amount water_potential_evaporation_flux"),
        r"(potential|reference).*evap",
    ),
    "awc": Quantity(
        "mm",
        _words("awc whc taw tawc pawc soil soil_water"),
        _words("available_water_capacity"),
        r"water.*capacity",
    ),
    "index": Quantity("1", _words("index pdsi scpdsi spi spei"), frozenset(), r"drought.*index"),
}
TEMPERATURES = ("temperature", "temperature_min", "temperature_max")

# Variables that travel with the data, and other weather that is never what is asked for.
COMPANIONS = _words("""stn numgauge mae maea crs spatial_ref status time_vectors flag quality
    elevation altitude height station_influence randomError d2m sst skt vap wet cld dtr frs""")
# ECMWF's monthly means of daily accumulations say `m`, and mean metres a day.
ECMWF_ACCUMULATIONS = _words("tp pev total_precipitation")
UPWARD_NEGATIVE = _words("pev")
# GeoTIFFs carry no units; these words in a file's name give them.
UNITS_BY_FILE_NAME = {"precipitation": {"chirp": "mm"}}

AXES = {
    "time": _words("time valid_time date t time2 times datetime day days month months"),
    "lat": _words("lat latitude lats latitudes nav_lat xlat geolat breite szelesseg"),
    "lon": _words("lon longitude lons long longitudes nav_lon xlon xlong lng geolon laenge lange"),
    "y": _words("y rlat yc northing south_north j jx iy nj ny row projection_y_coordinate"),
    "x": _words("x rlon xc easting west_east i ix ni nx col projection_x_coordinate"),
}
STATIONS = _words("""station stations station_id station_name station_code stn stid staid site
    site_id id name division location point cell region basin stations_id estacion estacao stanice
    stacja allomas stazione istasyon станция""")
ENSEMBLES = _words("member members number realization ensemble ens member_id model run scenario")

DATE_PARTS = {
    "date": _words("""date datum time datetime timestamp dates fecha data dato mess_datum tarih
        valid_time yyyymmdd yyyymm year_month period дата 日期"""),
    "year": _words("""year years yr yyyy yy rok jahr annee an ano anno ev jaar ar vuosi yil godina
        leto год рік 年"""),
    "month": _words("""month mon mo mm mesic mesiac monat mois mes mese honap ho maand manad maned
        miesiac luna ay mesec mjesec месяц місяць 月"""),
    "day": _words("day dy dd den tag jour dia giorno nap dag dzien zi gun dan день 日"),
    "day_of_year": _words("doy yday day_of_year"),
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


def listing(items: Iterable[Any], most: int = 12) -> str:
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
