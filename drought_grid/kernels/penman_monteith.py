"""FAO-56's reference evapotranspiration (Allen et al. 1998), with its equations' numbers.

Temperatures are in °C, pressures in kPa, and energy in MJ per m² and day.
"""

import math

import numpy as np

from drought_grid.core.arrays import Array
from drought_grid.kernels.evapotranspiration import MM_PER_MEGAJOULE
from drought_grid.kernels.jit import jit

MEGAJOULES_PER_WATT_DAY = 0.0864
USUAL_WIND = 2.0  # m/s at 2 m
ALBEDO = 0.23
STEFAN_BOLTZMANN = 4.903e-9
LEAST_CLEAR_SKY = 0.001  # so that Rs/Rso has a value in the polar night


def saturation_pressure(temperature: Array) -> Array:
    """Equation 11."""
    pressure = temperature + 237.3
    np.divide(temperature, pressure, out=pressure)
    pressure *= 17.27
    np.exp(pressure, out=pressure)
    pressure *= 0.6108
    return np.asarray(pressure)


def to_two_metres(height: float) -> float:
    """The factor of equation 47, which at 2 m itself would be 1.0002."""
    return 1.0 if height == 2 else 4.87 / math.log(67.8 * height - 5.42)


def radiation_from_sunshine(hours: Array, day_length: Array, top: Array) -> Array:
    """Equation 35. `top` is the extraterrestrial radiation."""
    return np.asarray((0.25 + 0.5 * np.minimum(hours / np.maximum(day_length, 1e-9), 1)) * top)


def radiation_from_range(low: Array, high: Array, top: Array) -> Array:
    """Equation 50, for places inland. A maximum below the minimum gives NaN."""
    return np.asarray(0.16 * np.sqrt(high - low) * top)


def soil_heat_flux(mean: Array, before: Array) -> Array:
    """Equation 44. It is 0 after a month that is missing, as `before` the first one may be."""
    flux = np.empty(mean.shape)
    flux[:, 0] = mean[:, 0] - before
    np.subtract(mean[:, 1:], mean[:, :-1], out=flux[:, 1:])
    flux[np.isnan(flux)] = 0
    flux *= 0.14
    return flux


@jit
def daily_rate(
    low: Array, high: Array, saturation: Array, at_mean: Array, vapour: Array, wind: Array,
    solar: Array, top: Array, soil: Array, elevation: Array,
) -> Array:  # fmt: skip
    """Equation 6 in mm a day, as (cell, time), and never below 0.

    `saturation` is the mean saturation pressure of the extremes, and `at_mean` that of their mean.
    """
    rate = np.empty(low.shape)
    for c in range(low.shape[0]):
        gamma = 0.000665 * 101.3 * ((293 - 0.0065 * elevation[c]) / 293) ** 5.26  # 7 and 8
        clear_share = 0.75 + 2e-5 * elevation[c]  # 37
        for t in range(low.shape[1]):
            mean = (low[c, t] + high[c, t]) / 2
            slope = 4098 * at_mean[c, t] / (mean + 237.3) ** 2  # 13
            clear_sky = clear_share * top[c, t]
            clearness = solar[c, t] / (LEAST_CLEAR_SKY if clear_sky <= 0 else clear_sky)
            clearness = 0.3 if clearness < 0.3 else 1.0 if clearness > 1 else clearness
            cold, warm = (low[c, t] + 273.16) ** 2, (high[c, t] + 273.16) ** 2
            longwave = STEFAN_BOLTZMANN * (cold * cold + warm * warm) / 2  # 39
            longwave *= (0.34 - 0.14 * math.sqrt(vapour[c, t])) * (1.35 * clearness - 0.35)
            energy = MM_PER_MEGAJOULE * slope * ((1 - ALBEDO) * solar[c, t] - longwave - soil[c, t])
            drying = gamma * 900 / (mean + 273) * wind[c, t] * (saturation[c, t] - vapour[c, t])
            value = (energy + drying) / (slope + gamma * (1 + 0.34 * wind[c, t]))
            rate[c, t] = 0.0 if value < 0 else value
    return rate
