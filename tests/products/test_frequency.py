import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from lmoments3 import distr
from scipy import optimize, stats
from support import real, record, series, write_config

import drought_grid as dg
from benchmarks.climates import coverage, like_spi_3
from drought_grid.core import status

PERIODS = np.array([2, 5, 10, 25, 50, 100])


@pytest.mark.parametrize(
    ("duration", "distribution", "expected"),
    [
        (1, "gev", [1.363, 1.871, 2.202, 2.616, 2.919, 3.216]),
        (2, "gev", [1.869, 2.789, 3.312, 3.900, 4.293, 4.649]),
        (5, "log_pearson3", [0, 2.88, 4.31, 5.754, 6.90, 8.148]),
    ],
)
def test_adana_matches_the_thesis(duration, distribution, expected):
    yearly = pd.read_csv(real("adana_critical_severity.csv"))[f"duration_{duration}"]
    np.testing.assert_allclose(
        dg.fit_severities(yearly, distribution=distribution).severity, expected, atol=0.01
    )


def by_l_moments(family, sample):
    """A SciPy family with one shape and no shift, matched to the sample's L-moments."""
    l1, l2 = stats.lmoment(sample, [1, 2])
    p = (np.arange(200_000) + 0.5) / 200_000

    def miss(shape):
        quantiles = family.ppf(p, shape)
        return np.mean(quantiles * (2 * p - 1)) / quantiles.mean() - l2 / l1

    shape = optimize.brentq(miss, *((0.05, 2) if family is stats.lognorm else (0.5, 20)), xtol=1e-6)
    return family(shape, scale=l1 / family.mean(shape))


def log_pearson(sample, p):
    logs = np.log(sample)
    return np.exp(
        stats.pearson3.ppf(p, stats.skew(logs, bias=False), logs.mean(), logs.std(ddof=1))
    )


def from_lmoments3(family):
    return lambda sample, p: family.ppf(p, **family.lmom_fit(sample))


PEERS = {
    "gev": from_lmoments3(distr.gev),
    "lognormal3": from_lmoments3(distr.gno),
    "gamma2": from_lmoments3(distr.gam),
    "gamma3": from_lmoments3(distr.pe3),
    "weibull3": from_lmoments3(distr.wei),
    "lognormal2": lambda sample, p: by_l_moments(stats.lognorm, sample).ppf(p),
    "weibull2": lambda sample, p: by_l_moments(stats.weibull_min, sample).ppf(p),
    "log_pearson3": log_pearson,
}


@pytest.mark.parametrize("name", PEERS)
@pytest.mark.parametrize("seed", range(3))
def test_each_distribution_matches_a_peer(name, seed):
    sample = np.random.default_rng(seed).gamma(2 + 3 * seed, 1, 50)
    ours = dg.fit_severities(sample, distribution=name).severity
    np.testing.assert_allclose(ours, PEERS[name](sample, 1 - 1 / PERIODS), rtol=5e-4)


