"""The exact value of a tower plan. Shares no code with the solvers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.cdma.evaluate import evaluate
from models.cdma.towers.problem import RULE_TOLERANCE, TowerProblem
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class PlanEvaluation:
    revenue: float
    cost: float
    coverage: float
    """The share of mean demand in reach of a built tower."""
    server: Ints
    """(M,) Each market's tower among all T, or -1."""
    sales: Floats
    """(M,)"""
    load: Floats
    """(T,) Received power in channels; NaN where no tower is built."""
    violations: tuple[str, ...]

    @property
    def profit(self) -> float:
        return self.revenue - self.cost


def evaluate_plan(
    problem: TowerProblem,
    built: Flags,
    channels: Floats,
    tower_names: Sequence[object] = (),
    market_names: Sequence[object] = (),
) -> PlanEvaluation:
    """Evaluate towers (T,) and channels (M,). Violations use the names if given, and else numbers."""
    towers, mean = np.flatnonzero(built), problem.uplink.demand.mean
    tower_names, market_names = tower_names or range(len(built)), market_names or range(len(mean))
    served = evaluate(problem.uplink.with_towers(towers), channels)
    load = np.full(len(built), np.nan)
    load[towers] = served.load
    cost = float(problem.cost[towers].sum())
    coverage = float(mean[served.server >= 0].sum() / mean.sum()) if mean.any() else 1.0

    left_out = np.flatnonzero(problem.existing & ~built).tolist()
    violations = [f"breaks the SIR limit of tower {tower_names[tower]}" for tower in towers[served.overloaded]]
    violations += [f"leaves out the existing tower {tower_names[t]}" for t in left_out]
    violations += [f"gives point {market_names[m]} channels that no tower can carry" for m in served.misallocated]
    if problem.uplink.demand.certain.all():
        unfit = np.flatnonzero((channels > mean) | (channels != np.round(channels))).tolist()
        violations += [f"gives point {market_names[m]} part of a channel, or more than its demand" for m in unfit]
    if coverage < problem.min_coverage * (1 - 2 * RULE_TOLERANCE):
        violations.append(f"covers {coverage:.2%} of the demand, and must cover {problem.min_coverage:.2%}")
    if cost > problem.budget * (1 + 2 * RULE_TOLERANCE):
        violations.append(f"costs {cost:,.2f}, which is over the budget of {problem.budget:,.2f}")
    server = np.append(towers, -1)[served.server]
    return PlanEvaluation(served.revenue, cost, coverage, server, served.sales, load, tuple(violations))
