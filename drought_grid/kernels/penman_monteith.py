"""FAO-56's reference evapotranspiration (Allen et al. 1998), with its equations' numbers.

Temperatures are in °C, pressures in kPa, and energy in MJ per m² and day.
"""

import math
from typing import Any

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.evapotranspiration import MM_PER_MEGAJOULE
from drought_grid.kernels.jit import inlined, jit

DEWPOINT, RELATIVE, PRESSURE = range(3)  # the forms of humidity
MEGAJOULES_PER_WATT_DAY = 0.0864
USUAL_WIND = 2.0  # m/s at 2 m
ALBEDO = 0.23
STEFAN_BOLTZMANN = 4.903e-9
LEAST_CLEAR_SKY = 0.001  # so that Rs/Rso has a value in the polar night


@inlined
def saturation_pressure(temperature: Any) -> Any:
    """Equation 11, to 1e-12 kPa. The C library's exp would not run in vector registers."""
    x = 17.27 / 16 * temperature / (temperature + 237.3)
    power = 1 + x / 12
    for n in range(11, 0, -1):
        power = 1 + power * (x * (1 / n))
    return 0.6108 * (((power**2) ** 2) ** 2) ** 2


def to_two_metres(height: float) -> float:
    """The factor of equation 47, which at 2 m itself would be 1.0002."""
    return 1.0 if height == 2 else 4.87 / math.log(67.8 * height - 5.42)


def radiation_from_sunshine(hours: Array, day_length: Array, top: Array) -> Array:
    """Equation 35. `top` is the extraterrestrial radiation."""
    return np.asarray((0.25 + 0.5 * np.minimum(hours / np.maximum(day_length, 1e-9), 1)) * top)


def radiation_from_range(low: Array, high: Array, top: Array) -> Array:
    """Equation 50, for places inland. A maximum below the minimum gives NaN."""
    return np.asarray(0.16 * np.sqrt(high - low) * top)


@jit
def soil_heat_flux(low: Array, high: Array, before: Array) -> Array:
    """Equation 44. It is 0 after a month that is missing, as `before` the first one may be."""
    flux = np.empty(low.shape)
    for c in range(low.shape[0]):
        earlier = before[c]
        for t in range(low.shape[1]):
            mean = (low[c, t] + high[c, t]) / 2
            flux[c, t], earlier = 0.0 if math.isnan(earlier) else 0.14 * (mean - earlier), mean
    return flux


@jit
def daily_rate(
    low: Array, high: Array, humidity: Array, form: int, wind: Array, solar: Array, top: Array,
    soil: Array, elevation: Array,
) -> Array:  # fmt: skip
    """Equation 6 in mm a day, as (cell, time), and never below 0."""
    rate = np.empty(low.shape)
    for c in range(low.shape[0]):
        gamma = 0.000665 * 101.3 * ((293 - 0.0065 * elevation[c]) / 293) ** 5.26  # 7 and 8
        clear_share = 0.75 + 2e-5 * elevation[c]  # 37
        for t in range(low.shape[1]):
            mean = (low[c, t] + high[c, t]) / 2
            saturation = (saturation_pressure(low[c, t]) + saturation_pressure(high[c, t])) / 2
            if form == DEWPOINT:
                vapour = saturation_pressure(humidity[c, t])
            else:
                vapour = humidity[c, t] * (0.01 * saturation if form == RELATIVE else 1.0)
            slope = 4098 * saturation_pressure(mean) / (mean + 237.3) ** 2  # 13
            clear_sky = clear_share * top[c, t]
            clearness = solar[c, t] / (LEAST_CLEAR_SKY if clear_sky <= 0 else clear_sky)
            clearness = 0.3 if clearness < 0.3 else 1.0 if clearness > 1 else clearness
            cold, warm = (low[c, t] + 273.16) ** 2, (high[c, t] + 273.16) ** 2
            longwave = STEFAN_BOLTZMANN * (cold * cold + warm * warm) / 2  # 39
            longwave *= (0.34 - 0.14 * math.sqrt(vapour)) * (1.35 * clearness - 0.35)
            energy = MM_PER_MEGAJOULE * slope * ((1 - ALBEDO) * solar[c, t] - longwave - soil[c, t])
            drying = gamma * 900 / (mean + 273) * wind[c, t] * (saturation - vapour)
            value = (energy + drying) / (slope + gamma * (1 + 0.34 * wind[c, t]))
            rate[c, t] = 0.0 if value < 0 else value
    return rate