def test_best_has_the_smallest_anderson_darling_statistic():
    sample = np.random.default_rng(5).gamma(4, 1, 60)
    best, gev = dg.fit_severities(sample), dg.fit_severities(sample, distribution="gev")
    each = [dg.fit_severities(sample, distribution=name).anderson_darling.item() for name in PEERS]
    assert best.anderson_darling == np.nanmin(each)
    fit = distr.gev.lmom_fit(sample)
    theirs = stats.goodness_of_fit(
        stats.genextreme, sample, known_params=fit, statistic="ad", n_mc_samples=1
    )
    assert gev.anderson_darling == pytest.approx(theirs.statistic, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_critical_severities_and_events_equal_a_brute_force_count(seed):
    rng = np.random.default_rng(seed)
    values = np.convolve(rng.normal(size=250), np.ones(5) / 2.2, "same")
    values[rng.integers(0, 250, 4)] = np.nan
    index = series(values, f"1961-{1 + 3 * seed:02d}-01").rename("spi_3")
    ours, years = (
        dg.frequency(index, durations=[1, 2, 7]).critical_severity,
        index.time.dt.year.values,
    )
    for duration, year in itertools.product([1, 2, 7], ours.year.values):
        windows = [
            values[t + 1 - duration : t + 1]
            for t in np.flatnonzero(years == year)
            if t + 1 >= duration
        ]
        largest = max((-window.sum() for window in windows if np.all(window < 0)), default=0)
        expected = np.nan if np.isnan(values[years == year]).any() else largest
        assert ours.sel(duration=duration, year=year).item() == pytest.approx(
            expected, rel=1e-6, nan_ok=True
        )
    runs = [list(run) for dry, run in itertools.groupby(range(250), lambda t: values[t] < 0) if dry]
    events, severities = dg.events(index), [-values[run].sum() for run in runs]
    assert (events.event_count, events.max_duration) == (len(runs), max(map(len, runs)))
    assert events.mean_severity == pytest.approx(np.mean(severities))
    assert events.worst_start == index.time[runs[np.argmax(severities)][0]]


def test_the_ten_year_severity_is_exceeded_one_year_in_ten(divisions):
    result = dg.frequency(dg.spi(divisions.precipitation, scales=3).spi_3, durations=range(1, 7))
    exceeded = result.critical_severity > result.severity.sel(return_period=10)
    shares = exceeded.where(result.critical_severity.notnull()).mean(["year", "division"])
    assert ((shares >= 0.08) & (shares <= 0.12)).all()
    assert (result.severity.diff("return_period") >= 0).all()


@pytest.mark.parametrize("distribution", ["gamma2", "best"])
def test_intervals_cover_the_truth(distribution):
    rng = np.random.default_rng(6)
    samples = rng.gamma(4, 1, (50, 200)) * (rng.random((50, 200)) > 0.2)
    yearly = xr.DataArray(samples, dims=("year", "station"))
    fit = dg.fit_severities(yearly, distribution=distribution, confidence=0.9)
    truth = stats.gamma.ppf((1 - 1 / PERIODS - 0.2) / 0.8, 4)[:, None]
    assert (
        ((fit.severity_lower <= truth) & (truth <= fit.severity_upper)).mean("station") >= 0.8
    ).all()


def test_too_few_drought_years_give_no_number():
    fit = dg.fit_severities([*range(1, 10), *[0] * 30])
    assert fit.severity.isnull().all()
    assert fit.status == status.SHORT_RECORD


def test_the_cumulative_deficit_follows_from_the_gamma(cube):
    rain = cube.precipitation[:, :1, :1]
    spi = dg.spi(rain, scales=3)
    result = dg.frequency(spi.spi_3, durations=2, return_periods=20, precipitation=rain).squeeze()
    fits = [
        stats.gamma(spi.total_3_shape[m].item(), scale=spi.total_3_scale[m].item()) for m in (11, 0)
    ]
    lack = [fit.median() - fit.ppf(stats.norm.cdf(-result.intensity)) for fit in fits]
    assert result.precipitation_deficit.sel(month=1) == pytest.approx(
        np.mean(lack) * 4 / 3, rel=1e-5
    )
    bound = result.class_precipitation.sel(month=1, spi_level=-1.5)
    assert bound == pytest.approx(fits[1].ppf(stats.norm.cdf(-1.5)), rel=1e-5)


def test_the_logistic_deficit_matches_scipys_curve_fit(cube):
    def curve(x, a, b, c):
        return a / (1 + b * np.exp(-c * x))

    rain = cube.precipitation[:, 0, 0]
    spi = dg.spi(rain, scales=1).spi_1
    result = dg.frequency(
        spi, durations=1, return_periods=10, precipitation=rain, deficit="logistic"
    )
    fit = optimize.curve_fit(curve, spi.values[6::12], rain.values[6::12], [200, 2, 0.7])[0]
    expected = curve(0, *fit) - curve(-result.severity.item(), *fit)
    assert result.precipitation_deficit.sel(month=7).item() == pytest.approx(expected, rel=1e-3)


def test_bad_options_list_the_valid_values(palmer):
    for options, words in [({"return_periods": [1]}, "above 1"), ({"distribution": "x"}, "gev")]:
        with pytest.raises(dg.ConfigError, match=words):
            dg.frequency(palmer.scpdsi, **options)
    with pytest.warns(dg.DroughtGridWarning, match="twice the record"):
        dg.frequency(palmer.scpdsi, durations=1, return_periods=61)


def test_intervals_are_honest_on_a_series_like_spi_3():
    held, too_low = coverage(cells=500, true_years=100_000)
    assert ((held >= 0.86) & (held <= 0.95)).all()
    assert (too_low <= 0.09).all()


def test_a_cells_intervals_do_not_depend_on_the_others():
    index = like_spi_3(20, 40, np.random.default_rng(2))
    whole, part = (dg.frequency(own, durations=4, confidence=0.8) for own in (index, index[:, 7:9]))
    for name in ("severity_lower", "severity_upper"):
        np.testing.assert_array_equal(whole[name][..., 7:9], part[name])


def test_the_return_period_of_the_drought_under_way_gives_back_its_last_months():
    index = like_spi_3(24, 50, np.random.default_rng(3))
    index[-14:, 0], index[-15, 0], index[-1, 1], index[-1, 2] = -0.9, 1, np.nan, -60
    options = {"durations": [1, 2, 4, 5, 12], "monotone": False}
    found, checked = dg.frequency(index, **options), 0
    assert (found.current_duration[0], found.current_return_period[2]) == (14, 1000)
    for cell in (0, 1, *range(3, 24)):
        own, values = found.isel(station=cell), index.values[::-1, cell]
        length = np.argmin(values < 0)
        current = own[["current_duration", "current_severity", "current_return_period"]]
        if length == 0:
            assert current.to_array().isnull().all()
            continue
        assert own.current_duration == length
        assert own.current_severity == pytest.approx(-values[:length].sum())
        months = own.duration[own.distribution.notnull() & (own.duration <= length)].max().item()
        if (period := own.current_return_period.item()) * (
            1 - own.zero_share.sel(duration=months)
        ) > 1.01:
            curve = dg.frequency(index[:, cell], durations=months, return_periods=period)
            assert curve.severity.item() == pytest.approx(-values[:months].sum(), rel=1e-4)
            checked += 1
    assert checked >= 8


def test_a_run_says_which_durations_lack_a_fit_and_flags_only_cells_with_none(cube, tmp_path):
    rain = cube[["precipitation"]].copy(deep=True)
    rain.precipitation[:, 0, 0] = np.nan
    rain.precipitation[::7, 0, 1] = np.nan  # no year is whole
    options = {"index": ["spi_1", "spi_3"], "durations": [1, 2, 30, 40]}
    found = dg.run(write_config(tmp_path, {"frequency": options}, rain))["frequency"]
    assert ((found.status & status.SHORT_RECORD > 0).sum(["lat", "lon"]) == 1).all()
    said = [text for text in record(tmp_path / "out")["warnings"] if "no fit" in text]
    assert len(said) == 2
    assert "for spi_1" in said[0]
    assert "1 to 2 months in 1 of 11 cells; 30 to 40 months in 11." in said[0]


@pytest.mark.parametrize("options", [{"fit": "l_moments"}, {"distribution": "pearson3"}])
def test_the_deficit_follows_the_spis_own_fit(cube, options):
    rain = cube.precipitation[:, 0, 0]
    spi = dg.spi(rain, scales=1, **options).spi_1
    found = dg.frequency(spi, durations=1, return_periods=20, precipitation=rain).squeeze()
    model = distr.gam if "fit" in options else distr.pe3
    chances = stats.norm.cdf([0, -found.intensity.item()])
    for month in range(12):
        normal, dry = model.ppf(chances, **model.lmom_fit(rain.values[month::12].astype(float)))
        assert found.precipitation_deficit[month] == pytest.approx(normal - max(dry, 0), rel=1e-3)


@pytest.mark.parametrize("deficit", ["cumulative", "logistic"])
def test_other_rain_than_the_spis_is_refused(cube, deficit):
    rain, options = cube.precipitation, {"durations": 1, "deficit": deficit}
    spi, next_door = dg.spi(rain, scales=3), rain.copy(data=np.roll(rain.values, 1, axis=2))
    with pytest.raises(dg.InputError, match="not what the SPI was made from"):
        dg.frequency(spi.spi_3, precipitation=next_door, **options)
    lazy = dg.frequency(spi.spi_3.chunk(), precipitation=next_door.chunk(), **options)
    with pytest.raises(dg.InputError, match="not what the SPI was made from"):
        lazy.precipitation_deficit.compute()
    with pytest.raises(dg.InputError, match="not what the SPI was made from"):
        dg.frequency(spi, precipitation=rain.copy(data=2 * rain.values), **options)
    with pytest.raises(dg.InputError, match="does not cover"):
        dg.frequency(spi, precipitation=rain.assign_coords(lon=rain.lon + 5), **options)
    rounded = spi.round(2).assign(spi_3=spi.spi_3.round(2).drop_attrs())[{"lon": [2, 1]}]
    assert (
        dg.frequency(rounded, precipitation=rain, **options).precipitation_deficit.notnull().all()
    )


def test_a_duration_without_a_fit_has_no_deficit(cube):
    index = dg.spi(cube.precipitation, scales=3).spi_3
    result = dg.frequency(index, durations=[1, 12], precipitation=cube.precipitation)
    blank = result.severity.isnull()
    assert blank.any() and not blank.all()
    assert (result.precipitation_deficit.isnull() == blank).all()
