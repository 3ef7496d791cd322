import numpy as np
import pytest
import xarray as xr
from scipy import stats

import drought_grid as dg


def soil_step(top, lower, rain, pet, awc):
    if rain >= pet:
        to_top = min(rain - pet, min(1, awc) - top)
        return top + to_top, min(lower + rain - pet - to_top, awc - min(1, awc))
    from_top = min(top, pet - rain)
    return top - from_top, lower - min(lower, (pet - rain - from_top) * lower / awc)


def cafec(cell, month, top, lower, pet, awc):
    alpha, beta, gamma, delta = (
        cell[f"scpdsi_{n}"].values[month] for n in ("alpha", "beta", "gamma", "delta")
    )
    loss = pet if top >= pet else min(top + lower, top + (pet - top) * lower / awc)
    return alpha * pet + beta * (awc - top - lower) + gamma * (top + lower) - delta * loss


def history(cell, rain):
    """The soil after each month, and each month's CAFEC precipitation, in inches."""
    awc = cell.scpdsi_awc.item() / 25.4
    soil, states, expected = (min(1, awc), awc - min(1, awc)), [], []
    for step, (fallen, pet) in enumerate(zip(rain, cell.scpdsi_pet.values / 25.4, strict=True)):
        expected.append(cafec(cell, step % 12, *soil, pet, awc))
        soil = soil_step(*soil, fallen, pet, awc)
        states.append(soil)
    return states, np.array(expected), awc


def test_one_need_worked_out_step_by_step(recent):
    palmer, precipitation = recent
    cell, rain = (
        palmer.sel(division="4401"),
        precipitation.sel(division="4401").values.astype(float),
    )
    expected, p, q = history(cell, rain)[1], cell.dry_p.item(), cell.dry_q.item()
    steady = (-0.5 + 3 * p**3) / (q * (1 + p + p**2))
    need = 0
    for lag, month in enumerate([10, 11, 0], 1):  # November to January
        steps = np.array([t for t in range(month, 600, 12) if t >= lag])
        line = np.polyfit(cell.scphdi.values[steps - lag], expected[steps], 1)
        weight = cell.scpdsi_k.values[month] * cell.scpdsi_wet_factor.item()
        need += 25.4 * max(0, steady / weight + np.polyval(line, -3))
    totals = 25.4 * np.array([rain[t : t + 3].sum() for t in range(10, 597, 12)])
    spread = np.log(totals.mean()) - np.log(totals).mean()
    shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)

    ours = dg.recovery(*recent).sel(
        division="4401", goal="end", horizon=3, start_index=-3, month=11
    )
    assert ours.precipitation_needed == pytest.approx(need, rel=1e-4)
    assert ours.percent_of_normal == pytest.approx(100 * need / totals.mean(), rel=1e-4)
    chance = stats.gamma.sf(need, shape, scale=totals.mean() / shape)
    assert ours.probability == pytest.approx(chance, rel=2e-3)


def test_a_deeper_drought_needs_more_and_is_less_likely_to_end(recent):
    result = dg.recovery(*recent)
    assert (result.precipitation_needed.diff("start_index") >= 0).all()
    assert (result.precipitation_needed.sel(goal="end").diff("start_index") > 0).all()
    assert (result.probability.diff("start_index") <= 0).all()
    best = result.probability.sel(month=result.best_month)
    np.testing.assert_array_equal(best, result.probability.max("month"))
    worst = result.probability.sel(month=result.worst_month)
    np.testing.assert_array_equal(worst, result.probability.min("month"))


