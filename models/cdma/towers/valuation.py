"""What a set of towers earns, with fractional channels and with whole ones."""

from dataclasses import dataclass, replace

import numpy as np

from models import incumbent  # A bare `Incumbent` here would hide the released class of that name.
from models.cdma.allocation.deterministic import solve_deterministic
from models.cdma.allocation.dual_newton import solve_by_dual_newton
from models.cdma.allocation.problem import Allocation, AllocationProblem
from models.cdma.towers.channels import best_whole_channels, repair, round_down_and_fill
from models.cdma.towers.problem import Plan, TowerProblem
from models.mip import SolveOptions
from models.solving import Deadline, Tolerance, ignore_progress
from scenarios.arrays import Flags, Floats

SECONDS_FOR_A_LAST_VALUE = 3.0
"""Past the deadline, towers that a solver has just found still need their channels."""
MOST_CHANNEL_NODES = 500


@dataclass(frozen=True)
class Valuation:
    """A set of towers with fractional channels: DCA for certain demand, SCA for uncertain."""

    built: Flags
    profit: float
    bound: float
    """On the profit of any plan with these towers."""
    channels: Floats
    """(M,)"""
    market_price: Floats
    """(M,) 0 where there is nothing to allocate."""


class TowerIncumbent(incumbent.Incumbent[Plan]):
    """Finds the channels of the sets of towers that it is shown, and keeps the most profitable."""

    def __init__(self, problem: TowerProblem, options: SolveOptions) -> None:
        self.problem, self.options, uplink = problem, options, problem.uplink
        nothing = Plan(problem.existing, np.zeros(len(uplink.revenue)), -np.inf)
        super().__init__(nothing, None, maximize=True, target_gap=options.gap, phase="first plan")
        money = float(uplink.revenue @ np.minimum(uplink.demand.mean, uplink.capacity))
        self.rounding, self.solver_error = Tolerance(absolute=1e-9 * money), Tolerance(absolute=1e-5 * money)
        self.on_change = lambda changed: options.progress(changed.progress)

    @property
    def finished(self) -> bool:
        return self.suffices(self.bound) or self.options.deadline.passed

    def suffices(self, bound: float) -> bool:
        """Say whether the plan is within the gap of this bound."""
        return bool(np.isfinite(self.objective)) and not self.beats(bound - self.target_gap * abs(self.objective))

    def value(self, built: Flags) -> Valuation:
        """Value an allowed set of towers, and keep its plan if it is the best so far."""
        subproblem, cost = self._subproblem(built), float(self.problem.cost @ built)
        deadline = Deadline.after(self.options.deadline.remaining + SECONDS_FOR_A_LAST_VALUE)
        if not len(subproblem.markets):
            found = Allocation.empty(subproblem)
        elif self.problem.whole_channels:
            found = solve_deterministic(subproblem, deadline) or Allocation.empty(subproblem)
        else:
            found = solve_by_dual_newton(subproblem, max(self.options.gap / 1000, 1e-10), deadline)
        if self.beats(found.objective - cost):
            whole = self.problem.whole_channels
            self._offer_channels(
                built, subproblem, round_down_and_fill(subproblem, found.channels) if whole else found.channels
            )
        return Valuation(
            built,
            found.objective - cost,
            float(self.problem.attainable(found.bound)) - cost,
            self._by_market(subproblem, found.channels),
            self._by_market(subproblem, found.tower_price @ subproblem.interference),
        )

    def settle(self, valuation: Valuation, exhaustive: bool = False) -> float:
        """Find the best whole channels for these towers, if they might make the best plan. Return their bound."""
        if not self.problem.whole_channels or not self.beats(valuation.bound) or not valuation.channels.any():
            return valuation.bound
        subproblem, cost = self._subproblem(valuation.built), float(self.problem.cost @ valuation.built)
        start = round_down_and_fill(subproblem, valuation.channels[subproblem.markets])
        options = self._channel_options(None if exhaustive else MOST_CHANNEL_NODES)
        channels, bound, dropped = best_whole_channels(subproblem, start, cost, options)
        self._offer_channels(valuation.built, subproblem, channels, dropped)
        return min(valuation.bound, float(self.problem.attainable(bound)) - cost)

    def settle_to_gap(self, valuation: Valuation) -> float:
        """Like `settle`, but go on for as long as these towers keep the gap open."""
        bound = self.settle(valuation)
        return bound if self.suffices(bound) or self.finished else min(bound, self.settle(valuation, exhaustive=True))

    def take_from_solver(self, built: Flags, channels: Floats) -> None:
        """Keep a solver's whole channels (M,), each moved to its nearest tower, after phase II."""
        subproblem = self._subproblem(built)
        found = channels[subproblem.markets]
        repaired = repair(subproblem, found, self._channel_options(MOST_CHANNEL_NODES))
        self._offer_channels(built, subproblem, repaired, int((found - repaired).sum()))

    def _subproblem(self, built: Flags) -> AllocationProblem:
        return AllocationProblem.of(self.problem.uplink.with_towers(built))

    def _channel_options(self, node_limit: int | None) -> SolveOptions:
        deadline, gap = self.options.deadline.share(0.3 if node_limit else 1.0), self.options.gap / 3
        return replace(self.options, gap=gap, deadline=deadline, progress=ignore_progress, node_limit=node_limit)

    def _by_market(self, subproblem: AllocationProblem, values: Floats) -> Floats:
        spread = np.zeros(len(self.problem.uplink.revenue))
        spread[subproblem.markets] = values
        return spread

    def _offer_channels(self, built: Flags, subproblem: AllocationProblem, channels: Floats, dropped: int = 0) -> None:
        profit = subproblem.expected_revenue(channels) - float(self.problem.cost @ built)
        self.offer(Plan(built, self._by_market(subproblem, channels), profit, dropped), profit)
