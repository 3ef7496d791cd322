"""Every kind of input, declared once. The config's keys, the readers and `init` follow from it."""

from collections.abc import Mapping
from math import inf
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
    usual: tuple[float, float] = (-inf, inf)  # where the median of any real record lies
    yearly: tuple[float, float] = (-inf, inf)  # where a year's sum or mean is beyond doubt
    method: str = "mean"  # what makes a day of its hours, as in CF's `cell_methods`
    accumulates: bool = False  # a file may give the total of each time step
    most_per_day: float | None = None  # of a sum
    timed: bool = True  # or one map for all time
    mean_of: tuple[str, ...] = ()  # the quantities that can stand in for it
    hint: str = ""  # what to give where it is missing, if more than its key
    constant: str = ""  # an example of one, for a map
    unlike: str = "(?!)"  # a pattern for the descriptions of its parts and look-alikes
    components: tuple[tuple[str, str], ...] = ()  # names of two that make it: as a sum, or a vector
    extreme_of: str = ""  # the quantity whose hourly values give it
    showery: bool = False  # often 0, and comparable with the world's map of precipitation
    net: bool = False  # negative hours count against a day's sum
    ready_made: bool = False  # taken as it is, with its own name, whatever its units
    heights: Mapping[str, float] | None = None  # by name, in metres, where the height matters
    other_form: "Quantity | None" = None  # where its unit measures something else

    @property
    def sums(self) -> bool:
        """Over time, where others average."""
        return self.method == "sum"

    @property
    def forms(self) -> tuple["Quantity", ...]:
        return (self, self.other_form) if self.other_form else (self,)


# Sums end beyond the world records.
_WATER = Quantity(
    "", "mm", frozenset(), frozenset(), "", "`units: mm` (or mm/day, inches, 0.1 mm, kg m-2 s-1)",
    limits=(0, 9500), method="sum", accumulates=True, most_per_day=2000,
)  # fmt: skip
_WARMTH = Quantity(
    "", "degC", frozenset(), frozenset(), "", "`units: degC` (or K, degF, 0.1 degC)",
    limits=(-95, 65), usual=(-72, 45),
)  # fmt: skip
_VAPOUR_PRESSURE = Quantity(
    "", "kPa", frozenset(), frozenset(), "", "", limits=(0, 10), usual=(0, 4.5), yearly=(0.05, 4.5)
)

