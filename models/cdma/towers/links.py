"""The pairs of a market and a tower that the tower program decides on."""

from dataclasses import dataclass

import numpy as np

from models.cdma.towers.problem import TowerProblem
from models.cdma.uplink import power_ratio
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Links:
    """K links to towers in reach, by market and then by rising loss.

    Uncertain demand has no upper end, and the big-Ms need one. Market `m` therefore ends at a quantile, and the rest
    becomes a tail market `M + m`. Its channels all earn what the first of them would, and disturb no tower but their
    own. Both flatter a plan, so the program's bound holds.
    """

    market: Ints
    tower: Ints
    loss_db: Floats
    most: Floats
    """The most channels on each."""
    in_tail: Flags
    tail_revenue: Floats
    """Per channel; 0 outside the tails."""

    @classmethod
    def of(cls, problem: TowerProblem, tail_chance: Floats | float = 0.0) -> "Links":
        """An uncertain market ends where its demand is exceeded with `tail_chance`."""
        uplink, demand, count = problem.uplink, problem.uplink.demand, len(problem.uplink.revenue)
        most = market_limits(problem, tail_chance)
        slope = np.zeros(count) if problem.whole_channels else demand.tail(most)
        unsold = demand.sales(np.full(count, uplink.capacity)) - demand.sales(most)
        most = np.append(most, np.divide(unsold, slope, out=np.zeros(count), where=(slope > 0) & (unsold > 1e-12)))
        tower, market = np.nonzero(np.tile(problem.reach, 2) & (most > 0))
        loss_db = uplink.loss_db[tower, market % count]
        order = np.lexsort((tower, loss_db, market))
        market, tail_revenue = market[order], np.append(np.zeros(count), slope * uplink.revenue)
        return cls(market, tower[order], loss_db[order], most[market], market >= count, tail_revenue[market])

    def __len__(self) -> int:
        return len(self.market)

    def of_market(self, market: int) -> range:
        return range(*np.searchsorted(self.market, [market, market + 1]))

    def heard_at(self, problem: TowerProblem, tower: int) -> Floats:
        """Return the power (K,) that a channel on each link brings to this tower."""
        loss_db = problem.uplink.loss_db[tower]
        heard = power_ratio(self.loss_db - loss_db[self.market % len(loss_db)])
        return np.where(self.in_tail, self.tower == tower, heard)


def market_limits(problem: TowerProblem, tail_chance: Floats | float) -> Floats:
    """Return each market's most channels (M,), its tail aside."""
    demand = problem.uplink.demand
    if problem.whole_channels:
        return np.floor(np.minimum(demand.mean, problem.uplink.capacity + 1e-9))
    return np.minimum(demand.exceeded_with(np.broadcast_to(tail_chance, demand.mean.shape)), problem.uplink.capacity)
