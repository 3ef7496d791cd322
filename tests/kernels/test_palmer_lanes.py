"""The Palmer kernel against its slow twin, on seeded synthetic series."""

import numpy as np
import pytest
from kernels import slow_palmer as slow

from drought_grid.core import status
from drought_grid.kernels import durations, lanes, palmer, self_calibration, spells, water_balance
from drought_grid.kernels.palmer import CLASSIC, GIVEN, THREE_PASSES, WITH_REPAIR


def weather(seed, cells, size):
    """Climates from desert to marsh, some with gaps, and a few cells that cannot be fitted."""
    rng = np.random.default_rng(seed)
    season = np.sin(np.arange(size) * np.pi / 6 + rng.uniform(0, 6, (2, cells, 1)))
    shape, mean = rng.uniform(0.2, 5, (cells, 1)), 10 ** rng.uniform(0.5, 2.8, (cells, 1))
    rain = rng.gamma(shape, mean * (1.1 + season[0]) / shape).round()
    pet = np.maximum(50 + 70 * season[1] + rng.normal(0, 5, (cells, size)), 0)
    for values in (rain, pet):
        values[rng.random((cells, size)) < rng.choice([0, 0, 0.01, 0.06], (cells, 1))] = np.nan
    rain[0, :5] = rain[1, -5:] = rain[2] = rain[3, 100:] = np.nan
    rain[4], pet[4] = 0.0, 0.0
    return rain, pet, rng.choice([0.0, 10.0, 25.4, 150.0, 400.0], cells)


def run(kernel, inputs, mode, first_month=0, window=None, given=None):
    rain, pet, awc = inputs
    cells, size = rain.shape
    tables = np.full((cells, 7, 12), np.nan), np.full((cells, 6), np.nan), palmer.cold_start(awc)
    series = np.full((cells, 4, size), np.nan if kernel is slow else 99, np.float32)
    results = *(table.copy() for table in given or tables), series, np.zeros(cells, np.int16)
    with np.errstate(all="ignore"):
        kernel.palmer(rain, pet, awc, first_month, *(window or (0, size)), mode, *results)
    return results


def assert_twins(*arguments, **options):
    fast, twin = (run(kernel, *arguments, **options) for kernel in (palmer, slow))
    for one, other in zip(fast, twin, strict=True):
        np.testing.assert_allclose(one, other, rtol=2e-7, atol=1e-10)
    return fast


@pytest.mark.parametrize(
    ("mode", "size", "first_month", "window"),
    [(CLASSIC, 161, 7, (5, 149)), (THREE_PASSES, 120, 0, None), (WITH_REPAIR, 215, 4, (20, 200))],
)
def test_a_fit_equals_the_twins(mode, size, first_month, window):
    flags = assert_twins(weather(mode, 43, size), mode, first_month, window)[4]
    met = [status.SHORT_RECORD, status.FIT_FAILED, status.K_FLOORED]
    met += [] if mode == CLASSIC else [status.FALLBACK_DURATIONS, status.NOT_CALIBRATED]
    met += [status.REPAIRED] if mode == WITH_REPAIR else []
    assert np.bitwise_or.reduce(flags) == sum(met)


@pytest.mark.parametrize("size", [1, 2, 13, 90])
def test_a_carried_state_equals_the_twins(size):
    rain, pet, awc = weather(5, 37, 150 + size)
    before, after = (
        (rain[:, part].copy(), pet[:, part].copy(), awc) for part in (np.s_[:150], np.s_[150:])
    )
    fitted = run(palmer, before, WITH_REPAIR)[:3]
    assert (fitted[2][:, 5] != 0).any()  # some spell is abating at the join
    assert_twins(after, GIVEN, 6, (0, 0), fitted)


def test_a_block_with_no_cell_to_fit_is_blank():
    *_, series, flags = assert_twins(weather(6, 9, 119), WITH_REPAIR)
    assert np.isnan(series).all()
    assert (flags == status.SHORT_RECORD).all()


def test_a_cell_does_not_depend_on_its_lane_or_its_neighbours():
    inputs = weather(7, 50, 200)
    whole = run(palmer, inputs, WITH_REPAIR)
    order = np.random.default_rng(7).permutation(50)
    for cells in [order, *np.split(order, [1, 3, 10, 18, 27]), *order[:, None]]:
        part = run(palmer, [values[cells] for values in inputs], WITH_REPAIR)
        for one, other in zip(part, whole, strict=True):
            np.testing.assert_array_equal(one, other[cells])


def test_the_number_of_lanes_does_not_matter(monkeypatch):
    inputs = [values[2:9] for values in weather(8, 9, 150)]
    compiled = run(palmer, inputs, WITH_REPAIR)
    assert (compiled[4] & status.REPAIRED).any()
    for module in (durations, self_calibration, water_balance):  # in plain Python, to save time
        for name, value in vars(module).items():
            monkeypatch.setattr(module, name, getattr(value, "py_func", value))
    monkeypatch.setattr(np, "log10", np.vectorize(lambda x: slow.math.log10(x) if x > 0 else x))
    monkeypatch.setattr(lanes, "LANES", 3)
    for one, other in zip(run(palmer, inputs, WITH_REPAIR), compiled, strict=True):
        np.testing.assert_array_equal(one, other)


def test_one_step_of_the_spells_equals_the_twins():
    rng = np.random.default_rng(9)
    z, lines = rng.normal(0, 2, 5000), np.array([0.309, 2.691, 0.4, 1.9])
    state, tracks = (0.0,) * 5, np.empty((5, z.size))
    slow.run_spells(z, lines, 1.0, 1.0, state, tracks)
    for anomaly, expected in zip(z, tracks.T, strict=True):
        state = spells.next_state(anomaly, lines, *state)
        assert (*state[:3], state[4]) == tuple(expected[:4])


def test_the_soil_history_equals_the_twins():
    rain, pet, awc = (values / 25.4 for values in weather(10, 11, 160))
    climate, start = np.random.default_rng(10).random((11, 7, 12)), palmer.cold_start(25.4 * awc)
    with np.errstate(all="ignore"):
        twin = slow.soil_history(rain, pet, awc, climate, start / 2, 5)
    fast = water_balance.soil_history(rain, pet, awc, climate, start / 2, 5)
    for one, other in zip(fast, twin, strict=True):
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-12)