QUANTITIES = {
    "precipitation": _WATER._replace(
        description="Daily or monthly precipitation.",
        names=words("""precipitation precip prec pre pr prcp ppt rr tp rain rainfall pcp pcpn p
            prate prect prectot prectotcorr precipitationcal aprate apcp rsk d_rs sra rrr prAdjust
            total_precipitation total_precipitation_sum mtpr avg_tprate
            niederschlag srazky csapadek opad pluie lluvia precipitacion
            precipitacao precipitazione neerslag nederbord nedbor yagis padavine осадки"""),
        standard_names=words("""precipitation_amount precipitation_flux lwe_precipitation_rate
            rainfall_amount lwe_thickness_of_precipitation_amount thickness_of_rainfall_amount
            rainfall_flux"""),
        described=r"precip|prcp|rainfall|niederschlag|srazk|csapad",
        unlike=r"^(?!.*((and|plus|rain)(snow|large|conv|solid)|includ)).*(precipitable|convect"
        r"|largescale|cumulus|stratiform|gridscale|snow|solidprec|frozen|probab|fraction|type$"
        r"|days$|^rainprec)"
        r"|^(prc|prw|prsn|prra|prec[cl]|precs[cl]|cp|lsp|sf|tcwv?|rainn?c|rainf|acpcp|cprat)$",
        components=(("precc", "precl"), ("cp", "lsp"), ("rainf", "snowf")),
        showery=True,
        yearly=(100, 13_000),  # the wettest places on Earth have less
    ),
    "temperature": _WARMTH._replace(
        description="Mean temperature.",
        names=words("""temperature temp tmp tas tg t2m 2t tmean tavg tave ta t tm tmk air trefht
            d_ta tasAdjust temperatur temperatura teplota homerseklet sicaklik температура"""),
        standard_names=words("air_temperature"),
        described=r"^(?!.*(min|max|dew|soil|skin|sea|range)).*temp",
        unlike=r"soil|skin|seasurface|^(land)?surfacetemp|wetbulb|potential|range|^(ts|lst|tsl)$",
        mean_of=("temperature_min", "temperature_max"),
        hint="`temperature` (or temperature_min and temperature_max)",
    ),
    "temperature_min": _WARMTH._replace(
        description="Minimum temperature.",
        names=words("temperature_min tmin tn tmn tasmin tmmn mn2t tnk tmi d_tn t2m_min trefhtmn"),
        described=r"min.*temp|temp.*min|tmin",
        method="minimum",
        extreme_of="temperature",
    ),
    "temperature_max": _WARMTH._replace(
        description="Maximum temperature.",
        names=words("temperature_max tmax tx tmx tasmax tmmx mx2t txk tma d_tx t2m_max trefhtmx"),
        described=r"max.*temp|temp.*max|tmax",
        method="maximum",
        extreme_of="temperature",
    ),
    "pet": _WATER._replace(
        description="Potential evapotranspiration, used as it is.",
        names=words("pet pev eto et0 etp etr evspsblpot potevap mper avg_pevr"),
        standard_names=words("water_potential_evaporation_amount water_potential_evaporation_flux"),
        described=r"(potential|reference).*evap",
        unlike=r"actual|^(e|aet|evspsbl)$",
        net=True,
        yearly=(80, 5_000),
    ),
    "humidity": Quantity(
        description="Relative humidity, or vapour pressure where its unit is a pressure.",
        units="%",
        names=words("""humidity relative_humidity hu hurs hursAdjust rh rh2m r2 2r rhum relhum
            rhmean rhavg upm vap vp pvap vpm ea vapour_pressure vapor_pressure"""),
        standard_names=words("""relative_humidity water_vapor_partial_pressure_in_air
            water_vapor_pressure"""),
        described=r"rel.*humid|vapou?r(partial)?pressure",
        unlike=r"specific|mixingratio|deficit|saturat|maximum|minimum|(max|min)$",
        examples="`units: '%'` (or fraction; for vapour pressure kPa, hPa, Pa)",
        limits=(0, 150),  # models give well over 100% above ice
        usual=(2, 130),
        other_form=_VAPOUR_PRESSURE,
    ),
    "dewpoint": _WARMTH._replace(
        description="Dew point, in place of `humidity`.",
        names=words("dewpoint dewpoint_temperature d2m 2d td tdps tdew t2mdew tdmean dpt dewp"),
        standard_names=words("dew_point_temperature"),
        described=r"dewpoint",
        unlike=r"depression",
        usual=(-75, 33),
    ),
    "wind": Quantity(
        description="Wind speed, with its `height` if the file does not state it.",
        units="m s-1",
        names=words("""wind wind_speed windrun fg si10 10si sfcWind sfcWindAdjust ws ws2m ws10m
            ws10 wspd vs awnd"""),
        standard_names=words("wind_speed"),
        described=r"wind.*(speed|run|velocity)|^(mean)?wind$",
        unlike=r"component|(east|north)ward|zonal|meridional|gust|direction|maximum|max$"
        r"|^[uv](10m?|as|wnd)?$",
        examples="`units: m/s` (or km/h, km/day, knots, mph)",
        limits=(0, 75),
        usual=(0, 25),
        yearly=(0.2, 13),
        components=(("u10", "v10"), ("10u", "10v"), ("uas", "vas"), ("u10m", "v10m")),
        heights=dict.fromkeys(words("fg si10 10si sfcWind sfcWindAdjust ws10"), 10),
    ),
    "radiation": Quantity(
        description="Solar radiation that reaches the ground.",
        units="W m-2",
        names=words("""radiation solar_radiation qq ssrd msdwswrf avg_sdswrf rsds rsdsAdjust srad
            swdown dswrf fsds allsky_sfc_sw_dwn surface_solar_radiation_downwards"""),
        standard_names=words("""surface_downwelling_shortwave_flux_in_air
            surface_downwelling_shortwave_flux"""),
        described=r"(solar|global).*radia|down.*shortwave|shortwave.*down",
        unlike=r"^net|surfacenet|net(short|solar|down)|longwave|thermal|clearsky|^(toa|top)"
        r"|upw|diffuse|^(?!.*diffuse).*direct",
        examples="`units: W m-2` (or MJ m-2 d-1, J cm-2 d-1, kWh m-2 d-1)",
        limits=(0, 560),  # what reaches the top of the air on the South Pole's longest day
        usual=(0, 480),
        yearly=(45, 340),
        accumulates=True,
    ),
    "sunshine": Quantity(
        description="Hours of sunshine, in place of `radiation`.",
        units="h d-1",
        names=words("sunshine sunshine_duration sunshine_hours sun sund tsun sdk sq ssd"),
        standard_names=words("duration_of_sunshine"),
        described=r"sunshine|sonnenschein",
        examples="`units: h/day` (or h/month, min/day, 0.1 h/day)",
        limits=(0, 24),
        usual=(0, 20),
        yearly=(1, 13),
        accumulates=True,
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
        usual=(0, 10),  # of its size
        ready_made=True,
        hint="`index: {path: FILE, kind: palmer}`",
    ),
}
SERIES = tuple(kind for kind, quantity in QUANTITIES.items() if quantity.timed)
