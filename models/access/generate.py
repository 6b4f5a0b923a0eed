"""Seeded test networks with the size and the traffic of Claßen's Munich scenarios."""

from dataclasses import dataclass

import numpy as np

from models.access.links import distance_conflicts
from models.access.problem import AccessProblem, Uncertainty, thermal_noise_dbm
from scenarios.arrays import Floats

AREA_M = (2500.0, 3500.0)
DATA_KBPS, WEB_KBPS, VOICE_KBPS = (512, 2000), (128, 512), 64
SHADOWING_DB = 8.0


@dataclass(frozen=True)
class TrafficProfile:
    """The ranges of the shares of time spent on data and on the web; the rest is voice."""

    data: tuple[float, float]
    web: tuple[float, float]

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Demands in whole kbit/s."""
        data, web = random.uniform(*self.data, count), random.uniform(*self.web, count)
        rates = data * random.uniform(*DATA_KBPS, count) + web * random.uniform(*WEB_KBPS, count)
        return np.ceil(rates + (1 - data - web) * VOICE_KBPS)


NORMAL = TrafficProfile(data=(0.1, 0.2), web=(0.2, 0.4))  # Table 5.3
HIGH = TrafficProfile(data=(0.3, 0.4), web=(0.4, 0.5))  # Table 9.1


@dataclass(frozen=True)
class Network:
    site_xy: Floats
    point_xy: Floats
    loss_db: Floats
    demand: Floats
    deviation: Floats

    def problem(self, gamma: float = 0, conflict_distance_m: float | None = None) -> AccessProblem:
        """The network with the thesis's figures: 46 dBm, 10 MHz, 4,000 a site and 1,000 an unserved point."""
        sites, points = self.loss_db.shape
        return AccessProblem(
            received_mw=10 ** ((46 - self.loss_db) / 10),
            noise_mw=10 ** (thermal_noise_dbm(10, 9) / 10),
            bandwidth_khz=np.full(sites, 10_000.0),
            cost=np.full(sites, 4000.0),
            required=np.zeros(sites, bool),
            conflicts=distance_conflicts(self.site_xy, -1 if conflict_distance_m is None else conflict_distance_m),
            demand=self.demand,
            deviation=self.deviation,
            penalty=np.full(points, 1000.0),
            uncertainty=Uncertainty.gamma(gamma, sites),
        )


def generate_network(sites: int, points: int, seed: int = 0, extra_loss_db: float = 0.0) -> Network:
    """Scatter sites and points over the area. `extra_loss_db`, as for indoor users, makes cells smaller."""
    random = np.random.default_rng(seed)
    site_xy, point_xy = (np.round(random.uniform((0, 0), AREA_M, (count, 2))) for count in (sites, points))
    distance_km = np.maximum(np.linalg.norm(site_xy[:, None] - point_xy[None], axis=2), 35) / 1000
    macro_cell_db = 128.1 + 37.6 * np.log10(distance_km)  # 3GPP TR 36.814, 2 GHz
    loss_db = np.round(macro_cell_db + extra_loss_db + random.normal(0, SHADOWING_DB, distance_km.shape), 1)
    demand, peak = np.sort([NORMAL.draw(points, random), HIGH.draw(points, random)], axis=0)
    return Network(site_xy, point_xy, loss_db, demand, peak - demand)
