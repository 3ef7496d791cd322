"""The gamma kernels and the CAFEC lines against SciPy and NumPy, on seeded synthetic values."""

import numpy as np
import pytest
from scipy import special, stats

from drought_grid.core import status
from drought_grid.kernels import spi, totals
from drought_grid.kernels.palmer import cold_start
from drought_grid.kernels.recovery import fit_cafec_lines
from drought_grid.kernels.water_balance import soil_history


def rainfall(seed, cells=21, size=487):
    rng = np.random.default_rng(seed)
    shape = 10 ** rng.uniform(-0.8, 3, (cells, 1))
    values = rng.gamma(shape, 60 / shape, (cells, size))
    values[rng.random(values.shape) < rng.choice([0, 0.1, 0.6], (cells, 1))] = 0
    values[rng.random(values.shape) < 0.02] = np.nan
    values[0, 100:], values[1] = np.nan, 7.0
    return values


def test_exceedance_equals_scipys_far_into_the_tail():
    rng = np.random.default_rng(1)
    shape, zeros = 10 ** rng.uniform(-1.5, 4, 5003), rng.choice([0, 0.3], 5003)
    amount = 3 * special.gammainccinv(shape, 0.1 ** (100 * rng.random(5003) ** 5))
    amount[:1000] = 3 * special.gammaincinv(shape[:1000], 10 ** rng.uniform(-6, 0, 1000))
    amount = np.maximum(amount, 1e-200)
    chance = spi.exceedance(amount, shape, np.full(5003, 3.0), zeros)
    expected = (1 - zeros) * special.gammaincc(shape, amount / 3)
    np.testing.assert_allclose(chance, expected, rtol=1e-7)


def test_exceedance_of_odd_amounts():
    amount, one = np.array([0, -1, np.nan, 1e12, 5]), np.ones(5)
    chance = spi.exceedance(amount, np.array([2, 2, 2, 2, np.nan]), one, 0 * one)
    np.testing.assert_array_equal(chance, [1, 1, np.nan, 0, np.nan])
    assert np.isnan(spi.exceedance(*np.full((4, 2, 3), np.nan))).all()


def test_the_fit_is_thoms():
    values = rainfall(2)
    fit, flags = spi.fit_gamma(values, 5, 3, 480, 10)
    assert flags[:3].tolist() == [status.SHORT_RECORD, status.FIT_FAILED, 0]
    for cell in range(2, len(values)):
        for first in range(3, 15):
            sample = values[cell, first:480:12]
            sample = sample[~np.isnan(sample)]
            wet = sample[sample >= spi.ZERO_TOTAL]
            spread = np.log(wet.mean()) - np.log(wet).mean()
            shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
            expected = (
                shape,
                wet.mean() / shape,
                1 - wet.size / sample.size,
                wet.sum() / sample.size,
            )
            np.testing.assert_allclose(fit[cell, :, (5 + first) % 12], expected, rtol=1e-10)


@pytest.mark.parametrize("size", [1, 7, 487])
def test_the_index_equals_scipys_in_any_lane(size):
    fit = spi.fit_gamma(rainfall(3), 0, 0, 480, 10)[0]
    values = rainfall(3)[:, :size] * np.random.default_rng(3).choice([1, 1, 1, 0.3, 3], size)
    index = spi.spi(values, 4, fit, False, np.inf)
    shape, scale, zeros, _ = fit[:, :, (4 + np.arange(size)) % 12].swapaxes(0, 1)
    dry, gamma = values < spi.ZERO_TOTAL, stats.gamma(shape, scale=scale)
    below = np.where(dry, np.minimum(zeros, 0.5), zeros + (1 - zeros) * gamma.cdf(values))
    below, above = np.maximum([below + 0 * shape, (1 - zeros) * gamma.sf(values)], spi.LEAST_TAIL)
    expected = np.where(below > 0.5, -special.ndtri(above), special.ndtri(below))
    np.testing.assert_allclose(index, expected, rtol=5e-7, atol=1e-7)
    for cell in range(len(values)):
        alone = spi.spi(values[[cell]], 4, fit[[cell]], False, np.inf)
        np.testing.assert_array_equal(alone[0], index[cell])


def test_totals_and_years():
    values = rainfall(4, size=150)
    windows = np.lib.stride_tricks.sliding_window_view(values, 5, axis=1)
    np.testing.assert_array_equal(totals.rolling_totals(values, 5)[:, 4:], windows.sum(axis=2))
    assert np.isnan(totals.rolling_totals(values, 151)).all()
    values[5] = 1.0
    years = [np.isfinite(values[:, first:140:12]).sum(axis=1) for first in range(3, 15)]
    np.testing.assert_array_equal(totals.fewest_years(values, 3, 140), np.min(years, axis=0))


def test_the_cafec_lines_are_least_squares():
    rng = np.random.default_rng(5)
    rain, pet = rainfall(5, 11, 150), rng.uniform(0, 120, (11, 150))
    awc, climate, phdi = np.full(11, 150.0), rng.random((11, 7, 12)), rng.normal(0, 2, (11, 150))
    start = cold_start(awc)[:, :2]
    lines = fit_cafec_lines(phdi, 3, 2, slice(1, 145), rain, pet, awc, climate, start)
    expected = soil_history(rain / 25.4, pet / 25.4, awc / 25.4, climate, start, 2)[2]
    for cell, lag, month in rng.integers([0, 1, 0], [11, 4, 12], (60, 3)):
        steps = np.arange(lag, 145)
        steps = steps[((2 + steps) % 12 == month) & np.isfinite(expected[cell, steps])]
        line = np.polyfit(phdi[cell, steps - lag], expected[cell, steps], 1)[::-1]
        np.testing.assert_allclose(lines[cell, lag - 1, :, month], line, atol=1e-10)
