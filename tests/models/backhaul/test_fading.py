import numpy as np
import pytest
from scipy import stats

from models.backhaul.evaluate import simulate
from models.backhaul.fading import Joint, Weather, enumerate_states, sample_states, state_count
from models.backhaul.formulation import modes_in_play
from models.backhaul.problem import BackhaulProblem, Goal
from models.backhaul.radio import (
    Catalogue,
    LinkBudget,
    at_mode_or_better,
    default_catalogue,
    fade_margin_db,
    mode_availability,
)
from tests.models.backhaul.tiny import triangle


def test_table_7_1():
    names, bits = ("QPSK", "16-QAM", "32-QAM", "64-QAM", "128-QAM", "256-QAM"), np.array([2.0, 4, 5, 6, 7, 8])
    catalogue = Catalogue(np.ones(1), np.ones(1), np.zeros(6, int), names, bits, bits)
    availability = at_mode_or_better(np.array([[0.02, 0.03, 0.03, 0.02, 0.10, 0.80]]), catalogue, np.add)
    assert availability[0] == pytest.approx([1.00, 0.98, 0.95, 0.92, 0.90, 0.80])
    problem = BackhaulProblem(np.array([0]), np.array([1]), np.zeros((2, 2)), catalogue, availability)
    (mode,) = np.flatnonzero(modes_in_play(problem, Goal(link_reliability=1 - 0.06), Joint()).usable)
    assert (names[mode], bits[mode]) == ("32-QAM", 5)


def test_table_7_5():
    assert default_catalogue().capacity_mbps.reshape(3, 6).tolist() == [
        [25.2, 28.0, 37.8, 42.0, 50.4, 56.0],
        [50.4, 56.0, 75.6, 84.0, 100.8, 112.0],
        [100.8, 112.0, 151.2, 168.0, 201.6, 224.0],
    ]


def test_availability_follows_from_first_principles():
    path_loss = 20 * np.log10(4 * np.pi * 30e3 * 11e9 / 299_792_458)
    noise_dbm = 10 * np.log10(1.380649e-23 * 290 * 28e6 / 1e-3) + 5
    margin = 25 + 2 * 40 - 3 - path_loss - noise_dbm - 33.78
    length, catalogue = np.array([30.0, 150.0]), default_catalogue()
    assert fade_margin_db(length, catalogue, LinkBudget())[0, -1] == pytest.approx(margin, abs=0.01)
    availability = mode_availability(length, catalogue, LinkBudget(climate_factor=2))
    assert 1 - availability[0, -1] == pytest.approx(6e-7 * 2 * 11 * 30**3 * 10 ** (-margin / 10), rel=0.005)
    assert availability[1, -1] == 0 < availability[1, 0]


def test_enumerated_states_give_the_product():
    problem = triangle(0)
    states = enumerate_states(problem)
    assert len(states.probability) + 1 == state_count(problem) == 4**5
    relied_on = problem.availability[np.arange(5), [3, 1, 2, 0, 3]]
    assert 1 - states.outage(relied_on) == pytest.approx(relied_on.prod())


def test_weather_has_the_stated_correlation_and_keeps_the_marginals():
    weather = Weather(0.8, 10.0, np.array([[0, 0], [0, 0], [6, 8], [500, 0], [0, 900]], float))
    severity = np.concatenate(list(weather.severities(5, 40_000, 0)))
    assert np.corrcoef(stats.norm.ppf(severity).T)[0] == pytest.approx([1, 0.8, 0.8 / np.e, 0, 0], abs=0.02)
    assert (severity > 0.95).mean(axis=0) == pytest.approx(0.05, abs=0.005)
    problem = triangle(0)
    relied_on = problem.availability[:, 3]
    assert sample_states(problem, weather, 40_000, 0).outage(relied_on) == pytest.approx(
        (severity > relied_on).any(axis=1).mean()
    )


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
def test_the_simulated_interval_holds_the_exact_reliability(correlation):
    availability = np.array([0.9, 0.95])
    normal = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]], allow_singular=True)
    exact = normal.cdf(stats.norm.ppf(availability))
    runs = [simulate(availability, Weather(correlation), 2000, seed) for seed in range(60)]
    assert np.mean([run.low <= exact <= run.high for run in runs]) >= 0.88
    interval = stats.binomtest(round(runs[0].reliability * 2000), 2000).proportion_ci()
    assert (runs[0].low, runs[0].high) == pytest.approx(tuple(interval))
