"""Seeded instances like those of Kalvenes, Kennington and Olinick, and of Olinick and Rosenberger."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import cdist

from models.cdma.demand import Demand, Distribution
from models.cdma.towers.problem import TowerProblem
from models.cdma.uplink import Uplink
from scenarios.arrays import Floats

CHANNEL_REVENUE = 42_820.0
TOWER_COST = 145_945.0
MIN_COVERAGE = 0.25
VOICE_SIR = 0.009789
AMALDI_SIR = 0.03125
"""The limit of the dense family in Olinick and Rosenberger, which also explains the profits of Kalvenes et al."""

PLAINS_M = np.array([14_000.0, 10_000.0])


@dataclass(frozen=True)
class Instance:
    """An uplink with certain demand, and where its towers (T, 2) and markets (M, 2) lie, in metres."""

    uplink: Uplink
    tower_xy: Floats
    market_xy: Floats

    def uncertain(self, cv: float, distribution: Distribution = "gamma") -> Uplink:
        mean = self.uplink.demand.mean
        return replace(self.uplink, demand=Demand(mean, np.full(len(mean), cv), distribution))

    def tower_problem(self, cv: float = 0.0, distribution: Distribution = "gamma") -> TowerProblem:
        """Return the choice among all its towers, at the paper's cost and coverage."""
        count = len(self.tower_xy)
        cost, existing = np.full(count, TOWER_COST), np.zeros(count, bool)
        return TowerProblem(self.uncertain(cv, distribution), cost, existing, MIN_COVERAGE)


def dense_family(seed: int, towers: int = 22, markets: int = 95, sir_min: float = AMALDI_SIR) -> Instance:
    """Single channels in a square of 400 m, all in reach of every tower."""
    random = np.random.default_rng(seed)
    tower_xy, market_xy = random.uniform(0, 400, (towers, 2)), random.uniform(0, 400, (markets, 2))
    return _instance(tower_xy, market_xy, np.ones(markets), sir_min)


def sparse_family(
    seed: int,
    towers: int = 40,
    markets: int = 250,
    most_demand: int = 32,
    towers_in_reach: float | None = 2.0,
    clustered: bool = False,
) -> Instance:
    """Demand uniform on 1..`most_demand` in 14 km by 10 km, with `towers_in_reach` of a market on average.

    The papers' tower positions are not published. Towers are spread evenly here, or `clustered` around the centre,
    which leaves a little over half of the demand in reach, as Kalvenes et al. report.
    """
    random = np.random.default_rng(seed)
    spread = random.beta(4.5, 4.5, (towers, 2)) if clustered else random.random((towers, 2))
    market_xy = PLAINS_M * random.random((markets, 2))
    demand = random.integers(1, most_demand + 1, markets).astype(float)
    instance = _instance(PLAINS_M * spread, market_xy, demand, VOICE_SIR)
    if towers_in_reach is None:
        return instance
    max_loss_db = float(np.quantile(instance.uplink.loss_db, min(1.0, towers_in_reach / towers)))
    return replace(instance, uplink=replace(instance.uplink, max_loss_db=max_loss_db))


def allocation_family(seed: int, towers: int = 24, markets: int = 250) -> Instance:
    """The second scenario of Olinick and Rosenberger: demand uniform on 1..16, and every market in reach."""
    return sparse_family(seed, towers, markets, most_demand=16, towers_in_reach=None)


def _instance(tower_xy: Floats, market_xy: Floats, mean: Floats, sir_min: float) -> Instance:
    loss_db = _hata_db(np.maximum(cdist(tower_xy, market_xy), 1.0))
    uplink = Uplink(loss_db, Demand(mean, np.zeros(len(mean))), np.full(len(mean), CHANNEL_REVENUE), sir_min)
    return Instance(uplink, tower_xy, market_xy)


def _hata_db(distance_m: Floats) -> Floats:
    """Equation (28) of Kalvenes et al. at 2,000 MHz, with masts of 10 m and handsets at 1 m, at any distance."""
    log_frequency, log_mast, handset_m = np.log10(2000.0), np.log10(10.0), 1.0
    handset_db = (1.1 * log_frequency - 0.7) * handset_m - (1.56 * log_frequency - 0.8)
    at_one_km = 69.55 + 26.16 * log_frequency - 13.82 * log_mast - handset_db
    return at_one_km + (44.9 - 6.55 * log_mast) * np.log10(distance_m / 1000)
