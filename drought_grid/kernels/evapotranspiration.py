"""Monthly potential evapotranspiration (PET), in mm."""

import numpy as np

from drought_grid.core.arrays import Array

HOT = 26.5
HOTTEST = 37.5
# Near a heat index of 0, Thornthwaite's power law gives a thaw hundreds of millimetres.
MIN_HEAT_INDEX = 1.0
POLAR_HEAT_INDEX = 10.0
PET_AT_HOT = 135.0
SOLAR_CONSTANT = 0.0820  # MJ per m² and minute
MM_PER_MEGAJOULE = 0.408


def _sun(latitude: Array, day: Array) -> tuple[Array, Array, Array]:
    """Latitude, declination and sunset hour angle in radians (FAO-56 equations 24 and 25)."""
    phi = np.radians(latitude)[:, None]
    declination = 0.409 * np.sin(2 * np.pi * day / 365 - 1.39)
    return phi, declination, np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))


def day_length(latitude: Array, day: Array) -> Array:
    """Hours of daylight by (latitude, day of the year): FAO-56 equation 34."""
    return np.asarray(24 / np.pi * _sun(latitude, day)[2])


def radiation(latitude: Array, day: Array) -> Array:
    """Extraterrestrial radiation in MJ per m² by (latitude, day): FAO-56 equation 21."""
    phi, declination, sunset = _sun(latitude, day)
    nearness = 1 + 0.033 * np.cos(2 * np.pi * day / 365)
    height = sunset * np.sin(phi) * np.sin(declination)
    height += np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return np.asarray(24 * 60 / np.pi * SOLAR_CONSTANT * nearness * height)


def monthly_sun(
    quantity: str, latitude: Array, starts: Array, lengths: Array, stretch: float
) -> Array:
    """Each month's sum of `day_length` or `radiation`, as (cell, time).

    `starts` counts the days of the year before each month; `stretch` maps a 360-day year onto 365.
    """
    latitudes, cell_row = np.unique(latitude, return_inverse=True)
    formula = {"day_length": day_length, "radiation": radiation}[quantity]
    running = np.zeros((latitudes.size, 367))
    running[:, 1:] = formula(latitudes, (np.arange(366) + 0.5) * stretch + 0.5).cumsum(axis=1)
    return np.asarray((running[:, starts + lengths] - running[:, starts])[cell_row])


def heat_index(temperature: Array, month: Array) -> Array:
    """Thornthwaite's I from the mean of each calendar month; NaN if one has no value."""
    total = np.zeros(len(temperature))
    for calendar_month in range(12):
        values = np.ascontiguousarray(temperature[:, month == calendar_month])
        mean = np.nansum(values, axis=1) / np.isfinite(values).sum(axis=1)
        total += (np.maximum(mean, 0) / 5) ** 1.514
    return total


def thornthwaite(temperature: Array, heat: Array, daylight_hours: Array) -> Array:
    """Thornthwaite (1948), with the hot branch of Willmott et al. (1985)."""
    heat = np.maximum(heat, MIN_HEAT_INDEX)[:, None]
    exponent = 6.75e-7 * heat**3 - 7.71e-5 * heat**2 + 1.792e-2 * heat + 0.49239
    standard = 16 * np.exp(exponent * np.log(10 * np.maximum(temperature, 0) / heat))
    np.minimum(standard, np.where(heat < POLAR_HEAT_INDEX, PET_AT_HOT, np.inf), out=standard)
    hot = (temperature >= HOT) & np.isfinite(heat)
    held = np.minimum(temperature[hot], HOTTEST)
    standard[hot] = -415.85 + 32.24 * held - 0.43 * held**2
    return np.asarray(standard * daylight_hours / (12 * 30))


def hargreaves(minimum: Array, maximum: Array, month_radiation: Array) -> Array:
    """FAO-56 equation 52. A maximum below the minimum gives NaN."""
    warmth = np.maximum((minimum + maximum) / 2 + 17.8, 0)
    evaporable = MM_PER_MEGAJOULE * np.maximum(month_radiation, 0)
    return np.asarray(0.0023 * warmth * np.sqrt(maximum - minimum) * evaporable)