def test_the_water_balance_need_lands_on_the_goal(cube, palmer):
    outlook = dg.outlook(palmer, cube.precipitation, since="1961-01")
    needs, rng = outlook.precipitation_needed.values, np.random.default_rng(4)
    for step, goal, horizon, row, column in rng.permutation(np.argwhere(needs > 0))[:60]:
        cell, months = palmer.isel(lat=row, lon=column), outlook.horizon.values[horizon]
        states, _, awc = history(
            cell, cube.precipitation.values[:, row, column].astype(float) / 25.4
        )
        ahead = (step + 1 + np.arange(months)) % 12
        normal = cell.scpdsi_normal_precipitation.values[ahead]
        rains = needs[step, goal, horizon, row, column] / 25.4 * normal / normal.sum()
        soil, index = states[step], cell.scphdi.values[step]
        for month, rain in zip(ahead, rains, strict=True):
            pet = cell.scpdsi_normal_pet.values[month]
            z = cell.scpdsi_k.values[month] * (rain - cafec(cell, month, *soil, pet, awc))
            z *= cell.scpdsi_dry_factor.item() if z < 0 else cell.scpdsi_wet_factor.item()
            index, soil = (
                cell.dry_p.item() * index + cell.dry_q.item() * z,
                soil_step(*soil, rain, pet, awc),
            )
        assert index == pytest.approx(outlook.goal_index.values[goal], abs=0.01)


@pytest.mark.parametrize("method", ["water_balance", "regression"])
def test_a_cell_that_is_not_in_drought_has_no_outlook(cube, palmer, method):
    outlook = dg.outlook(palmer, cube.precipitation, since="1961-01", method=method)
    for goal, level in (("end", -0.5), ("ameliorate", -2)):
        need = outlook.precipitation_needed.sel(goal=goal, horizon=3)
        np.testing.assert_array_equal(need.notnull(), palmer.scphdi <= level)
    last = dg.outlook(palmer, cube.precipitation, method=method)
    xr.testing.assert_equal(last, outlook.isel(time=[-1]))


OBSERVED = [[0.000, 0.013, 0.067], [0.099, 0.204, 0.317]]
EXPECTED = {
    "regression": (
        [[0.001, 0.010, 0.041], [0.101, 0.204, 0.326]],
        [[0.02, 0.04, 0.05], [0.21, 0.19, 0.15]],
    ),
    "water_balance": (
        [[0.001, 0.014, 0.062], [0.104, 0.222, 0.354]],
        [[0.01, 0.05, 0.08], [0.23, 0.21, 0.16]],
    ),
}


def test_the_hindcast_matches_a_separate_one_on_228_divisions(recent):
    result = dg.hindcast(*recent)
    for method, (predicted, skill) in EXPECTED.items():
        own = result.sel({"method": method})
        np.testing.assert_allclose(own.observed, OBSERVED, atol=0.03)
        np.testing.assert_allclose(own.predicted, predicted, atol=0.03)
        np.testing.assert_allclose(own.brier_skill, skill, atol=0.03)
    assert (abs(result.predicted - result.observed) <= 0.05).all()
    skill = result.brier_skill.sel(goal="ameliorate")
    assert (skill.sel({"method": "water_balance"}) > skill.sel({"method": "regression"})).all()
    np.testing.assert_array_equal(result.reliability_cases.sum("probability_bin"), result.cases)


def test_the_climatology_equals_plain_counts(cube, palmer):
    result, index = dg.climatology(palmer, cube.precipitation, top=3), palmer.scpdsi
    np.testing.assert_allclose(result.class_frequency.sum("drought_class"), 1, rtol=1e-6)
    severe = ((index <= -3) & (index > -4)).mean("time")
    np.testing.assert_allclose(
        result.class_frequency.sel(drought_class="severely_dry"), severe, 1e-6
    )
    months = 12 * (index <= -2).mean("time")
    np.testing.assert_allclose(result.drought_months_per_year.sel(threshold=-2), months, 1e-6)
    area = (index <= -2).weighted(np.cos(np.radians(index.lat))).mean(["lat", "lon"])
    np.testing.assert_allclose(result.area_in_drought, area, atol=1e-5)
    np.testing.assert_allclose(result.widest_area, np.sort(area)[:-4:-1], atol=1e-5)
    np.testing.assert_allclose(area.sel(time=result.widest_month), result.widest_area, atol=1e-5)


def test_a_result_reopened_from_its_file_still_serves(cube, palmer, tmp_path):
    palmer.to_netcdf(tmp_path / "palmer.nc")
    with xr.open_dataset(tmp_path / "palmer.nc") as reopened:
        again = dg.recovery(reopened, cube.precipitation)
    np.testing.assert_array_equal(
        again.probability, dg.recovery(palmer, cube.precipitation).probability
    )
