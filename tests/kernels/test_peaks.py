import numpy as np
import pytest
from scipy import stats

from drought_grid.kernels import goodness_of_fit
from drought_grid.kernels.peaks import COUNT_MODELS, count_test, fit_peaks
from drought_grid.kernels.sample_tests import sample_p_values

COUNTS = {
    "poisson": stats.poisson(1.5),
    "binomial": stats.binom(3, 0.5),
    "negative_binomial": stats.nbinom(2, 0.5),
}
EXCESSES = {
    "weibull": stats.weibull_min(1.4, scale=200),
    "exponential": stats.expon(scale=200),
    "generalized_pareto": stats.genpareto(-0.2, scale=200),
}


@pytest.mark.parametrize("excess", EXCESSES)
@pytest.mark.parametrize("count", COUNTS)
def test_return_levels_match_simulated_yearly_maxima(count, excess):
    rng, periods = np.random.default_rng(8), np.array([2.0, 10, 50])

    def simulated(years):
        season = np.repeat(np.arange(years), COUNTS[count].rvs(years, random_state=rng))
        return season, 450 + EXCESSES[excess].rvs(season.size, random_state=rng)

    season, values = simulated(3000)
    with np.errstate(all="ignore"):
        fit = fit_peaks(
            values[None], season[None], np.ones((1, 3000), bool), np.array([450.0]), excess, periods
        )
    maxima = np.zeros(200_000)
    np.maximum.at(maxima, *simulated(200_000))
    assert COUNT_MODELS[int(fit["count_model"][0]) - 1] == count
    np.testing.assert_allclose(fit["level"][0], np.quantile(maxima, 1 - 1 / periods), rtol=0.03)


@pytest.mark.parametrize("size", [11, 41, 138])
def test_the_tests_of_the_sample_match_scipy(size):
    sample = np.random.default_rng(size).integers(25, 60, size).astype(float)
    ours = sample_p_values(np.append(sample, np.nan)[None])[:, 0]
    early, late = sample[: size // 2], sample[size // 2 :]
    assert ours[0] == pytest.approx(stats.mannwhitneyu(early, late, method="asymptotic").pvalue)
    assert ours[1] == pytest.approx(stats.ks_2samp(early, late, method="exact").pvalue)
    deviation = sample - sample.mean()
    lag_one = deviation[1:] @ deviation[:-1] / (deviation @ deviation)
    assert ours[3] == pytest.approx(2 * stats.norm.sf(abs(lag_one) * np.sqrt(size)))


def test_the_runs_test_sees_a_trend():
    # Two runs among 10 and 10 values: 11 are expected, with a variance of 90/19.
    expected = 2 * stats.norm.sf(9 / np.sqrt(90 / 19))
    assert sample_p_values(np.arange(20.0)[None])[2, 0] == pytest.approx(expected)


@pytest.mark.parametrize("size", [10, 41, 138])
def test_the_tests_of_the_fit_match_scipy(size):
    chances = np.sort(np.random.default_rng(size).random(size) ** 1.2)
    padded = np.append(chances, np.nan)[None]
    expected = stats.kstest(chances, "uniform", method="exact").pvalue
    assert goodness_of_fit.kolmogorov_smirnov(padded)[0] == pytest.approx(expected, rel=1e-6)
    expected = stats.cramervonmises(chances, "uniform").pvalue
    assert goodness_of_fit.cramer_von_mises(padded)[0] == pytest.approx(expected, abs=1e-4)


def test_the_test_of_the_counts_matches_scipy():
    counts = np.random.default_rng(9).poisson(1.4, 100).astype(float)
    model = stats.poisson(counts.mean())
    seen = np.bincount(counts.clip(max=4).astype(int))
    due = 100 * np.append(model.pmf(range(4)), model.sf(3))
    assert due.min() >= 5 > 100 * model.sf(4)
    with np.errstate(all="ignore"):
        ours = count_test(counts[None], np.array([counts.mean()]), np.zeros(1))
    assert ours[0] == pytest.approx(stats.chisquare(seen, due, ddof=1).pvalue)
