"""Every kind of input, declared once. The config's keys, the readers and `init` follow from it."""

from typing import NamedTuple

from drought_grid.core.text import words


class Quantity(NamedTuple):
    description: str
    units: str  # of every cube, whatever its files held
    names: frozenset[str]
    standard_names: frozenset[str]
    described: str  # a pattern for long names and column headers
    examples: str  # of units, for messages
    limits: tuple[float, float]  # of what is possible; for a sum, in a month
    sums: bool = False  # over time, where others average
    most_per_day: float | None = None  # of a sum
    timed: bool = True  # or one map for all time
    mean_of: tuple[str, ...] = ()  # the quantities that can stand in for it
    hint: str = ""  # what to give where it is missing, if more than its key
    usual: tuple[float, float] = (0, 0)  # the median of a map
    constant: str = ""  # an example of one, for a map


# Sums end beyond the world records.
_WATER = Quantity(
    "", "mm", frozenset(), frozenset(), "", "`units: mm` (or mm/day, inches, 0.1 mm, kg m-2 s-1)",
    limits=(0, 9500), sums=True, most_per_day=2000,
)  # fmt: skip
_WARMTH = Quantity(
    "", "degC", frozenset(), frozenset(), "", "`units: degC` (or K, degF, 0.1 degC)", (-95, 65)
)

QUANTITIES = {
    "precipitation": _WATER._replace(
        description="Daily or monthly precipitation.",
        names=words("""precipitation precip prec pre pr prcp ppt rr tp rain rainfall pcp pcpn p
            prate prect prectot prectotcorr precipitationcal aprate apcp rsk d_rs sra rrr prAdjust
            total_precipitation niederschlag srazky csapadek opad pluie lluvia precipitacion
            precipitacao precipitazione neerslag nederbord nedbor yagis padavine осадки"""),
        standard_names=words("""precipitation_amount precipitation_flux lwe_precipitation_rate
            rainfall_amount lwe_thickness_of_precipitation_amount thickness_of_rainfall_amount
            rainfall_flux"""),
        described=r"precip|prcp|rainfall|niederschlag|srazk|csapad",
    ),
    "temperature": _WARMTH._replace(
        description="Mean temperature.",
        names=words("""temperature temp tmp tas tg t2m 2t tmean tavg tave ta t tm tmk air trefht
            d_ta tasAdjust temperatur temperatura teplota homerseklet sicaklik температура"""),
        standard_names=words("air_temperature"),
        described=r"^(?!.*(min|max|dew|soil|skin|sea|range)).*temp",
        mean_of=("temperature_min", "temperature_max"),
        hint="`temperature` (or temperature_min and temperature_max)",
    ),
    "temperature_min": _WARMTH._replace(
        description="Minimum temperature.",
        names=words("temperature_min tmin tn tmn tasmin tmmn mn2t tnk tmi d_tn t2m_min trefhtmn"),
        described=r"min.*temp|temp.*min|tmin",
    ),
    "temperature_max": _WARMTH._replace(
        description="Maximum temperature.",
        names=words("temperature_max tmax tx tmx tasmax tmmx mx2t txk tma d_tx t2m_max trefhtmx"),
        described=r"max.*temp|temp.*max|tmax",
    ),
    "pet": _WATER._replace(
        description="Potential evapotranspiration, used as it is.",
        names=words("pet pev eto et0 etp etr evspsblpot potevap"),
        standard_names=words("water_potential_evaporation_amount water_potential_evaporation_flux"),
        described=r"(potential|reference).*evap",
    ),
    "awc": Quantity(
        description="The soil's water capacity: `150 mm`, `6 in` or a map. Default: 150 mm.",
        units="mm",
        names=words("awc whc taw tawc pawc soil soil_water"),
        standard_names=words("available_water_capacity"),
        described=r"water.*capacity",
        examples="`units: mm` (or inches, cm)",
        limits=(0, 5000),
        timed=False,
        usual=(10, 2000),
        constant="150 mm",
    ),
    "elevation": Quantity(
        description="Height above sea level: `100 m`, `330 ft` or a map.",
        units="m",
        names=words("elevation elev altitude alt orog orography dem dtm topo hsurf z geopotential"),
        standard_names=words("surface_altitude surface_geopotential height_above_mean_sea_level"),
        described=r"^(surface|terrain|ground)?(elevation|altitude|orography)",
        examples="`units: m` (or ft, m2 s-2)",
        limits=(-500, 9000),
        timed=False,
        usual=(-450, 6500),
        constant="100 m",
    ),
    "index": Quantity(
        description="A ready-made monthly index, with its `kind`.",
        units="1",
        names=words("index pdsi scpdsi spi spei"),
        standard_names=frozenset(),
        described=r"drought.*index",
        examples="`units: '1'`",
        limits=(-90, 90),
        hint="`index: {path: FILE, kind: palmer}`",
    ),
}
SERIES = tuple(kind for kind, quantity in QUANTITIES.items() if quantity.timed)
