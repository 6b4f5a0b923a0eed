"""SCAOPT, the supergradient algorithm of Olinick and Rosenberger, with its three step rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.cdma.allocation.deterministic import channel_program, solve_deterministic
from models.cdma.allocation.problem import Allocation, AllocationProblem
from models.mip import LinearProgram
from models.solving import Deadline, Progress, ProgressSink, ignore_progress
from scenarios.arrays import Floats

MOST_ITERATIONS = 300_000


@dataclass(frozen=True)
class Iterate:
    """What a step rule sees."""

    number: int
    tower_price: Floats
    violation: Floats
    """(T,) Load less capacity."""
    lagrangian: float
    projected_revenue: float


StepRule = Callable[[Iterate], float]


class RuleA:
    """(25), (26): aim a little below the least Lagrangian so far, and the further while it keeps falling."""

    def __init__(self, problem: AllocationProblem) -> None:
        self.least, self.ambition = np.inf, 1e-4

    def __call__(self, iterate: Iterate) -> float:
        fell = iterate.lagrangian < self.least
        self.ambition = min(1.0, 1.01 * self.ambition) if fell else 0.99 * self.ambition
        self.least = min(self.least, iterate.lagrangian)
        aim = self.least - self.ambition * abs(self.least)
        return (iterate.lagrangian - aim) / float(iterate.violation @ iterate.violation)


class RuleB:
    """(25), (27), (28): aim at the projected allocation's revenue, by a share that dwindles."""

    DELAY = 299

    def __init__(self, problem: AllocationProblem) -> None:
        """This rule has no memory."""

    def __call__(self, iterate: Iterate) -> float:
        share = (1 + self.DELAY) / (iterate.number + self.DELAY)
        return share * (iterate.lagrangian - iterate.projected_revenue) / float(iterate.violation @ iterate.violation)


class RuleC:
    """A constant step, shortened whenever complementary slackness gets no better."""

    def __init__(self, problem: AllocationProblem) -> None:
        # The paper's step of 10 belongs to its revenue of 42,820 a channel.
        self.length, self.distance = float(problem.revenue.mean()) * 10 / 42_820, np.inf

    def __call__(self, iterate: Iterate) -> float:
        distance = float(np.linalg.norm(iterate.tower_price * iterate.violation))
        if distance >= self.distance:
            self.length *= 0.9995
        self.distance = distance
        return self.length


class FeasibleProjection:
    """SCAPROJ, (22)-(24). Adding channels never relieves a tower, so the nearest allocation keeps the most."""

    def __init__(self, problem: AllocationProblem) -> None:
        ones = np.ones(len(problem.markets))
        self._problem, self._program = problem, LinearProgram(channel_program(problem, ones, ones))

    def __call__(self, channels: Floats, deadline: Deadline) -> Floats:
        if (self._problem.interference @ channels).max() <= self._problem.capacity:
            return channels
        self._program.set_bounds(np.arange(len(channels)), 0.0, channels)
        kept = self._program.solve(deadline).values
        return self._problem.scaled_to_fit(channels if kept is None else kept)


def solve_by_supergradient(
    problem: AllocationProblem,
    gap: float,
    deadline: Deadline,
    progress: ProgressSink = ignore_progress,
    rule: Callable[[AllocationProblem], StepRule] = RuleC,
) -> Allocation:
    best, project, step_length = Allocation.empty(problem), FeasibleProjection(problem), rule(problem)
    price = _first_prices(problem, deadline)
    for number in range(1, MOST_ITERATIONS + 1):
        channels, lagrangian = problem.best_response(price)
        projected = project(channels, deadline)
        revenue = problem.expected_revenue(projected)
        best = best.improved(projected, revenue, price, lagrangian, number)
        if number % 100 == 1:
            progress(Progress("SCAOPT", best.objective, best.bound))
        violation = problem.interference @ channels - problem.capacity
        if best.within(gap) or deadline.passed or not violation.any():
            break
        length = step_length(Iterate(number, price, violation, lagrangian, revenue))
        price = np.maximum(price + length * violation, 0.0)
    return best


def _first_prices(problem: AllocationProblem, deadline: Deadline) -> Floats:
    """The deterministic prices or, where no limit binds, the deterministic revenue per tower."""
    certain = solve_deterministic(problem, deadline)
    if certain is not None and certain.tower_price.any():
        return certain.tower_price
    return np.full(problem.tower_count, problem.revenue @ problem.demand.mean / problem.tower_count)
