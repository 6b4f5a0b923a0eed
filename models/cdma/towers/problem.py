"""The tower location problem on arrays, and a plan for it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.cdma.uplink import Uplink
from scenarios.arrays import Flags, Floats

RULE_TOLERANCE = 1e-9
"""Relative slack of the coverage rule and the budget, for rounding in sums."""


@dataclass(frozen=True)
class TowerProblem:
    """T candidate towers and M markets. Certain demand is served in whole channels, uncertain demand in any amount."""

    uplink: Uplink
    cost: Floats
    """(T,)"""
    existing: Flags
    """(T,) Towers that stand in every plan."""
    min_coverage: float = 0.0
    """The share of mean demand that must be in reach of a tower, served or not."""
    budget: float = np.inf
    """The most that a plan's towers may cost."""

    @property
    def tower_count(self) -> int:
        return len(self.cost)

    @cached_property
    def whole_channels(self) -> bool:
        return bool(self.uplink.demand.certain.all())

    @cached_property
    def reach(self) -> Flags:
        return self.uplink.reach

    @property
    def demand_to_cover(self) -> float:
        return self.min_coverage * float(self.uplink.demand.mean.sum()) * (1 - RULE_TOLERANCE)

    @property
    def most_cost(self) -> float:
        return self.budget * (1 + RULE_TOLERANCE)

    @cached_property
    def revenue_step(self) -> float:
        """What every plan's revenue is a multiple of, or 0."""
        revenue = self.uplink.revenue
        return float(revenue[0]) if self.whole_channels and (revenue == revenue[0]).all() else 0.0

    def attainable(self, revenue: Floats | float) -> Floats:
        """Round a bound on revenue down to what whole channels can earn."""
        step = self.revenue_step
        return np.floor(np.divide(revenue, step) + 1e-6) * step if step else np.asarray(revenue)

    def covered(self, built: Flags) -> float:
        return float(self.uplink.demand.mean @ self.reach[built].any(axis=0))

    def allows(self, built: Flags) -> bool:
        keeps_existing = built[self.existing].all()
        affordable = self.cost @ built <= self.most_cost
        return bool(keeps_existing and affordable and self.covered(built) >= self.demand_to_cover)


@dataclass(frozen=True)
class Plan:
    """Towers, and channels that meet every SIR limit. Each market is served by its built tower of least loss."""

    built: Flags
    """(T,)"""
    channels: Floats
    """(M,)"""
    profit: float
    dropped: int = 0
    """Channels that phase II gave up."""
