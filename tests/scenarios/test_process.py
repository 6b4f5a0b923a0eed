import numpy as np
import pytest
from scipy import stats

from scenarios import InputError, TrafficProcess, fit_traffic

UNEVEN = [0.25, 0.25, 0.5, 2, 1, 1]


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
def test_log_traffic_has_the_mean_and_covariance_of_brownian_motion(sampling):
    paths = TrafficProcess(5, 0.4, 0.3).sample(20_000, 6, UNEVEN, sampling, seed=1)
    logs, years = np.log(paths.traffic / 5), np.array([0, 0.25, 0.5, 1, 3, 4])
    assert logs.mean(axis=0) == pytest.approx((0.4 - 0.045) * years, abs=0.015)
    assert np.cov(logs.T) == pytest.approx(0.09 * np.minimum.outer(years, years), rel=0.1, abs=1e-9)
    assert paths.traffic.mean(axis=0) == pytest.approx(5 * np.exp(0.4 * years), rel=0.02)
    assert stats.kstest(logs[:, -1], stats.norm(0.355 * 4, 0.6).cdf).statistic < 0.015


@pytest.mark.parametrize("sampling", ["random", "antithetic", "sobol"])
def test_the_seed_settles_the_sample(sampling):
    first, again, other = (TrafficProcess().sample(31, sampling=sampling, seed=seed).traffic for seed in (4, 4, 5))
    assert first.shape == (31, 7)
    assert (first == again).all()
    assert (first[:, 1:] != other[:, 1:]).all()


def test_antithetic_and_sobol_samples_estimate_the_mean_better():
    def scatter(sampling):
        samples = (TrafficProcess(1, 0.4, 0.15).sample(256, sampling=sampling, seed=seed) for seed in range(30))
        return np.std([paths.traffic[:, -1].mean() for paths in samples])

    assert scatter("antithetic") < 0.6 * scatter("random")
    assert scatter("sobol") < 0.2 * scatter("random")


def test_saturating_growth_is_logistic_and_stays_below_its_level():
    curve = TrafficProcess(2, 0.9, 0, saturation=100).sample(1, 9).traffic[0]
    assert curve == pytest.approx(100 / (1 + 49 * np.exp(-0.9 * np.arange(9))))
    assert 99 < TrafficProcess(2, saturation=100).sample().traffic.max() < 100


@pytest.mark.parametrize("saturation", [None, 30])
def test_the_fit_is_unbiased_and_its_errors_are_its_scatter(saturation):
    paths = TrafficProcess(1, 0.5, 0.4, saturation).sample(1500, 24, UNEVEN * 4)
    history = paths.traffic.copy()
    history[:, [3, 4, 17]] = np.nan
    fits = [fit_traffic(paths.years[::-1], path[::-1], saturation) for path in history]
    drift, volatility = np.array([(fit.drift, fit.volatility) for fit in fits]).T
    assert drift.mean() == pytest.approx(0.5, abs=0.01)
    assert np.mean(volatility**2) == pytest.approx(0.16, rel=0.03)
    assert np.mean([fit.drift_error for fit in fits]) == pytest.approx(drift.std(), rel=0.07)
    assert np.mean([fit.volatility_error for fit in fits]) == pytest.approx(volatility.std(), rel=0.07)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: fit_traffic([1, 2, 3], [1, np.nan, 2]), "at least 3"),
        (lambda: fit_traffic([1, 2, 2], [1, 2, 3]), "twice"),
        (lambda: fit_traffic([1, 2, 3], [1, 0, 3]), "Traffic in 2 is 0"),
        (lambda: fit_traffic([1, 2, 3], [1, 2, 3], saturation=3), "saturation"),
        (lambda: TrafficProcess(5, saturation=5), "saturation"),
        (lambda: TrafficProcess(drift=60).sample(), "fractions per year"),
        (lambda: TrafficProcess().sample(stage_years=[1, 1]), "2 lengths for 7 stages"),
    ],
)
def test_bad_input_names_the_cause(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
